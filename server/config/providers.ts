/** The `providers` section: the settings of built-in adapters, and a program's own adapters with theirs. */
import * as v from "valibot";
import { PROVIDERS } from "../../adapters/index.ts";
import { type ConfigContext, onboardingPath, type Provider } from "../../adapters/kit/adapter.ts";
import { InputError, quote } from "../../formats/input-error.ts";
import { isMapping, type Mapping, mapping, parsedBy, type Schema } from "../../formats/schema.ts";
import { unknownName } from "../../formats/suggest.ts";
import { blame, loadAdapter } from "./adapter-module.ts";
import { assertUsableRoutes } from "./adapter-routes.ts";

export interface ConfiguredProvider {
  provider: Provider;
  /** Its section of the configuration, as its own schema read it. */
  settings: unknown;
}

/** Under a built-in provider's name are its settings. Under any other name is a {@link ConfiguredProvider}. */
interface HasProviders {
  providers: Mapping;
}

const BUILT_IN_NAMES = PROVIDERS.map(({ name }) => name);

/** Requests that come through the admin API have this as their provider. */
const API = "api";

export function providersSchema(context: ConfigContext): Schema<Mapping> {
  const builtIn = Object.fromEntries(PROVIDERS.map(({ name, schema }) => [name, v.optional(schema(context))]));
  const sections = v.lazy((input) => {
    const own = Object.entries(isMapping(input) ? input : {})
      .filter(([name, section]) => !BUILT_IN_NAMES.includes(name) || (isMapping(section) && "module" in section))
      .map(([name, section]) => [name, ownSectionSchema(name, section, context)]);
    return mapping({ ...builtIn, ...Object.fromEntries(own) }) as Schema<Mapping>;
  });
  return v.pipe(sections, parsedBy(withoutClashes));
}

/** Loads the section's module, whose schema then reads the rest of the section. */
function ownSectionSchema(name: string, section: unknown, context: ConfigContext): Schema<ConfiguredProvider> {
  if (!isMapping(section) || !("module" in section)) {
    return v.never(`${unknownName("key", name, BUILT_IN_NAMES)} (An adapter of your own needs a "module".)`);
  }
  if (name === API || BUILT_IN_NAMES.includes(name)) {
    return v.never(`the name ${quote(name)} is taken by a built-in provider. Give your own adapter another`);
  }
  if (!/^[a-z][a-z\d_-]{0,31}$/.test(name)) {
    return v.never("a provider's name is up to 32 small letters, digits, _ and -, and begins with a letter");
  }
  const { module, ...written } = section;
  try {
    const { provider, schema } = loadAdapter(name, module, context);
    // A schema that throws, instead of reporting a mistake, is found here.
    blame(`${name}'s schema failed`, () => v.safeParse(schema, written));
    const configured = (settings: unknown): ConfiguredProvider => {
      assertUsableRoutes(provider, settings);
      return { provider, settings };
    };
    return v.pipe(
      v.unknown(),
      v.transform((): unknown => written),
      schema,
      parsedBy(configured),
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return v.pipe(v.object({ module: v.never(error.message) }), v.never());
  }
}

function withoutClashes(providers: Mapping): Mapping {
  if (ownProviders({ providers }).length === 0) return providers;
  const owners = new Map(["/healthz", "/readyz"].map((path) => [path, "the server"]));
  for (const { provider, settings } of configuredProviders({ providers })) {
    const paths = provider.routes(settings).map(({ path }) => path);
    if (provider.onboarding?.(settings)) paths.push(onboardingPath(provider.name));
    for (const path of paths) {
      const owner = owners.get(path);
      if (owner) throw new InputError(`${provider.name}'s route ${path} is already taken by ${owner}`);
      owners.set(path, provider.name);
    }
  }
  return providers;
}

/** The program's own adapters. */
export function ownProviders({ providers }: HasProviders): ConfiguredProvider[] {
  return Object.entries(providers)
    .filter(([name, section]) => section && !BUILT_IN_NAMES.includes(name))
    .map(([, section]) => section as ConfiguredProvider);
}

/** The providers that the configuration turns on. */
export function configuredProviders(config: HasProviders): ConfiguredProvider[] {
  const builtIn = PROVIDERS.map((provider) => ({ provider, settings: config.providers[provider.name] }));
  return [...builtIn.filter(({ settings }) => settings), ...ownProviders(config)];
}

/** Undefined if that provider is not configured. */
export function settingsOf(config: HasProviders, name: string): unknown {
  return configuredProviders(config).find(({ provider }) => provider.name === name)?.settings;
}

/** Every name that a card or a rule may give as its provider. A built-in one need not be configured. */
export function providerNames(config: HasProviders): string[] {
  return [API, ...new Set([...BUILT_IN_NAMES, ...Object.keys(config.providers)])];
}
