import type { Engine } from "../engine/engine.ts";
import { assertDetails, type EntryDetails } from "../engine/lists/lists.ts";
import type { ListedFact } from "../engine/lists/values.ts";
import { AuditTrail } from "../engine/program/audit-trail.ts";
import { maskCardNumbers, quote } from "../formats/input-error.ts";
import type { Layout } from "../formats/table/columns.ts";
import { type Row, RowError } from "../formats/table/row.ts";
import { expandMccRange } from "../rules/facts/mcc-groups.ts";
import { type Change, type ImportOptions, type ImportReport, importTable } from "./import-table.ts";

export interface ListOptions extends ImportOptions {
  by: string;
  /** For rows that give none. */
  note?: string;
}

/** Headers that give the values of a list which no rule tests yet. */
const USUAL_HEADERS = ["merchant.id", "merchant.name", "mcc", "merchant.country", "card", "account", "device.id"];

/** Adds the values in a table to a managed list. Entries that the table lacks stay as they are. */
export async function importList(
  engine: Engine,
  name: string,
  file: string,
  options: ListOptions,
): Promise<ImportReport> {
  const facts = engine.lists.factsOf(name);
  const { by, dryRun } = options;
  assertDetails({ by, note: options.note });
  const warnings: string[] = [];
  // The entry goes in before the first row does, so that an import which is cut short has one too.
  let audited: Promise<void> | undefined;
  const audit = (): Promise<void> => {
    audited ??= new AuditTrail(engine.queues, engine.clock, "changes").record({
      by: maskCardNumbers(by),
      action: "tollgate import list",
      target: { name },
      values: {},
      withheld: [],
    });
    return audited;
  };

  return importTable(engine, file, options, layoutOf(name, facts), (table) => ({
    warnings,
    changeOf(row): Change {
      const value = row.id("value") ?? row.lacks("value");
      if (table.isHeaderMissing && warnings.length === 0) {
        const first = `line ${row.line}, ${quote(value)}, is read as a value`;
        warnings.push(`the file has no header, so ${first}. If it is the header, name it with --map value=COLUMN`);
      }
      const details: EntryDetails = { by, untilMs: untilMsIn(row), note: row.text("note") ?? options.note };
      const values = valuesIn(row, value, facts);
      const [given] = values.map((one) => engine.lists.check(name, one, { ...details, untilMs: undefined }));
      return {
        key: given?.searchKeys.toSorted()[0] ?? value,
        async write() {
          if (details.untilMs !== undefined && details.untilMs <= engine.loader.clocks.nowMs()) return "stale";
          if (dryRun) return "applied";
          await audit();
          for (const one of values) await engine.lists.set(name, one, details);
          return "applied";
        },
      };
    },
  }));
}

function layoutOf(name: string, facts: readonly ListedFact[]): Layout {
  const names = facts.length > 0 ? facts.map((fact) => fact.name) : USUAL_HEADERS;
  const headers = names.flatMap((fact) => [fact, fact.split(".").at(-1) ?? fact, `${fact} id`, `${fact} code`]);
  const owners = names.flatMap((fact) => /^(merchant|device)\.(?:id|name)$/.exec(fact)?.[1] ?? []);
  // ID is also the code of Indonesia, and TOTAL the name of a merchant.
  const mayHold = (type: string): boolean => facts.length === 0 || facts.some((fact) => fact.type === type);
  const aliases = new Set([name, "values", "entry", ...headers, ...owners]);
  if (mayHold("country")) aliases.delete("id");
  return {
    fields: [
      { name: "value", aliases: [...aliases] },
      { name: "until", type: "time", aliases: ["expires", "expires_at", "expiry", "valid_until"] },
      { name: "note", aliases: ["notes", "reason", "comment"] },
    ],
    required: [["value"]],
    bare: "value",
    hasNoTotals: mayHold("name"),
  };
}

/** Spreadsheets and databases have words of their own for an entry that never expires. */
function untilMsIn(row: Row): number | undefined {
  return /^(?:never|none|null|\\N)$/i.test(row.text("until") ?? "") ? undefined : row.timeMs("until");
}

/** In a list of MCCs, a range stands for each of its codes, as it does in a rule. */
function valuesIn(row: Row, value: string, facts: readonly ListedFact[]): string[] {
  if (value.includes("\ufffd")) {
    throw new RowError("unreadable value", `${quote(value)} has a damaged letter, so it would match nothing`);
  }
  const isRange = /[-–]/.test(value) && facts.length > 0 && facts.every(({ type }) => type === "mcc");
  return (isRange ? row.parse("value", expandMccRange) : undefined) ?? [value];
}
