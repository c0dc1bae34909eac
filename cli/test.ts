import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { formatProblem, type Problem } from "../formats/problems.ts";
import { counted } from "./check.ts";
import { problemsOf } from "./check-config.ts";
import { describeDecision } from "./describe-decision.ts";
import { EXIT } from "./exit.ts";
import { CASE_FILE, type CaseFile, loadCases } from "./test-cases.ts";
import { type CaseResult, runCase } from "./test-run.ts";

const MAX_FOLDER_DEPTH = 6;
const MAX_NAMED_RULES = 20;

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

export function testCommand(): Command {
  return new Command("test")
    .summary("run YAML cases against the rules")
    .description("Runs the cases in *.test.yaml files through the engine, with no server and no store.")
    .argument("[paths...]", "case files, rule files that have them, or folders to search", ["."])
    .option("-r, --rules <path>", "the rules to test. Default: the rule file with the case file's name")
    .option("--json", "print the result as JSON")
    .action(async (paths: string[], options: { rules?: string; json?: boolean }) => {
      const result = await runTests(paths, options.rules);
      if (options.json) console.log(JSON.stringify(result, null, 2));
      else print(result);
      if (!result.ok) process.exitCode = EXIT.failed;
    });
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

function print({ passed, failed, errors, cases, untested }: TestResult): void {
  for (const error of errors) console.error(formatProblem(error));
  for (const { file, name, ok, failures, decision } of cases) {
    console.log(`${ok ? "ok  " : "FAIL"} ${file}: ${name}`);
    for (const { line, message } of failures) console.log(`     ${file}:${line} ${message}`);
    for (const line of decision ? describeDecision(decision) : []) console.log(`       ${line}`);
  }
  if (untested.length > 0 && failed === 0) {
    const more = untested.length > MAX_NAMED_RULES ? ` and ${untested.length - MAX_NAMED_RULES} more` : "";
    console.log(`No case made these rules match: ${untested.slice(0, MAX_NAMED_RULES).join(", ")}${more}`);
  }
  const mistakes = errors.length > 0 ? `, ${counted(errors.length, "mistake")} in the files` : "";
  console.log(`${counted(passed, "case")} passed, ${failed} failed${mistakes}.`);
}
