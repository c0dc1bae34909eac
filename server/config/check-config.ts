/** Reads a configuration for `tollgate check`, which must work where the secrets are not: in a program's CI. */
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { parseEnv } from "node:util";
import { type Problem, problemsOf } from "../../formats/problems.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { readTextFile } from "../../formats/text.ts";
import { MAX_YAML_BYTES, parseYaml } from "../../formats/yaml.ts";
import type { ProviderFacts } from "../../rules/language/warnings.ts";
import type { Config } from "./config.ts";
import { type Environment, loadConfig, parseConfig } from "./config-file.ts";
import { configuredProviders } from "./providers.ts";
import { configWarnings } from "./warnings.ts";

/** Takes the place of an unset secret. It is long, unlike any other, and base64, as some providers' secrets must be. */
const placeholderFor = (name: string): string => createHash("sha256").update(name).digest("base64");

const UNSET = /^(\w+) is not set\./;

interface ConfigReading {
  errors: Problem[];
  /** Settings that work but are unsafe. */
  warnings: Problem[];
  /** What could not be checked here. It fails nothing. */
  notes: Problem[];
  /** Undefined when the configuration is too broken to say. */
  rules?: string;
  providerFacts: ProviderFacts[];
}

/** Tells a configuration from a rule file by its top-level keys, which works even if its YAML is broken. */
export function isConfigFile(file: string): boolean {
  let text = "";
  problemsOf(file, () => (text = readTextFile(file, MAX_YAML_BYTES)));
  return /^(listen|admin|providers|store|data_dir|funds):/m.test(text) && !/^version:/m.test(text);
}

/** @param mayLackFiles whether keys and certificates that it names may be absent, as its secrets may */
export function readConfig(file: string, mayLackFiles: boolean): ConfigReading {
  const problems = problemsOf(file, () => loadConfig(file));
  const isExcused = ({ message }: Problem): boolean =>
    UNSET.test(message) || (mayLackFiles && /^cannot read .*(ENOENT|no such file)$/.test(message));
  const reading: ConfigReading = {
    errors: problems.filter((problem) => !isExcused(problem)),
    notes: problems.filter(isExcused),
    warnings: [],
    providerFacts: [],
  };
  // A file that cannot be read at all is among the errors already.
  problemsOf(file, () => readSections(file, reading));
  return reading;
}

/** Reads each section and each provider alone, so that a gap in one hides nothing about the others. */
function readSections(file: string, reading: ConfigReading): void {
  const yaml = parseYaml(readTextFile(file, MAX_YAML_BYTES), file);
  if (!isMapping(yaml.value)) return;
  const dotEnv = join(dirname(file), ".env");
  const environment = { ...(existsSync(dotEnv) && parseEnv(readTextFile(dotEnv, MAX_YAML_BYTES))), ...process.env };
  const unset = reading.notes.flatMap(({ message }) => UNSET.exec(message)?.[1] ?? []);
  const filled = { ...environment, ...Object.fromEntries(unset.map((name) => [name, placeholderFor(name)])) };
  const alone = (section: Mapping, variables: Environment): Config =>
    parseConfig(JSON.stringify({ admin: { token: placeholderFor("") }, ...section }), file, variables);

  const { rules, providers, ...others } = yaml.value;
  problemsOf(file, () => {
    reading.rules = relative(".", alone({ rules }, environment).rules) || ".";
  });

  const readableProviders: Mapping = {};
  for (const [name, section] of Object.entries(isMapping(providers) ? providers : {})) {
    const problems = problemsOf(file, () => {
      for (const { provider, settings } of configuredProviders(alone({ providers: { [name]: section } }, filled))) {
        reading.providerFacts.push({ name, facts: provider.facts(settings) });
      }
      readableProviders[name] = section;
    });
    if (problems.length === 0) continue;
    const message = `the rules were not checked against ${name}, whose settings are incomplete here`;
    reading.notes.push({ file, line: yaml.lineOf(["providers", name]), message });
  }

  const readable = Object.entries(others).filter(
    ([key, section]) => problemsOf(file, () => alone({ [key]: section }, filled)).length === 0,
  );
  const config = alone({ ...Object.fromEntries(readable), providers: readableProviders }, filled);
  reading.warnings = configWarnings(config).map(({ path, message }) => ({ file, line: yaml.lineOf(path), message }));
  const listener = { asksForClientCertificate: isMapping(others.tls) && others.tls.client_ca !== undefined };
  for (const { provider, settings } of configuredProviders(config)) {
    const line = yaml.lineOf(["providers", provider.name]);
    for (const message of provider.warnings?.(settings, listener) ?? []) reading.warnings.push({ file, line, message });
  }
}
