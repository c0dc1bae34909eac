import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { InputError, messageOf } from "../formats/input-error.ts";
import { ProblemsError } from "../formats/problems.ts";
import { parseCurrency } from "../formats/schema.ts";
import { readTextFile } from "../formats/text.ts";
import { counted } from "../formats/wording.ts";
import { MAX_YAML_BYTES } from "../formats/yaml.ts";
import { convertLithicRules, describeRemark } from "../rules/importers/lithic.ts";
import { readRuleSet } from "../rules/language/read-rule-set.ts";
import { EXIT } from "./exit.ts";

export function importLithicRulesCommand(): Command {
  return new Command("lithic-rules")
    .summary("turn Lithic Auth Rules JSON into a rule file")
    .description("Prints Lithic Auth Rules as a rule file. It names each difference, and fails if a rule is left out.")
    .argument("<file>", "one rule, an array of rules, or the response of GET /v2/auth_rules")
    .option("-o, --out <file>", "write the rules to this new file")
    .option("--currency <code>", "the cards' billing currency", "USD")
    .action((file: string, options: { out?: string; currency: string }) => {
      const { yaml, rules, remarks } = convertLithicRules(readJson(file), parseCurrency(options.currency));
      readRuleSet([{ file: options.out ?? "the imported rules", text: yaml }]);
      if (options.out === undefined) process.stdout.write(yaml);
      else writeNew(options.out, yaml);

      for (const remark of remarks) console.error(describeRemark(remark));
      const leftOut = remarks.filter(({ type }) => type === "left_out").length;
      console.error(`${counted(rules, "rule")} written, ${leftOut} left out.`);
      if (leftOut > 0) process.exitCode = EXIT.failed;
    });
}

function readJson(file: string): unknown {
  const text = readTextFile(file, MAX_YAML_BYTES);
  try {
    return JSON.parse(text);
  } catch (error) {
    const curly = text.search(/[“”]\s*:/);
    const offset = curly >= 0 ? curly : Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? Number.NaN);
    const lines = Number.isNaN(offset) ? undefined : text.slice(0, offset).split("\n");
    const cause = curly >= 0 ? 'it has curly quotes. Replace them with "' : messageOf(error).replace(/\s+/g, " ");
    const place = lines && { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
    throw new ProblemsError([{ file, ...place, message: `this is not JSON: ${cause}` }]);
  }
}

/** An earlier import may have been edited since, or be the live rules. */
function writeNew(file: string, text: string): void {
  try {
    writeFileSync(file, text, { flag: "wx" });
  } catch (error) {
    const exists = (error as NodeJS.ErrnoException).code === "EEXIST";
    throw new InputError(
      `cannot write ${file}: ${exists ? "it exists. Remove it, or name another" : messageOf(error)}`,
    );
  }
}
