/** Loads the module that has a program's own adapter. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute } from "node:path";
import * as v from "valibot";
import type { ConfigContext, Provider } from "../../adapters/kit/adapter.ts";
import { fieldsOf } from "../../adapters/kit/wire.ts";
import { InputError, messageOf, quote } from "../../formats/input-error.ts";
import { isMapping, read, type Schema } from "../../formats/schema.ts";

const hook = v.function("expected a function");

const providerShape = v.object({
  name: v.string(),
  schema: hook,
  routes: hook,
  facts: hook,
  simulator: v.object({ messages: v.record(v.string(), v.string()), compose: hook, outcomeOf: hook }),
  sync: v.optional(v.object({ hasPeriod: v.boolean(), list: hook, read: hook })),
  onboarding: v.optional(hook),
  pushProvisioning: v.optional(v.object({ body: v.object({ kind: v.literal("schema") }), provision: hook })),
  warnings: v.optional(hook),
});

/**
 * @param module a path from the configuration's folder, or the name of a package installed there
 * @throws InputError when it is missing, fails to load, or does not export a provider with this name
 */
export function loadAdapter(
  name: string,
  module: unknown,
  context: ConfigContext,
): { provider: Provider; schema: Schema<unknown> } {
  if (typeof module !== "string" || module.trim() === "") {
    throw new InputError("expected the path of a JavaScript file, such as ./acme.js, or the name of a package");
  }
  const exported = exportsOf(module, context);
  const provider = [fieldsOf(exported).default, fieldsOf(exported)[name], exported].find(
    (candidate) => isMapping(candidate) && ("routes" in candidate || "name" in candidate),
  ) as Provider | undefined;
  if (!provider) throw new InputError(`${quote(module)} exports no provider. End it with "export default provider"`);
  blame(`${quote(module)} does not export a whole provider`, () => read(providerShape, provider));
  if (provider.name !== name) {
    throw new InputError(
      `${quote(module)} is the provider ${quote(provider.name)}, so its section must have that name`,
    );
  }
  const schema = blame(`${name}'s schema() failed`, () => provider.schema(context));
  if (fieldsOf(schema).kind !== "schema" || schema.async) {
    throw new InputError(`${name}'s schema() must return a schema, such as withTiming(...) or mapping(...) makes`);
  }
  return { provider, schema };
}

/** Reading a configuration is synchronous, so this uses `require`, which loads ES modules too. */
function exportsOf(module: string, { resolve }: ConfigContext): unknown {
  const require = createRequire(resolve("tollgate.yaml"));
  const isPath = module.startsWith(".") || isAbsolute(module) || existsSync(resolve(module));
  let file: string;
  try {
    file = require.resolve(isPath ? resolve(module) : module);
  } catch (error) {
    if (fieldsOf(error).code === "ERR_PACKAGE_PATH_NOT_EXPORTED") {
      throw new InputError(`the package must export ${quote(module)} under the condition "default" or "require"`);
    }
    throw new InputError(`cannot find ${quote(module)} from ${resolve(".")}`);
  }
  try {
    return require(file);
  } catch (error) {
    const isAsync = fieldsOf(error).code === "ERR_REQUIRE_ASYNC_MODULE";
    const cause = isAsync ? "it may not use await at its top level" : messageOf(error).split("\n")[0];
    const hint = /\.[cm]?ts$/.test(file) ? ". Compile it to JavaScript first" : "";
    throw new InputError(`cannot load ${quote(module)}: ${cause}${hint}`);
  }
}

/** Runs an adapter's code, and reports whatever it throws as a mistake in the configuration. */
export function blame<Result>(what: string, run: () => Result): Result {
  try {
    return run();
  } catch (error) {
    throw new InputError(`${what}: ${messageOf(error)}`);
  }
}
