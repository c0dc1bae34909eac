/** Turns a table's rows into what the engine will be asked. */
import { OUTCOMES, type Outcome } from "../engine/model.ts";
import type { Ceiling } from "../engine/state/records.ts";
import { assertId } from "../engine/validate.ts";
import { InputError, messageOf, quote } from "../formats/input-error.ts";
import { isMapping, parseChoice } from "../formats/schema.ts";
import { Omissions } from "../formats/table/omissions.ts";
import { type Row, RowError } from "../formats/table/row.ts";
import type { Table } from "../formats/table/table.ts";
import { formatInstant } from "../formats/time.ts";
import { checkedCustom, checkedGroups } from "../rules/facts/custom-facts.ts";
import {
  cleanFact,
  type Facts,
  type FactType,
  type FactValue,
  REQUEST_FACTS,
  type RequestFactName,
} from "../rules/facts/request-facts.ts";
import type { CustomFacts, Groups } from "../rules/facts/subject.ts";
import type { RuleSpec } from "../rules/language/spec.ts";
import { DIRECTIONS, type Direction, KINDS, type Kind } from "../rules/vocabulary.ts";
import type { OwnFields } from "./layout.ts";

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
    groups?: Groups;
    custom?: CustomFacts;
    /** By rule id. Each is that of the card, the account or the group, as its rule is per. */
    ceilings?: Record<string, Ceiling>;
    replaces?: string;
    /** The cards that replace one another, this one among them. */
    line?: readonly string[];
  };
}

export interface AttemptDefaults {
  currency: string;
  /** Purchases are negative and refunds positive, as on a bank statement. */
  invert?: boolean;
  /** The time given to request bodies that have none, until a line with a time has been read. */
  nowMs: number;
}

const EXTRA_FIELDS = [
  "partial_allowed",
  "amount_is",
  "card.tags",
  "tags",
  "account.tags",
  "card.issued_at",
  "card.replaces",
];

export class AttemptReader {
  /** The facts that could not be read. Their rows are still replayed, because they count towards limits. */
  readonly unread = new Omissions();
  /** How many request bodies had no time. */
  untimed = 0;
  readonly #facts: RequestFactName[];
  readonly #custom: [name: string, type: FactType][];
  readonly #groupKinds: string[];
  readonly #limits: RuleSpec[];
  readonly #hasExtras: boolean;
  readonly #texts = new Map<string, string>();
  #lastMs: number;

  constructor(
    private readonly table: Table,
    private readonly defaults: AttemptDefaults,
    own: OwnFields,
  ) {
    const names = Object.keys(REQUEST_FACTS) as RequestFactName[];
    const isGiven = (field: string): boolean => table.given.has(field) || table.given.has(`${field}_minor`);
    this.#facts = names.filter(isGiven);
    this.#custom = Object.entries(own.facts).filter(([name]) => isGiven(`custom.${name}`));
    this.#groupKinds = own.groupKinds.filter((kind) => isGiven(`group.${kind}`));
    this.#limits = own.limits.filter(({ id }) => isGiven(`ceiling.${id}`));
    this.#hasExtras =
      EXTRA_FIELDS.some(isGiven) || this.#custom.length + this.#groupKinds.length + this.#limits.length > 0;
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
      extras: this.#hasExtras ? this.#extrasOf(row, currency) : undefined,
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

  #extrasOf(row: Row, currency: string): Attempt["extras"] {
    const extras = profileIn(row);
    for (const kind of this.#groupKinds) {
      const id = this.#orUnknown(row, `group.${kind}`, () => groupIn(row, kind));
      if (id !== undefined) extras.groups = { ...extras.groups, [kind]: this.#shared(id) };
    }
    for (const [name, type] of this.#custom) {
      const value = this.#orUnknown(row, `custom.${name}`, () => customIn(row, name, type, currency));
      if (value !== undefined) extras.custom = { ...extras.custom, [name]: value };
    }
    for (const rule of this.#limits) {
      const ceiling = this.#orUnknown(row, `ceiling.${rule.id}`, () => ceilingIn(row, rule));
      if (ceiling) extras.ceilings = { ...extras.ceilings, [rule.id]: ceiling };
    }
    return extras;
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

function profileIn(row: Row): NonNullable<Attempt["extras"]> {
  return {
    partialAllowed: row.flag("partial_allowed"),
    amountIs: choiceIn(row, "amount_is", ["total", "increase"] as const),
    cardTags: (row.list("card.tags") ?? row.list("tags"))?.map(String),
    accountTags: row.list("account.tags")?.map(String),
    issuedMs: row.timeMs("card.issued_at"),
    replaces: NO_VALUE.test(row.text("card.replaces") ?? "") ? undefined : row.id("card.replaces"),
  };
}

function factIn(row: Row, name: RequestFactName, currency: string): FactValue | undefined {
  const given = rawFactIn(row, name, REQUEST_FACTS[name].type, currency);
  const value = given === undefined ? undefined : cleanFact(name, given);
  if (given === undefined || value !== undefined) return value;
  throw new RowError(`unreadable ${name}`, `${quote(given)} is not a valid ${REQUEST_FACTS[name].type}`);
}

function groupIn(row: Row, kind: string): string | undefined {
  const id = plainText(row.id(`group.${kind}`));
  return row.parse(`group.${kind}`, () => checkedGroups({ [kind]: id })[kind]);
}

/** As with `max`, one value is an amount, or a count for a limit that has no amount. */
function ceilingIn(row: Row, { id, limit, currency }: RuleSpec): Ceiling | undefined {
  const field = `ceiling.${id}`;
  const isCount = limit?.amountMinor === undefined;
  const value = isCount ? row.number(field) : row.amountMinor(field, currency);
  if (value === undefined) return undefined;
  if (Number.isInteger(value) && value >= 0)
    return isCount ? { currency, count: value } : { currency, amountMinor: value };
  throw new RowError(`unreadable ${field}`, `${quote(row.text(field))} cannot be a ceiling`);
}

function customIn(row: Row, name: string, type: FactType, currency: string): FactValue | undefined {
  const given = rawFactIn(row, `custom.${name}`, type, currency);
  try {
    return checkedCustom({ [name]: type }, { [name]: given })[name];
  } catch (error) {
    throw new RowError(`unreadable custom.${name}`, messageOf(error));
  }
}

function rawFactIn(row: Row, name: string, type: FactType, currency: string): unknown {
  switch (type) {
    case "time": {
      const timeMs = row.timeMs(name);
      return timeMs === undefined ? undefined : formatInstant(timeMs);
    }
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
      return plainText(row.text(name));
  }
}

/** Text copied from a web page may have no-break spaces or separate accents, which no rule would match. */
function plainText(text: string | undefined): string | undefined {
  return text?.replaceAll("\u00a0", " ").normalize();
}
