import { Command } from "commander";
import type { Engine } from "../engine/engine.ts";
import { parseCurrency } from "../formats/schema.ts";
import { describeOmissions } from "../formats/table/omissions.ts";
import { importBalances } from "../import-export/balances.ts";
import { importCards } from "../import-export/cards.ts";
import type { ImportOptions, ImportReport } from "../import-export/import-table.ts";
import type { Config } from "../server/config/config.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine } from "./configured.ts";
import { EXIT } from "./exit.ts";
import { flagValue, type TableFlags, withProgress, withTableOptions } from "./flags.ts";

export function importBalancesCommand(): Command {
  const startedMs = Date.now();
  return tableCommand("balances", (engine, file, options) => importBalances(engine, file, { ...options, startedMs }))
    .summary("push the ledger's posted balances from a file")
    .option("--as-of <time>", "when the balances were true, for rows that do not say. Default: when the import began")
    .option("--currency <code>", "for rows that give none. Default: the rules'", flagValue(parseCurrency));
}

export function importCardsCommand(): Command {
  return tableCommand("cards", importCards)
    .summary("link, freeze, describe and replace cards from a file")
    .option("--provider <name>", "for rows that give none");
}

type Import = (engine: Engine, file: string, options: ImportOptions, config: Config) => Promise<ImportReport>;

function tableCommand(name: string, run: Import): Command {
  return withImportOptions(new Command(name)).action((file: string, flags: ImportFlags) => runImport(file, flags, run));
}

export type ImportFlags = TableFlags & { config: string };

export function withImportOptions(command: Command): Command {
  return withTableOptions(command).option("--dry-run", "check every row, and change nothing").addOption(configOption());
}

/** @param staleMeans tells the reader what a stale row is */
export async function runImport(
  file: string,
  flags: ImportFlags,
  run: Import,
  staleMeans = "A stale row is older than the balance already held, which stays.",
): Promise<void> {
  const config = loadConfig(flags.config);
  const report = await withEngine(config, (engine) =>
    withProgress((onProgress) => run(engine, file, { ...flags, onProgress, onStopped }, config)),
  );
  console.log(flags.json ? JSON.stringify(report, null, 2) : describeImport(report, staleMeans));
  for (const warning of report.warnings) console.error(`warning: ${warning}`);
  if (report.refused > 0) process.exitCode = EXIT.failed;
}

function onStopped(line: number | undefined, applied: number, asOf: string | undefined): void {
  console.error(
    `Stopped at line ${line}, with ${applied} applied. Run it again${asOf ? ` with --as-of ${asOf}` : ""}.`,
  );
}

function describeImport(report: ImportReport, staleMeans: string): string {
  const { dry_run, applied, stale, skipped, refused, as_of, skipped_rows } = report;
  const lines = [
    dry_run && "A dry run: nothing was changed.",
    `${applied} applied, ${stale} stale, ${skipped} skipped${refused > 0 ? ` (${refused} refused)` : ""}.`,
    ...skipped_rows.map((group) => `  ${describeOmissions(group)}`),
    as_of !== undefined && `Balances without a time of their own are as of ${as_of}.`,
    stale > 0 && staleMeans,
  ];
  return lines.filter(Boolean).join("\n");
}
