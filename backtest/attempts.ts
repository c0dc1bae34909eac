/** Turns a table's rows into what the engine will be asked. */
import { OUTCOMES, type Outcome } from "../engine/model.ts";
import { assertId } from "../engine/validate.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { isMapping, parseChoice } from "../formats/schema.ts";
import { Omissions } from "../formats/table/omissions.ts";
import { type Row, RowError } from "../formats/table/row.ts";
import type { Table } from "../formats/table/table.ts";
import {
  cleanFact,
  type Facts,
  type FactValue,
  REQUEST_FACTS,
  type RequestFactName,
} from "../rules/facts/request-facts.ts";
import { DIRECTIONS, type Direction, KINDS, type Kind } from "../rules/vocabulary.ts";

/** Every row is held in memory to be sorted. */
const MAX_ATTEMPTS = 5_000_000;
const MAX_SHARED_TEXTS = 500_000;

/** How databases and spreadsheets write that there is no value. */
const NO_VALUE = /^(?:#?n\/a|null|nan|\\N|-)$/i;

/** One row, ready to replay. */
export interface Attempt {
  line: number;
  timeMs: number;
  provider: string;
  kind: Kind;
  card: string;
  account?: string;
  direction: Direction;
  amountMinor: number;
  currency: string;
  facts: Facts;
  isFraud?: boolean;
  /** The answer it got at the time. */
  recorded?: Outcome;
  transaction?: string;
  /** It names a transaction other than itself, so it may raise an earlier row. */
  mayRaise?: boolean;
  /** Fields that few files have. They are nested so that rows without them take less memory. */
  extras?: {
    partialAllowed?: boolean;
    amountIs?: "total" | "increase";
    cardTags?: string[];
    accountTags?: string[];
    issuedMs?: number;
  };
}

export interface AttemptDefaults {
  currency: string;
  /** Purchases are negative and refunds positive, as on a bank statement. */
  invert?: boolean;
  /** The time given to request bodies that have none, until a line with a time has been read. */
  nowMs: number;
}

const EXTRA_FIELDS = ["partial_allowed", "amount_is", "card.tags", "tags", "account.tags", "card.issued_at"];

export class AttemptReader {
  /** The facts that could not be read. Their rows are still replayed, because they count towards limits. */
  readonly unread = new Omissions();
  /** How many request bodies had no time. */
  untimed = 0;
  readonly #facts: RequestFactName[];
  readonly #hasExtras: boolean;
  readonly #texts = new Map<string, string>();
  #lastMs: number;

  constructor(
    private readonly table: Table,
    private readonly defaults: AttemptDefaults,
  ) {
    const names = Object.keys(REQUEST_FACTS) as RequestFactName[];
    this.#facts = names.filter((name) => table.given.has(name) || table.given.has(`${name}_minor`));
    this.#hasExtras = EXTRA_FIELDS.some((field) => table.given.has(field));
    this.#lastMs = defaults.nowMs;
  }

  async readAll(): Promise<Attempt[]> {
    const attempts: Attempt[] = [];
    for await (const batch of this.table.read("reading", (row) => this.#attemptOf(row))) {
      for (const attempt of batch) attempts.push(attempt);
      if (attempts.length > MAX_ATTEMPTS) {
        throw new InputError(`${this.table.file.path} has over ${MAX_ATTEMPTS} rows. Split it by account`);
      }
    }
    return attempts;
  }

  #attemptOf(row: Row): Attempt {
    const timeMs = this.#timeMsOf(row);
    const kind = choiceIn(row, "kind", KINDS) ?? "authorization";
    const account = this.#idIn(row, "account");
    const card = this.#idIn(row, "card") ?? this.#cardFor(kind, account) ?? row.lacks("card");
    const currency = row.currency("currency") ?? this.defaults.currency;
    const needsAmount = kind !== "tokenization" && kind !== "balance_inquiry";
    const signedMinor = row.amountMinor("amount", currency) ?? (needsAmount ? row.lacks("amount") : 0);
    const isRefund = this.defaults.invert ? signedMinor > 0 : signedMinor < 0;
    const written = choiceIn(row, "direction", DIRECTIONS) ?? (isRefund ? "credit" : "debit");
    const [id, transaction] = [row.text("request_id"), row.text("transaction")];
    return {
      line: row.line,
      timeMs,
      provider: this.#shared(row.text("provider")?.toLowerCase() ?? "api"),
      kind,
      card,
      account,
      direction: kind === "ach_credit" ? "credit" : kind === "authorization" ? written : "debit",
      amountMinor: Math.abs(signedMinor),
      currency,
      recorded: choiceIn(row, "outcome", OUTCOMES),
      transaction: transaction ?? id,
      mayRaise: transaction !== undefined && transaction !== id,
      extras: this.#hasExtras ? extrasOf(row) : undefined,
      facts: this.#factsOf(row, currency),
      isFraud: this.#orUnknown(row, "fraud", () => isFraudIn(row)),
    };
  }

  #timeMsOf(row: Row): number {
    const time = row.text("time");
    const clock = time !== undefined && /^\d\d?:\d\d/.test(time) ? time : undefined;
    const timeMs = (clock ? undefined : row.timeMs("time")) ?? row.timeMs("date", clock);
    if (timeMs !== undefined) this.#lastMs = timeMs;
    else if (clock) row.lacks("date", "a time of day needs one. Name its column with --map date=COLUMN");
    else if (this.table.isJson && "request_id" in row.cells) this.untimed++;
    else row.lacks("time");
    return this.#lastMs;
  }

  #idIn(row: Row, field: string): string | undefined {
    const id = row.id(field);
    if (id === undefined) return undefined;
    row.parse(field, (text) => assertId("it", text));
    return this.#shared(id);
  }

  /** As on `POST /v1/decisions`, an ACH entry gets a card of its account's own. */
  #cardFor(kind: Kind, account: string | undefined): string | undefined {
    if (account !== undefined && kind.startsWith("ach_")) return this.#shared(`ach:${account}`);
    return this.table.given.has("card") ? undefined : account;
  }

  #factsOf(row: Row, currency: string): Facts {
    const facts: Record<string, FactValue> = {};
    for (const name of this.#facts) {
      const value = this.#orUnknown(row, name, () => factIn(row, name, currency));
      if (value !== undefined) facts[name] = typeof value === "string" ? this.#shared(value) : value;
    }
    return facts as Facts;
  }

  #orUnknown<Value>(row: Row, field: string, read: () => Value): Value | undefined {
    const cell = row.cells[field];
    // `wallet` is a fact and also a group of them.
    if (typeof cell === "string" ? NO_VALUE.test(cell) : field === "wallet" && isMapping(cell)) return undefined;
    try {
      return read();
    } catch (error) {
      this.unread.addError(row.line, error);
      return undefined;
    }
  }

  /** Keeps one copy in memory of each card id, merchant and code, since they repeat across rows. */
  #shared(text: string): string {
    const known = this.#texts.get(text);
    if (known === undefined && this.#texts.size < MAX_SHARED_TEXTS) this.#texts.set(text, text);
    return known ?? text;
  }
}

function choiceIn<Choice extends string>(row: Row, field: string, all: readonly Choice[]): Choice | undefined {
  return row.parse(field, (text) => parseChoice(field, text, all));
}

function isFraudIn(row: Row): boolean | undefined {
  const word = row.text("fraud") ?? "";
  if (/^(?:fraud|fraudulent|x)$/i.test(word)) return true;
  return /^(?:legit|legitimate|genuine)$/i.test(word) ? false : row.flag("fraud");
}

function extrasOf(row: Row): Attempt["extras"] {
  return {
    partialAllowed: row.flag("partial_allowed"),
    amountIs: choiceIn(row, "amount_is", ["total", "increase"] as const),
    cardTags: (row.list("card.tags") ?? row.list("tags"))?.map(String),
    accountTags: row.list("account.tags")?.map(String),
    issuedMs: row.timeMs("card.issued_at"),
  };
}

function factIn(row: Row, name: RequestFactName, currency: string): FactValue | undefined {
  const given = rawFactIn(row, name, currency);
  const value = given === undefined ? undefined : cleanFact(name, given);
  if (given === undefined || value !== undefined) return value;
  throw new RowError(`unreadable ${name}`, `${quote(given)} is not a valid ${REQUEST_FACTS[name].type}`);
}

function rawFactIn(row: Row, name: RequestFactName, currency: string): unknown {
  switch (REQUEST_FACTS[name].type) {
    case "money": {
      const amountMinor = row.amountMinor(name, currency);
      return amountMinor && Math.abs(amountMinor);
    }
    case "number":
      return row.number(name);
    case "boolean":
      return row.flag(name);
    case "tags":
      return row.list(name);
    case "mcc":
      // A spreadsheet takes a code for a number, and may give it decimals or a thousands separator.
      return row.text(name)?.replace(/[.,]00?$|(?<=^\d)[.,\s'](?=\d{3})/g, "");
    default:
      // Text copied from a web page may have no-break spaces or separate accents, which no rule would match.
      return row.text(name)?.replaceAll("\u00a0", " ").normalize();
  }
}
