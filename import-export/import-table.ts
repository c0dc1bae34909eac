/**
 * This folder moves a program's data between files and the store, which a server may be using at the same time. This
 * file writes a table row by row; `balances.ts` and `cards.ts` say what a row means. `backup-file.ts` has backups.
 */
import type { Engine } from "../engine/engine.ts";
import type { UpdateResult } from "../engine/model.ts";
import { InputError } from "../formats/input-error.ts";
import type { Layout } from "../formats/table/columns.ts";
import type { OmissionGroup } from "../formats/table/omissions.ts";
import type { Row } from "../formats/table/row.ts";
import { Table, type TableOptions } from "../formats/table/table.ts";
import { TimeZone } from "../formats/time-zone.ts";

/** Enough to share round trips and commits, and few enough that a live request never waits long behind them. */
export const ROWS_IN_FLIGHT = 256;

export interface ImportOptions extends Omit<TableOptions, "zone"> {
  dryRun?: boolean;
  /** Called before a failure of the store is thrown, with how far the import got. */
  onStopped?(line: number | undefined, applied: number, asOf: string | undefined): void;
}

/** A row that has been checked. */
export interface Change {
  /** Changes with the same key are written one after another, in the file's order. */
  key: string;
  /** A second key, for a change that depends on another card or account too. */
  otherKey?: string;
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

export async function importTable(
  engine: Engine,
  file: string,
  options: ImportOptions,
  layout: Layout,
  importerFor: (table: Table, zone: TimeZone) => Importer,
): Promise<ImportReport> {
  const zone = TimeZone.named(engine.rules.spec.timezone);
  const table = await Table.open(file, () => layout, { ...options, zone });
  const importer = importerFor(table, zone);
  const counts = await writeAll(table, importer, options);
  const { count: skipped, refused, groups } = table.skipped;
  if (counts.applied + counts.stale + refused === 0) throw new InputError(`${file} has no rows of data`);
  const warnings = [...table.warnings, ...(importer.warnings ?? [])];
  // The admin API refuses a misspelt field. A ledger's export has columns of its own, so here they are only named.
  if (table.unusedColumns) warnings.push(`these columns are not read: ${table.unusedColumns}. See --map`);
  const dry_run = options.dryRun === true;
  return { dry_run, ...counts, skipped, refused, as_of: importer.asOf, skipped_rows: groups, warnings };
}

type Placed = Change & { line: number };

async function writeAll(table: Table, importer: Importer, { onStopped }: ImportOptions): Promise<Counts> {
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
      onStopped?.(batch[0]?.line, counts.applied, importer.asOf);
      throw failure.reason;
    }
  }
  return counts;
}

function groupedByKey(changes: readonly Placed[]): Placed[][] {
  const groups = new Map<string, Placed[]>();
  for (const change of changes) {
    const { key, otherKey = key } = change;
    const group = groups.get(key) ?? [];
    const other = groups.get(otherKey) ?? group;
    if (other !== group) {
      group.push(...other);
      for (const [name, its] of groups) if (its === other) groups.set(name, group);
    }
    group.push(change);
    groups.set(key, group).set(otherKey, group);
  }
  return [...new Set(groups.values())];
}
