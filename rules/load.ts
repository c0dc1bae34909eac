/**
 * A rule goes through three rooms: `language/` reads and checks it, `facts/` defines what it can test, and `compile/`
 * makes it fast to run. `importers/` converts providers' controls. This file reads rule files from disk, which those
 * rooms never do.
 */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { InputError } from "../formats/input-error.ts";
import { type Problem, ProblemsError } from "../formats/problems.ts";
import { readTextFile } from "../formats/text.ts";
import { MAX_YAML_BYTES } from "../formats/yaml.ts";
import { type RuleSource, readRuleSet } from "./language/read-rule-set.ts";
import type { RuleSetSpec } from "./language/spec.ts";

const MAX_RULE_FILES = 200;

/** Below this, reading takes less time than starting a thread. */
const OFF_THREAD_CHARACTERS = 32_000;

/** The file itself, or a folder's YAML files by name. Hidden files and `*.test.yaml` cases are not rules. */
export function ruleFilesAt(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => /^[^.].*\.ya?ml$/i.test(name) && !/\.test\.ya?ml$/i.test(name));
  if (names.length === 0) throw new InputError(`the folder ${path} has no .yaml rule files`);
  if (names.length > MAX_RULE_FILES) throw new InputError(`the folder ${path} has over ${MAX_RULE_FILES} rule files`);
  return names.sort().map((name) => join(path, name));
}

function sourcesAt(path: string): RuleSource[] {
  return ruleFilesAt(path).map((file) => ({ file, text: readTextFile(file, MAX_YAML_BYTES) }));
}

/**
 * Reads a rule file, or a folder of them.
 * @throws ProblemsError with every mistake, or InputError when it cannot be read at all
 */
export function loadRules(path: string): RuleSetSpec {
  return readRuleSet(sourcesAt(path));
}

export type WorkerResult = { spec: RuleSetSpec } | { problems: readonly Problem[] };

/** Like {@link loadRules}, but a large set is read on another thread, so that requests go on being answered. */
export async function loadRulesInBackground(path: string): Promise<RuleSetSpec> {
  const sources = sourcesAt(path);
  if (sources.reduce((sum, { text }) => sum + text.length, 0) < OFF_THREAD_CHARACTERS) return readRuleSet(sources);
  const result = await new Promise<WorkerResult>((resolve, reject) => {
    new Worker(new URL("./load-worker.js", import.meta.url), { workerData: sources })
      .once("message", resolve)
      .once("error", reject);
  });
  if ("problems" in result) throw new ProblemsError(result.problems);
  return result.spec;
}
