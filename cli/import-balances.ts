import { Command } from "commander";
import { Books } from "../engine/books/books.ts";
import { pushBalance } from "../engine/books/push-balance.ts";
import type { Engine } from "../engine/engine.ts";
import type { BalancePush, UpdateResult } from "../engine/model.ts";
import { DEFAULT_SETTINGS } from "../engine/settings.ts";
import { AccountKeys } from "../engine/state/keys.ts";
import { assertUpdate } from "../engine/validate.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { parseCurrency } from "../formats/schema.ts";
import type { Layout } from "../formats/table/columns.ts";
import { DATE_QUESTION, TimeReader } from "../formats/table/dates.ts";
import { amountFields, type Table } from "../formats/table/table.ts";
import { formatInstant, MINUTE_MS } from "../formats/time.ts";
import type { TimeZone } from "../formats/time-zone.ts";
import { type Importer, type ImportFlags, importRows, withImportOptions } from "./import-rows.ts";
import { flagValue } from "./table-options.ts";

const FRESH_FILE_MS = 5 * MINUTE_MS;

interface Flags extends ImportFlags {
  asOf?: string;
  currency?: string;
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

export function importBalancesCommand(): Command {
  return withImportOptions(new Command("balances").summary("push the ledger's posted balances from a file"))
    .option("--as-of <time>", "when the balances were true, for rows that do not say. Default: when the import began")
    .option("--currency <code>", "for rows that give none. Default: the rules'", flagValue(parseCurrency))
    .action((file: string, flags: Flags) => {
      // One moment for the whole file, from before any of it is read. If each row were as of its own turn, a
      // clearing that came in while it waited would be taken to be in its balance already, and lost.
      const startedMs = Date.now();
      return importRows(file, flags, LAYOUT, (engine, table, zone) => {
        const asOfMs = flags.asOf === undefined ? startedMs : readAsOfMs(flags.asOf, flags, zone);
        return balanceImporter(engine, table, flags, asOfMs);
      });
    });
}

function readAsOfMs(text: string, { dateOrder }: Flags, zone: TimeZone): number {
  if (dateOrder === undefined && DATE_QUESTION.evidenceOf(text) === "ambiguous") {
    throw new InputError(`--as-of ${quote(text)} ${DATE_QUESTION.doubt}. Write the year first`);
  }
  return new TimeReader(zone, dateOrder).readMs(text);
}

function balanceImporter(engine: Engine, table: Table, flags: Flags, asOfMs: number): Importer {
  // Where other rows name their currency, a blank is more likely a slip than the usual one.
  const usualCurrency = flags.currency ?? (table.given.has("currency") ? undefined : engine.rules.spec.currency);
  const importer: Importer = {
    warnings: warningsOf(table, flags, asOfMs, usualCurrency),
    changeOf(row) {
      const account = row.id("account") ?? row.lacks("account");
      const currency = row.currency("currency") ?? usualCurrency ?? row.lacks("currency", "give it, or add --currency");
      const amountMinor = row.amountMinor("amount", currency) ?? row.lacks("amount");
      const ownMs = row.timeMs("as_of");
      if (ownMs === undefined) importer.asOf ??= formatInstant(asOfMs);
      const push: BalancePush = { about: "balance", account, amountMinor, currency, asOfMs: ownMs ?? asOfMs };
      assertUpdate(push);
      return { key: account, write: () => (flags.dryRun ? rehearse(engine, push) : engine.apply(push)) };
    },
  };
  return importer;
}

function warningsOf({ given, file }: Table, flags: Flags, asOfMs: number, currency: string | undefined): string[] {
  const warnings: string[] = [];
  if (currency !== flags.currency) {
    warnings.push(`no column gives currency, so amounts are taken to be in ${currency}. Say which with --currency`);
  }
  if (flags.asOf === undefined && !given.has("as_of") && asOfMs - file.modifiedMs > FRESH_FILE_MS) {
    const saved = formatInstant(Math.floor(file.modifiedMs));
    warnings.push(`the file was saved at ${saved}, and clearings since then are lost unless --as-of gives its time`);
  }
  return warnings;
}

/** What the push would come to against what is stored now. */
function rehearse({ queues, rules, clock }: Engine, push: BalancePush): Promise<UpdateResult> {
  const keys = new AccountKeys(push.account);
  const context = { rules, settings: DEFAULT_SETTINGS, nowMs: clock() };
  return queues.rehearse(keys.head, { run: (draft) => pushBalance(new Books(draft, keys, context), push) });
}
