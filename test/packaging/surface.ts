/**
 * Lists what users of a built checkout can depend on. Each item is a line such as `metric tollgate_events_total: result`,
 * with a group before the colon and one name after it.
 */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { API, ModifierFlags, SignatureKind, SymbolFlags } from "typescript/sync";
import { parse, stringify } from "yaml";
import { outputOf } from "../support/checkout.ts";
import { folderWith } from "../support/files.ts";

/** How many steps from an export its members, parameters and results are recorded. */
const TYPE_DEPTH = 3;
/** A class that is not exported has only its members recorded, except these, whose arguments and results are too. */
const IN_FULL = /Engine\.(accounts|cards|decisions)$/;

const jsonIn = (root: string, path: string) => JSON.parse(readFileSync(join(root, path), "utf8"));
const tollgateOf = (root: string, args: string[], cwd?: string) =>
  outputOf(process.execPath, [join(root, jsonIn(root, "package.json").bin.tollgate), ...args], { cwd });

/** @param recorded the groups that an earlier release had. They are looked for however deep they now lie. */
export async function surfaceOf(root: string, recorded: readonly string[]) {
  const parts = await Promise.all([commandsOf(root, []), servedBy(root), settingsOf(root)]);
  return new Set([...parts.flat(), ...exportsOf(root, recorded), ...ruleKeysOf(root)]);
}

function* exportsOf(root: string, recorded: readonly string[]) {
  const api = new API({ cwd: root });
  try {
    for (const [entry, target] of Object.entries(jsonIn(root, "package.json").exports)) {
      yield `package exports: ${entry}`;
      if (target.types) yield* typesOf(api, root, join(root, target.types), `type ${entry}`, recorded);
    }
  } finally {
    api.close();
  }
}

function typesOf(api, root: string, file: string, group: string, recorded: readonly string[]) {
  const project = api.createProgram([file], { strict: true, skipLibCheck: true, types: ["node"] }).getProject();
  const { checker } = project;
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(project.program.getSourceFile(file)));
  const targetOf = (symbol) => (symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const named = new Set(exported.map((symbol) => checker.getDeclaredTypeOfSymbol(targetOf(symbol)).id));
  const isPublic = ({ name, declarations: [declaration] }) =>
    !name.startsWith("#") &&
    declaration?.path.startsWith(join(root, "dist")) &&
    !(declaration.resolve().modifierFlags & ModifierFlags.NonPublicAccessibilityModifier);
  const lines: string[] = [];

  function walk(given, path: string, depth: number) {
    const type = checker.getNonNullableType(given);
    const isNew = depth === 0 || (depth <= TYPE_DEPTH && !named.has(type.id));
    if (!isNew && !recorded.some((known) => known.startsWith(path))) return;
    if (type.isUnionType()) for (const member of type.getTypes()) walk(member, path, depth);
    else if (type.isStringLiteralType()) lines.push(`${path}: "${type.value}"`);
    else if (checker.isArrayType(type) || type.getSymbol()?.name === "Promise")
      walk(checker.getTypeArguments(type)[0], path, depth);
    else if (type.isObjectType() || type.isIntersectionType()) {
      const isInnerClass = depth > 0 && type.getSymbol()?.flags & SymbolFlags.Class && !IN_FULL.test(path);
      const step = isInnerClass ? 2 : 1;
      for (const member of checker.getPropertiesOfType(type).filter(isPublic)) {
        lines.push(`${path}: ${member.name}`);
        walk(checker.getTypeOfSymbol(member), `${path}.${member.name}`, depth + step);
      }
      for (const kind of [SignatureKind.Call, SignatureKind.Construct]) {
        for (const signature of checker.getSignaturesOfType(type, kind)) {
          for (const [at, parameter] of signature.getParameters().entries()) {
            lines.push(`${path}: (${at + 1})`);
            walk(checker.getTypeOfSymbol(parameter), `${path}(${at + 1})`, depth + 1);
          }
          if (kind === SignatureKind.Call) walk(checker.getReturnTypeOfSignature(signature), `${path}()`, depth + 1);
        }
      }
    }
  }

  for (const alias of exported) {
    const symbol = targetOf(alias);
    lines.push(`${group}: ${alias.name}`);
    if (symbol.flags & SymbolFlags.Type) walk(checker.getDeclaredTypeOfSymbol(symbol), `${group} ${alias.name}`, 0);
    if (symbol.flags & SymbolFlags.Value) walk(checker.getTypeOfSymbol(symbol), `${group} typeof ${alias.name}`, 0);
  }
  return lines;
}

async function commandsOf(root: string, words: string[]) {
  const help = await tollgateOf(root, [...words, "--help"]);
  const section = (title: string) => new RegExp(`^${title}:\\n((?: .*\\n)+)`, "m").exec(help)?.[1] ?? "";
  const flags = [...section("Options").matchAll(/^ {2}(?:(-\w), )?(--[\w-]+)/gm)].flatMap(([, ...names]) => names);
  const commands = (section("Commands").match(/(?<=^ {2})[\w-]+/gm) ?? []).filter((name) => name !== "help");
  const lines = [...commands, ...flags]
    .filter(Boolean)
    .map((name) => `command ${["tollgate", ...words].join(" ")}: ${name}`);
  for (const command of commands) lines.push(...(await commandsOf(root, [...words, command])));
  return lines;
}

/** The routes and metrics of the starter configuration, with the routes that it leaves off turned on. */
async function servedBy(root: string) {
  const folder = folderWith();
  await tollgateOf(root, ["init"], folder);
  const file = join(folder, "tollgate.yaml");
  const settings = parse(readFileSync(file, "utf8"));
  settings.providers.mcards.onboarding = { jwks_url: "https://127.0.0.1/never-fetched", issuer: "i", audience: "a" };
  writeFileSync(file, stringify(settings));
  const { createTollgate, loadConfig, MemoryStore } = await import(join(root, "dist/index.js"));
  const config = loadConfig(file);
  const { app, adminApp, metrics, close } = await createTollgate(config, {
    store: new MemoryStore(),
    logSink: { write() {} },
  });
  await close();
  // A route's parameters may be renamed. Middleware and the console's own files are not promised.
  const routes = Object.entries({ providers: app, admin: adminApp }).flatMap(([listener, { routes }]) =>
    routes
      .filter(({ method, path }) => method !== "ALL" && !path.startsWith("/console/"))
      .map(({ method, path }) => `route ${listener} ${path.replace(/:\w+/g, "{}")}: ${method}`),
  );
  const series = metrics.registry.getMetricsAsArray();
  return [
    ...routes,
    ...series.flatMap(({ name, type, labelNames }) =>
      [`(${type})`, ...labelNames].map((label) => `metric ${name}: ${label}`),
    ),
  ];
}

async function settingsOf(root: string) {
  const paths = ["dist/server/config/config.js", "dist/server/config.js"].map((path) => join(root, path));
  const { configSchema } = await import(paths.find(existsSync) as string);
  const { PROVIDERS } = await import(join(root, "dist/adapters/index.js"));
  const context = { resolve: (path: string) => path };
  function* keysOf(schema, path: string) {
    // A lazy schema chooses by its input, so it is shown a mapping and a list.
    const chosen = schema.getter ? [schema.getter({}), schema.getter([])] : [];
    const inner = [
      schema.wrapped,
      schema.item,
      schema.value,
      ...(schema.type === "union" ? schema.options : []),
      ...chosen,
    ];
    for (const part of inner) if (part?.kind === "schema") yield* keysOf(part, path);
    for (const [key, part] of Object.entries(schema.entries ?? {})) {
      yield `setting ${path}: ${key}`;
      if (key !== "providers") yield* keysOf(part, `${path}.${key}`);
    }
  }
  const providers = PROVIDERS.flatMap(({ name, schema }) => [...keysOf(schema(context), `providers.${name}`)]);
  return [...keysOf(configSchema(context), "tollgate.yaml"), ...providers];
}

function* ruleKeysOf(root: string) {
  const schema = jsonIn(root, "rules/rules.schema.json");
  function* keysOf(node, path: string, seen: string[]) {
    const name = node.$ref?.split("/").at(-1);
    if (name && !seen.includes(name)) yield* keysOf(schema.definitions[name], path, [...seen, name]);
    for (const value of node.enum ?? []) yield `rule ${path}: ${JSON.stringify(value)}`;
    for (const part of [node.items ?? [], node.anyOf ?? [], node.allOf ?? []].flat()) yield* keysOf(part, path, seen);
    for (const [key, part] of Object.entries(node.properties ?? {})) {
      yield `rule ${path}: ${key}`;
      // An operator takes the same words as its fact.
      if (!seen.at(-1)?.endsWith("-test")) yield* keysOf(part, `${path}.${key}`, seen);
    }
  }
  yield* keysOf(schema, "file", []);
}
