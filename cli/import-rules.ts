import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { InputError, messageOf } from "../formats/input-error.ts";
import { readJsonFile } from "../formats/json.ts";
import { parseCurrency } from "../formats/schema.ts";
import { counted } from "../formats/wording.ts";
import { MAX_YAML_BYTES } from "../formats/yaml.ts";
import { type Conversion, describeRemark } from "../rules/importers/conversion.ts";
import { convertLithicRules } from "../rules/importers/lithic.ts";
import { convertMarqetaControls } from "../rules/importers/marqeta.ts";
import { convertStripeControls } from "../rules/importers/stripe.ts";
import { readRuleSet } from "../rules/language/read-rule-set.ts";
import { EXIT } from "./exit.ts";

interface Flags {
  out?: string;
  currency: string;
  allowList?: boolean;
}

export function importRulesCommands(): Command[] {
  return [
    converterCommand("lithic-rules", "Lithic Auth Rules", convertLithicRules).argument(
      "<file...>",
      "one rule, an array of rules, or responses of GET /v2/auth_rules",
    ),
    converterCommand("stripe-controls", "Stripe Issuing spending controls", convertStripeControls).argument(
      "<file...>",
      "responses of GET /v1/issuing/cards and /v1/issuing/cardholders",
    ),
    converterCommand("marqeta-controls", "Marqeta's velocity and authorization controls", convertMarqetaControls)
      .argument(
        "<file...>",
        "responses of GET /velocitycontrols, /authcontrols, /authcontrols/exemptmids, /mccgroups and /merchantgroups",
      )
      .option("--allow-list", "the program blocks all merchants by default, and its authorization controls allow"),
  ];
}

type Convert = (json: unknown, currency: string, isAllowList?: boolean) => Conversion;

function converterCommand(name: string, source: string, convert: Convert): Command {
  return new Command(name)
    .summary(`turn ${source} into a rule file`)
    .description(`Prints ${source} as a rule file. It names each difference, and fails if anything is left out.`)
    .option("-o, --out <file>", "write the rules to this new file")
    .option("--currency <code>", "the cards' billing currency", "USD")
    .action((files: string[], { out, currency, allowList }: Flags) => {
      const json = files.map((file) => readJsonFile(file, MAX_YAML_BYTES));
      const { yaml, rules, remarks } = convert(json, parseCurrency(currency), allowList);
      if (Buffer.byteLength(yaml) > MAX_YAML_BYTES) {
        throw new InputError(`the rules would pass the ${MAX_YAML_BYTES} bytes that a rule file may have`);
      }
      readRuleSet([{ file: out ?? "the imported rules", text: yaml }]);
      if (out === undefined) process.stdout.write(yaml);
      else writeNew(out, yaml);

      for (const remark of remarks) console.error(describeRemark(remark));
      const leftOut = remarks.filter(({ type }) => type === "left_out").length;
      console.error(`${counted(rules.length, "rule")} written, ${leftOut} left out.`);
      if (leftOut > 0) process.exitCode = EXIT.failed;
    });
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
