/**
 * Rule tests are the cases that a program writes in `*.test.yaml` files beside its rules. This folder finds and reads
 * them, and plays each through the real engine with an in-memory store. `tollgate test` prints the result.
 */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { formatProblem, type Problem, problemsOf } from "../formats/problems.ts";
import { CASE_FILE, type CaseFile, loadCases } from "./read-cases.ts";
import { type CaseResult, runCase } from "./run-case.ts";

const MAX_FOLDER_DEPTH = 6;

export interface TestResult {
  ok: boolean;
  passed: number;
  failed: number;
  /** Mistakes in the files, whose cases did not run. */
  errors: Problem[];
  cases: (CaseResult & { file: string; ok: boolean })[];
  /** The rules that matched in no case. */
  untested: string[];
}

export async function runTests(paths: readonly string[], rulesPath?: string): Promise<TestResult> {
  const loaded: CaseFile[] = [];
  const found = paths.map((path) => ({ path, files: caseFilesAt(path) }));
  const problems = [
    ...found.flatMap(({ path, files }) => (files.length > 0 ? [] : { file: path, message: "no *.test.yaml is here" })),
    ...[...new Set(found.flatMap(({ files }) => files))].flatMap((file) =>
      problemsOf(file, () => loaded.push(loadCases(file, rulesPath))),
    ),
  ];
  // Several case files may share one broken rule file.
  const errors = [...new Map(problems.map((problem) => [formatProblem(problem), problem])).values()];

  const cases: TestResult["cases"] = [];
  const coverage = new Map<string, { ids: string[]; matched: Set<string> }>();
  for (const { file, rulesPath, rules, cases: written } of loaded) {
    const covered = coverage.get(rulesPath) ?? { ids: rules.spec.rules.map(({ id }) => id), matched: new Set() };
    coverage.set(rulesPath, covered);
    for (const one of written) {
      const result = await runCase(one, rules, covered.matched);
      cases.push({ file, ok: result.failures.length === 0, ...result });
    }
  }
  const untested = [...coverage.values()].flatMap(({ ids, matched }) => ids.filter((id) => !matched.has(id)));
  const failed = cases.filter(({ ok }) => !ok).length;
  return { ok: failed === 0 && errors.length === 0, passed: cases.length - failed, failed, errors, cases, untested };
}

function caseFilesAt(path: string): string[] {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return caseFilesIn(path, MAX_FOLDER_DEPTH);
  const beside = path.replace(/\.ya?ml$/i, ".test$&");
  return [existsSync(beside) ? beside : path];
}

function caseFilesIn(folder: string, depth: number): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith(".") && name !== "node_modules")
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return depth > 0 ? caseFilesIn(path, depth - 1) : [];
      return CASE_FILE.test(entry.name) ? [path] : [];
    })
    .sort();
}
