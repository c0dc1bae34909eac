import { pushBalance } from "../engine/books/push-balance.ts";
import type { Engine } from "../engine/engine.ts";
import type { BalancePush, UpdateResult } from "../engine/model.ts";
import { assertUpdate } from "../engine/validate.ts";
import { InputError, quote } from "../formats/input-error.ts";
import type { Layout } from "../formats/table/columns.ts";
import { DATE_QUESTION, TimeReader } from "../formats/table/dates.ts";
import { amountFields, type Table } from "../formats/table/table.ts";
import { formatInstant, MINUTE_MS } from "../formats/time.ts";
import type { TimeZone } from "../formats/time-zone.ts";
import { type Importer, type ImportOptions, type ImportReport, importTable } from "./import-table.ts";

const FRESH_FILE_MS = 5 * MINUTE_MS;

interface BalanceOptions extends ImportOptions {
  asOf?: string;
  currency?: string;
  /**
   * Taken before the file is opened, and used for every row that has no time. If each row were dated when it was
   * written, a clearing that arrived during the import would count as already in that balance, and be lost.
   */
  startedMs: number;
}

const LAYOUT: Layout = {
  fields: [
    { name: "account", aliases: ["account_id", "id"] },
    ...amountFields("amount", ["balance"]),
    { name: "currency" },
    { name: "as_of", type: "time" },
  ],
  required: [["account"], ["amount", "amount_minor"]],
};

/** Pushes the posted balances in a ledger's export. */
export function importBalances(engine: Engine, file: string, options: BalanceOptions): Promise<ImportReport> {
  return importTable(engine, file, options, LAYOUT, (table, zone) => {
    const asOfMs = options.asOf === undefined ? options.startedMs : readAsOfMs(options.asOf, options, zone);
    return balanceImporter(engine, table, options, asOfMs);
  });
}

function readAsOfMs(text: string, { dateOrder }: BalanceOptions, zone: TimeZone): number {
  if (dateOrder === undefined && DATE_QUESTION.evidenceOf(text) === "ambiguous") {
    throw new InputError(`--as-of ${quote(text)} ${DATE_QUESTION.doubt}. Write the year first`);
  }
  return new TimeReader(zone, dateOrder).readMs(text);
}

function balanceImporter(engine: Engine, table: Table, options: BalanceOptions, asOfMs: number): Importer {
  // Where other rows name their currency, a blank is more likely a slip than the usual one.
  const usualCurrency = options.currency ?? (table.given.has("currency") ? undefined : engine.rules.spec.currency);
  const importer: Importer = {
    warnings: warningsOf(table, options, asOfMs, usualCurrency),
    changeOf(row) {
      const account = row.id("account") ?? row.lacks("account");
      const currency = row.currency("currency") ?? usualCurrency ?? row.lacks("currency", "give it, or add --currency");
      const amountMinor = row.amountMinor("amount", currency) ?? row.lacks("amount");
      const ownMs = row.timeMs("as_of");
      if (ownMs === undefined) importer.asOf ??= formatInstant(asOfMs);
      const push: BalancePush = { about: "balance", account, amountMinor, currency, asOfMs: ownMs ?? asOfMs };
      assertUpdate(push);
      return { key: account, write: () => (options.dryRun ? rehearse(engine, push) : engine.apply(push)) };
    },
  };
  return importer;
}

function warningsOf(
  { given, file }: Table,
  options: BalanceOptions,
  asOfMs: number,
  currency: string | undefined,
): string[] {
  const warnings: string[] = [];
  if (currency !== options.currency) {
    warnings.push(`no column gives currency, so amounts are taken to be in ${currency}. Say which with --currency`);
  }
  if (options.asOf === undefined && !given.has("as_of") && asOfMs - file.modifiedMs > FRESH_FILE_MS) {
    const saved = formatInstant(Math.floor(file.modifiedMs));
    warnings.push(`the file was saved at ${saved}, and clearings since then are lost unless --as-of gives its time`);
  }
  return warnings;
}

/** What the push would come to against what is stored now. */
function rehearse({ loader }: Engine, push: BalancePush): Promise<UpdateResult> {
  return loader.open(push.account, (books) => pushBalance(books, push), { isDryRun: true });
}
