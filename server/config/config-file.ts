import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { InputError } from "../../formats/input-error.ts";
import { type Path, type Problem, ProblemsError, type Report } from "../../formats/problems.ts";
import { check, isMapping } from "../../formats/schema.ts";
import { readTextFile } from "../../formats/text.ts";
import { MAX_YAML_BYTES, parseYaml } from "../../formats/yaml.ts";
import { type Config, configSchema } from "./config.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/**
 * Reads a configuration file. `${NAME}` comes from the environment, or else from a `.env` beside the file.
 * @throws ProblemsError with every mistake, each with its line
 */
export function loadConfig(file: string, environment: Environment = process.env): Config {
  if (!existsSync(file))
    throw new InputError(`there is no ${file}. Run "tollgate init" to write one, or name yours with --config`);
  const dotEnv = join(dirname(file), ".env");
  const saved = existsSync(dotEnv) ? parseEnv(readTextFile(dotEnv, MAX_YAML_BYTES)) : {};
  return parseConfig(readTextFile(file, MAX_YAML_BYTES), file, { ...saved, ...environment });
}

/** @param file names the text in messages, and is what its paths are relative to */
export function parseConfig(text: string, file = "tollgate.yaml", environment: Environment = process.env): Config {
  const yaml = parseYaml(text, file);
  const problems: Problem[] = [];
  const report = yaml.reportTo(problems);
  const unset = new Set<string>();
  const written = expand(yaml.value, [], environment, (path, message) => {
    unset.add(path.join("."));
    report(path, message);
  });
  const schema = configSchema({ resolve: (path) => resolve(dirname(file), path) });
  const config = check(
    schema,
    written,
    [],
    (path, message, at) => unset.has(path.join(".")) || report(path, message, at),
  );
  if (!config || problems.length > 0) throw new ProblemsError(problems.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)));
  return config;
}

/** Runs on the parsed values, so nothing in a secret can be taken for YAML. */
function expand(value: unknown, path: Path, environment: Environment, report: Report): unknown {
  if (Array.isArray(value)) return value.map((item, index) => expand(item, [...path, index], environment, report));
  if (isMapping(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, expand(item, [...path, key], environment, report)]),
    );
  }
  if (typeof value !== "string") return value;
  return value.replace(/\$\{(\w+)(?::-([^}]*))?\}/g, (_, name: string, otherwise: string | undefined) => {
    const found = environment[name]?.trim() || otherwise;
    if (found === undefined) report(path, `${name} is not set. Export it, or put it in a .env file beside this one`);
    return found ?? "";
  });
}
