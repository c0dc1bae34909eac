/** Writes a table's rows into the configured store, which a server may be using at the same time. */
import type { Command } from "commander";
import type { Engine } from "../engine/engine.ts";
import type { UpdateResult } from "../engine/model.ts";
import { InputError } from "../formats/input-error.ts";
import type { Layout } from "../formats/table/columns.ts";
import { describeOmissions, type OmissionGroup } from "../formats/table/omissions.ts";
import type { Row } from "../formats/table/row.ts";
import { Table } from "../formats/table/table.ts";
import { TimeZone } from "../formats/time-zone.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { configOption, withEngine } from "./configured.ts";
import { EXIT } from "./exit.ts";
import { type TableFlags, withProgress, withTableOptions } from "./table-options.ts";

/** Enough to share round trips and commits, and few enough that a live request never waits long behind them. */
export const ROWS_IN_FLIGHT = 256;

export interface ImportFlags extends TableFlags {
  config: string;
  dryRun?: boolean;
}

/** A row that has been checked. */
export interface Change {
  /** Changes with the same key are written one after another, in the file's order. */
  key: string;
  write(): Promise<UpdateResult>;
}

export interface Importer {
  /** @throws InputError to refuse the row, as `write` may too */
  changeOf(row: Row): Change;
  warnings?: string[];
  /** The `as_of` of rows that give none. */
  asOf?: string;
}

export interface ImportReport {
  dry_run: boolean;
  applied: number;
  stale: number;
  skipped: number;
  /** Of the skipped rows, those that were meant as data. */
  refused: number;
  as_of?: string;
  skipped_rows: OmissionGroup[];
  warnings: string[];
}

type Counts = Pick<ImportReport, "applied" | "stale">;

export function withImportOptions(command: Command): Command {
  return withTableOptions(command).option("--dry-run", "check every row, and change nothing").addOption(configOption());
}

export async function importRows(
  file: string,
  flags: ImportFlags,
  layout: Layout,
  importerFor: (engine: Engine, table: Table, zone: TimeZone) => Importer,
): Promise<void> {
  const report = await withEngine(loadConfig(flags.config), (engine) =>
    withProgress(async (onProgress): Promise<ImportReport> => {
      const zone = TimeZone.named(engine.rules.spec.timezone);
      const table = await Table.open(file, () => layout, { ...flags, zone, onProgress });
      const importer = importerFor(engine, table, zone);
      const counts = await writeAll(table, importer);
      const { count: skipped, refused, groups } = table.skipped;
      if (counts.applied + counts.stale + refused === 0) throw new InputError(`${file} has no rows of data`);
      const warnings = [...table.warnings, ...(importer.warnings ?? [])];
      // The admin API refuses a misspelt field. A ledger's export has columns of its own, so here they are only named.
      if (table.unusedColumns) warnings.push(`these columns are not read: ${table.unusedColumns}. See --map`);
      const dry_run = flags.dryRun === true;
      return { dry_run, ...counts, skipped, refused, as_of: importer.asOf, skipped_rows: groups, warnings };
    }),
  );
  console.log(flags.json ? JSON.stringify(report, null, 2) : describeImport(report));
  for (const warning of report.warnings) console.error(`warning: ${warning}`);
  if (report.refused > 0) process.exitCode = EXIT.failed;
}

type Placed = Change & { line: number };

async function writeAll(table: Table, importer: Importer): Promise<Counts> {
  const counts = { applied: 0, stale: 0 };
  const writeInOrder = async (changes: Placed[]): Promise<void> => {
    for (const { line, write } of changes) {
      try {
        counts[(await write()) === "stale" ? "stale" : "applied"]++;
      } catch (error) {
        table.skipped.addError(line, error);
      }
    }
  };
  for await (const changes of table.read("importing", (row) => ({ ...importer.changeOf(row), line: row.line }))) {
    while (changes.length > 0) {
      const batch = changes.splice(0, ROWS_IN_FLIGHT);
      // The store is closed after a failure, so every write must have ended by then.
      const results = await Promise.allSettled(groupedByKey(batch).map(writeInOrder));
      const failure = results.find((result) => result.status === "rejected");
      if (!failure) continue;
      const again = importer.asOf === undefined ? "" : ` with --as-of ${importer.asOf}`;
      console.error(`Stopped at line ${batch[0]?.line}, with ${counts.applied} applied. Run it again${again}.`);
      throw failure.reason;
    }
  }
  return counts;
}

function groupedByKey(changes: readonly Placed[]): Placed[][] {
  const groups = new Map<string, Placed[]>();
  for (const change of changes) if (!groups.get(change.key)?.push(change)) groups.set(change.key, [change]);
  return [...groups.values()];
}

function describeImport({ dry_run, applied, stale, skipped, refused, as_of, skipped_rows }: ImportReport): string {
  const lines = [
    dry_run && "A dry run: nothing was changed.",
    `${applied} applied, ${stale} stale, ${skipped} skipped${refused > 0 ? ` (${refused} refused)` : ""}.`,
    ...skipped_rows.map((group) => `  ${describeOmissions(group)}`),
    as_of !== undefined && `Balances without a time of their own are as of ${as_of}.`,
    stale > 0 && "A stale row is older than the balance already held, which stays.",
  ];
  return lines.filter(Boolean).join("\n");
}
