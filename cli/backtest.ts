import { Command } from "commander";
import { type BacktestOptions, backtest, DEFAULT_EXAMPLES } from "../backtest/backtest.ts";
import { MAX_EXAMPLES } from "../backtest/samples.ts";
import { Engine } from "../engine/engine.ts";
import { MemoryStore } from "../engine/store/memory.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { parseCurrency } from "../formats/schema.ts";
import { describeOmissions } from "../formats/table/omissions.ts";
import { TimeZone } from "../formats/time-zone.ts";
import { importList } from "../import-export/list.ts";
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
  list?: string[];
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
    .option("--list <name=file>", "the entries of a managed list. Repeat it for each", (pair, all: string[] = []) => [
      ...all,
      pair,
    ])
    .option("--currency <code>", "for rows that give none. Default: the rules'", flagValue(parseCurrency))
    .option("--invert", "purchases are negative and refunds positive")
    .option("--opening-balance <amount>", "check funds, with every account starting at this")
    .option("--examples <count>", "how many rows to show for each rule", wholeNumber(0, MAX_EXAMPLES), DEFAULT_EXAMPLES)
    .addOption(configOption())
    .action(async (file: string, flags: Flags) => {
      const rules = RuleSet.compile(loadRules(flags.rules ?? loadConfig(flags.config).rules));
      const against = flags.against === undefined ? undefined : RuleSet.compile(loadRules(flags.against));
      const lists = flags.list && (await loadLists(flags.list, rules, against, flags));
      const report = await withProgress((onProgress) =>
        backtest(file, { ...flags, rules, against, lists, onProgress }),
      );
      const zone = TimeZone.named(rules.spec.timezone);
      console.log(flags.json ? JSON.stringify(report, null, 2) : describeBacktest(report, zone).join("\n"));
      for (const warning of report.warnings) console.error(`warning: ${warning}`);
    });
}

/** Imports each `NAME=FILE` into an engine in memory, so that its entries are read and matched as they are live. */
async function loadLists(
  pairs: readonly string[],
  { spec }: RuleSet,
  against: RuleSet | undefined,
  { encoding, dateOrder }: TableFlags,
): Promise<BacktestOptions["lists"]> {
  const rules = RuleSet.compile({
    ...spec,
    managedLists: [...(spec.managedLists ?? []), ...(against?.spec.managedLists ?? [])],
    rules: [...spec.rules, ...(against?.spec.rules ?? [])],
  });
  // Its clock stands before every row, so that an entry which has expired by today still holds for the rows of its time.
  const engine = new Engine({ store: new MemoryStore(), rules, clock: () => 1 });
  const names: string[] = [];
  for (const pair of pairs) {
    const [, name, file] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
    if (!name || !file)
      throw new InputError(`--list ${quote(pair)} is not NAME=FILE, such as --list blocked=blocked.csv`);
    const report = await withProgress((onProgress) =>
      importList(engine, name, file, { by: "backtest", encoding, dateOrder, onProgress }),
    );
    for (const warning of [...report.warnings, ...report.skipped_rows.map(describeOmissions)]) {
      console.error(`warning: ${file}: ${warning}`);
    }
    names.push(name);
  }
  await engine.lists.catchUp();
  return { names, lookup: (nowMs) => engine.lists.lookup(nowMs) };
}
