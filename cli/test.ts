import { Command } from "commander";
import { formatProblem } from "../formats/problems.ts";
import { counted, firstOf } from "../formats/wording.ts";
import { runTests, type TestResult } from "../rule-tests/rule-tests.ts";
import { describeDecision } from "./describe-decision.ts";
import { EXIT } from "./exit.ts";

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

function print({ passed, failed, errors, cases, untested }: TestResult): void {
  for (const error of errors) console.error(formatProblem(error));
  for (const { file, name, ok, failures, decision } of cases) {
    console.log(`${ok ? "ok  " : "FAIL"} ${file}: ${name}`);
    for (const { line, message } of failures) console.log(`     ${file}:${line} ${message}`);
    for (const line of decision ? describeDecision(decision) : []) console.log(`       ${line}`);
  }
  if (untested.length > 0 && failed === 0) console.log(`No case made these rules match: ${firstOf(untested, 20)}`);
  const mistakes = errors.length > 0 ? `, ${counted(errors.length, "mistake")} in the files` : "";
  console.log(`${counted(passed, "case")} passed, ${failed} failed${mistakes}.`);
}
