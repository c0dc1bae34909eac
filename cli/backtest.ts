import { Command } from "commander";
import { backtest, DEFAULT_EXAMPLES } from "../backtest/backtest.ts";
import { MAX_EXAMPLES } from "../backtest/samples.ts";
import { parseCurrency } from "../formats/schema.ts";
import { TimeZone } from "../formats/time-zone.ts";
import { RuleSet } from "../rules/compile/rule-set.ts";
import { loadRules } from "../rules/load.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption } from "./configured.ts";
import { describeBacktest } from "./describe-backtest.ts";
import { flagValue, type TableFlags, wholeNumber, withProgress, withTableOptions } from "./flags.ts";

interface Flags extends TableFlags {
  config: string;
  rules?: string;
  against?: string;
  currency?: string;
  invert?: boolean;
  openingBalance?: string;
  examples: number;
}

export function backtestCommand(): Command {
  const command = new Command("backtest")
    .summary("replay past transactions through rules, limits and history included")
    .option("--rules <path>", "a rule file or folder. Default: the configuration's")
    .option("--against <path>", "other rules, such as those now live. Shows the answers that change");
  return withTableOptions(command)
    .option("--currency <code>", "for rows that give none. Default: the rules'", flagValue(parseCurrency))
    .option("--invert", "purchases are negative and refunds positive")
    .option("--opening-balance <amount>", "check funds, with every account starting at this")
    .option("--examples <count>", "how many rows to show for each rule", wholeNumber(0, MAX_EXAMPLES), DEFAULT_EXAMPLES)
    .addOption(configOption())
    .action(async (file: string, flags: Flags) => {
      const rules = RuleSet.compile(loadRules(flags.rules ?? loadConfig(flags.config).rules));
      const against = flags.against === undefined ? undefined : RuleSet.compile(loadRules(flags.against));
      const report = await withProgress((onProgress) => backtest(file, { ...flags, rules, against, onProgress }));
      const zone = TimeZone.named(rules.spec.timezone);
      console.log(flags.json ? JSON.stringify(report, null, 2) : describeBacktest(report, zone).join("\n"));
      for (const warning of report.warnings) console.error(`warning: ${warning}`);
    });
}
