import { existsSync } from "node:fs";
import { Command } from "commander";
import { PROVIDERS } from "../adapters/index.ts";
import { formatProblem, type Problem, problemsOf } from "../formats/problems.ts";
import { counted } from "../formats/wording.ts";
import { warningsFor } from "../rules/language/warnings.ts";
import { loadRules } from "../rules/load.ts";
import { isConfigFile, readConfig } from "../server/config/check-config.ts";
import { configOption } from "./configured.ts";
import { EXIT } from "./exit.ts";

interface CheckOptions {
  rules?: string;
  config: string;
  json?: boolean;
  strict?: boolean;
}

interface CheckResult {
  config?: string;
  /** How many, and their version. Both are absent when the rules did not load. */
  rules?: number;
  version?: string;
  errors: Problem[];
  warnings: Problem[];
  notes: Problem[];
}

export function checkCommand(): Command {
  return new Command("check")
    .summary("report every mistake in the rules and the configuration")
    .description(
      "Reports every mistake in the rules and the configuration, and warns of unsafe settings and of rules that cannot work.",
    )
    .argument("[rules]", "a rule file or folder, or a configuration. Default: the configuration's rules")
    .option("-r, --rules <path>", "a rule file or folder")
    .addOption(configOption())
    .option("--strict", "fail on warnings too")
    .option("--json", "print the result as JSON")
    .action((given: string | undefined, options: CheckOptions, command: Command) => {
      const isConfig = given !== undefined && isConfigFile(given);
      const isConfigNamed = command.getOptionValueSource("config") !== "default";
      if (given !== undefined && (isConfig ? command.getOptionValueSource("config") === "cli" : options.rules)) {
        command.error(`error: ${given} and --${isConfig ? "config" : "rules"} name the same thing. Give one of them`);
      }
      const rules = options.rules ?? (isConfig ? undefined : given);
      const hasConfig = isConfigNamed || rules === undefined || existsSync(options.config);
      const result = checkFiles(rules, isConfig ? given : hasConfig ? options.config : undefined);
      const ok = result.errors.length === 0 && !(options.strict && result.warnings.length > 0);
      if (options.json) console.log(JSON.stringify({ ok, ...result }, null, 2));
      else print(result);
      if (!ok) process.exitCode = EXIT.failed;
    });
}

function checkFiles(rulesPath: string | undefined, config: string | undefined): CheckResult {
  const reading = config === undefined ? undefined : readConfig(config, rulesPath !== undefined);
  const result: CheckResult = {
    config,
    errors: reading?.errors ?? [],
    warnings: reading?.warnings ?? [],
    notes: reading?.notes ?? [],
  };
  const path = rulesPath ?? reading?.rules;
  if (path === undefined) {
    const message = "it does not say where the rules are. Name them with --rules";
    return result.errors.length > 0 ? result : { ...result, errors: [{ file: config ?? "", message }] };
  }
  const errors = problemsOf(path, () => {
    const set = loadRules(path);
    const providerNames = ["api", ...[...PROVIDERS, ...(reading?.providerFacts ?? [])].map(({ name }) => name)];
    result.rules = set.rules.length;
    result.version = set.version;
    result.warnings = result.warnings.concat(
      warningsFor(set, { nowMs: Date.now(), providers: reading?.providerFacts, providerNames }),
    );
  });
  return { ...result, errors: result.errors.concat(errors) };
}

function print({ rules, version, errors, warnings, notes }: CheckResult): void {
  const labelled = (label: string, problem: Problem): string =>
    formatProblem({ ...problem, message: `${label}: ${problem.message}` });
  for (const error of errors) console.error(formatProblem(error));
  for (const warning of warnings) console.log(labelled("warning", warning));
  for (const note of notes) console.log(labelled("note", note));
  const loaded = rules === undefined ? "" : `${counted(rules, "rule")}, version ${version}. `;
  const mistakes = errors.length === 0 ? "No mistakes" : counted(errors.length, "mistake");
  console.log(`${loaded}${mistakes}${warnings.length > 0 ? `, ${counted(warnings.length, "warning")}` : ""}.`);
}
