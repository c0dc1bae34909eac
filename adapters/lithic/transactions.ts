/**
 * Turns one of Lithic's transaction objects into engine events. Each copy carries the whole history, so every entry
 * is keyed by its own token, and a copy that is late or repeated adds nothing. The copy's totals come last, and
 * correct the books wherever its entries do not add up to them.
 */
import type { Transaction } from "lithic/resources/transactions/transactions";
import * as v from "valibot";
import { MAX_ENTRIES_PER_TRANSACTION } from "../../engine/books/books.ts";
import type { StatedTotals, TransactionEvent } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { read } from "../../formats/schema.ts";
import type { Direction } from "../../rules/vocabulary.ts";
import { fieldsOf, signedMinor, timeOf, translate, wireId } from "../kit/wire.ts";
import type { Program } from "./config.ts";
import { money } from "./fields.ts";
import { purchaseFactsOf } from "./purchase-facts.ts";

const time = v.optional(v.pipe(v.unknown(), v.transform(timeOf)));
const amounts = v.object({ cardholder: v.nullish(money), settlement: v.nullish(money), hold: v.nullish(money) });

const entrySchema = v.object({
  token: wireId,
  type: v.string(),
  result: v.nullish(v.string()),
  detailed_results: v.nullish(v.array(v.unknown())),
  effective_polarity: v.optional(v.unknown()),
  amount: v.nullish(signedMinor),
  amounts: v.nullish(amounts),
  created: time,
});

const transactionSchema = v.object({
  token: wireId,
  card_token: v.optional(wireId),
  // The 2021 object has the whole card in place of its token.
  card: v.nullish(v.object({ token: wireId })),
  status: v.string(),
  amounts: v.nullish(amounts),
  amount: v.nullish(signedMinor),
  authorization_amount: v.nullish(signedMinor),
  settled_amount: v.nullish(signedMinor),
  events: v.nullish(
    v.pipe(
      v.array(entrySchema),
      v.maxLength(MAX_ENTRIES_PER_TRANSACTION, `a transaction has at most ${MAX_ENTRIES_PER_TRANSACTION}`),
    ),
  ),
  created: time,
  updated: time,
});

type Entry = v.InferOutput<typeof entrySchema>;
type Snapshot = v.InferOutput<typeof transactionSchema>;
type Change = Pick<TransactionEvent, "type" | "amountMinor" | "singleMessage" | "correction">;
type Report = Change & Pick<TransactionEvent, "id" | "timeMs" | "currency" | "stated">;

interface Meaning {
  /** `financial` is a request that moves money at once. `posting` moves it without asking. */
  role: "request" | "financial" | "advice" | "reversal" | "expiry" | "posting" | "none";
  /** Where the type alone says which way the money goes. */
  direction?: Direction;
}

const MEANINGS: Record<Transaction.Event["type"] | "VOID", Meaning> = {
  AUTHORIZATION: { role: "request", direction: "debit" },
  CREDIT_AUTHORIZATION: { role: "request", direction: "credit" },
  FINANCIAL_AUTHORIZATION: { role: "financial", direction: "debit" },
  FINANCIAL_CREDIT_AUTHORIZATION: { role: "financial", direction: "credit" },
  AUTHORIZATION_ADVICE: { role: "advice", direction: "debit" },
  CREDIT_AUTHORIZATION_ADVICE: { role: "advice", direction: "credit" },
  AUTHORIZATION_REVERSAL: { role: "reversal" },
  VOID: { role: "reversal" },
  AUTHORIZATION_EXPIRY: { role: "expiry" },
  CLEARING: { role: "posting" },
  RETURN: { role: "posting", direction: "credit" },
  RETURN_REVERSAL: { role: "posting", direction: "debit" },
  CORRECTION_CREDIT: { role: "posting", direction: "credit" },
  CORRECTION_DEBIT: { role: "posting", direction: "debit" },
  BALANCE_INQUIRY: { role: "none" },
};

const POLARITIES: Readonly<Record<string, Direction>> = { DEBIT: "debit", CREDIT: "credit" };
const RELEASED = ["DECLINED", "VOIDED", "EXPIRED"];
const SETTLED = ["SETTLED", "SETTLING", "BOUNCED"];

/** A type we do not know still counts if Lithic says that it settled money, and which way. */
function meaningOf({ type, amounts, effective_polarity }: Entry): Meaning {
  const isPosting = amounts?.settlement && translate(POLARITIES, effective_polarity);
  return translate(MEANINGS, type) ?? { role: isPosting ? "posting" : "none" };
}

/** Older entries have no polarity, and give a credit a minus sign only sometimes. */
function directionOf(entry: Entry): Direction | undefined {
  const { role, direction } = meaningOf(entry);
  if (role !== "posting") return direction;
  return (
    translate(POLARITIES, entry.effective_polarity) ?? direction ?? ((entry.amount ?? 0) < 0 ? "credit" : undefined)
  );
}

/** Lithic is replacing `result` with `detailed_results`, so either may be missing. */
function isApproved({ result, detailed_results }: Entry): boolean {
  if (result != null) return result === "APPROVED";
  if (detailed_results?.length) return detailed_results.includes("APPROVED");
  throw new InputError("events: each needs a result");
}

/** In the billing currency, which is what we authorized in. A program may settle with Lithic in another. */
function amountMinorOf(entry: Entry): number {
  const { cardholder, settlement } = entry.amounts ?? {};
  const isSettled = meaningOf(entry).role === "posting" && settlement?.currency === cardholder?.currency;
  const amountMinor = (isSettled ? settlement : (cardholder ?? settlement))?.amount ?? entry.amount;
  if (amountMinor == null) throw new InputError("events: each needs amounts.cardholder or amount");
  return Math.abs(amountMinor);
}

function postingOf(entry: Entry, isCredit: boolean): Change {
  const amountMinor = amountMinorOf(entry);
  if ((directionOf(entry) ?? (isCredit ? "credit" : "debit")) === "credit") {
    return { type: "refund", amountMinor, correction: !isCredit && entry.type === "CORRECTION_CREDIT" };
  }
  return { type: isCredit || entry.type === "RETURN_REVERSAL" ? "refund_reversal" : "clearing", amountMinor };
}

/** @param raisedMinor what was already authorized, if a second request carries only the increase. Otherwise 0 */
function changeOf(entry: Entry, { isCredit, isSingle }: Nature, raisedMinor: number): Change | undefined {
  const { role } = meaningOf(entry);
  if (role === "none") return undefined;
  if (!isApproved(entry)) {
    // A reversal or clearing that Lithic turned away did nothing, and says nothing about our answer.
    const isAsked = role === "request" || role === "financial" || role === "advice";
    return isAsked ? { type: "decline", amountMinor: amountMinorOf(entry) } : undefined;
  }
  switch (role) {
    case "request":
      return { type: "advice", amountMinor: raisedMinor + amountMinorOf(entry) };
    case "advice":
    case "reversal":
      return { type: role, amountMinor: amountMinorOf(entry) };
    case "expiry":
      return { type: "expiry" };
    case "financial":
      return { ...postingOf(entry, isCredit), singleMessage: isSingle };
    case "posting":
      return postingOf(entry, isCredit);
  }
}

/** What kind of transaction it is as a whole. Its first entry says, and so every copy agrees. */
interface Nature {
  isCredit: boolean;
  isSingle: boolean;
}

function natureOf({ amounts, amount }: Snapshot, first: Entry | undefined): Nature {
  // A refund is positive in `amounts` and negative in the older `amount`.
  const isCreditBySign = amounts?.hold?.amount ? amounts.hold.amount > 0 : (amount ?? 0) < 0;
  const direction = first && directionOf(first);
  return {
    isCredit: direction ? direction === "credit" : !first?.effective_polarity && isCreditBySign,
    isSingle: first !== undefined && meaningOf(first).role === "financial",
  };
}

/** @param settledIn the currency of an entry that has only the older `amount` */
function reportsOf(entries: readonly Entry[], nature: Nature, program: Program, settledIn: string): Report[] {
  let authorizedMinor = 0;
  return entries.flatMap((entry) => {
    const change = changeOf(entry, nature, program.amount_change === "increase" ? authorizedMinor : 0);
    if (!change) return [];
    const { type, amountMinor = authorizedMinor } = change;
    if (type === "advice") authorizedMinor = amountMinor;
    if (type === "reversal" || type === "expiry") authorizedMinor = Math.max(0, authorizedMinor - amountMinor);
    const currency = (entry.amounts?.cardholder ?? entry.amounts?.settlement)?.currency ?? settledIn;
    return { ...change, id: entry.token, timeMs: entry.created, currency };
  });
}

/** The older amount fields name no currency. They are in the one that the program settles in. */
function settlementCurrencyOf({ amounts }: Snapshot, billedIn: string): string {
  return (amounts?.settlement ?? amounts?.hold)?.currency ?? billedIn;
}

/** Undefined when the object does not say, or says so in another currency. Its entries then stand alone. */
function pendingMinorOf(snapshot: Snapshot, currency: string): number | undefined {
  const { status, amounts, amount, authorization_amount, settled_amount } = snapshot;
  if (RELEASED.includes(status) || amounts?.hold?.amount === 0) return 0;
  if (amounts?.hold) return amounts.hold.currency === currency ? Math.abs(amounts.hold.amount) : undefined;
  if (SETTLED.includes(status)) return 0;
  if (settlementCurrencyOf(snapshot, currency) !== currency) return undefined;
  // The older `amount` is what is authorized until some of it settles, and what has settled from then on.
  const authorizedMinor = settled_amount ? authorization_amount : amount;
  return authorizedMinor == null ? undefined : Math.max(0, Math.abs(authorizedMinor) - Math.abs(settled_amount ?? 0));
}

/** What has settled so far, as a change to the balance. The older field has the opposite sign. */
function settledMinorOf({ amounts, settled_amount }: Snapshot): number | undefined {
  return amounts?.settlement?.amount ?? (settled_amount == null ? undefined : 0 - settled_amount);
}

/** Lithic's total overrules the entries, unless it may not mean what it seems to. Then it is only compared. */
function statedOf(
  snapshot: Snapshot,
  booked: readonly Report[],
  nature: Nature,
  currency: string,
): StatedTotals | undefined {
  const postedMinor = settledMinorOf(snapshot);
  if (postedMinor === undefined) return undefined;
  if (postedMinor !== 0 && settlementCurrencyOf(snapshot, currency) !== currency) {
    // The total in the billing currency is then only Lithic's estimate.
    const estimate = snapshot.amounts?.cardholder;
    return estimate ? { postedMinor: estimate.amount } : undefined;
  }
  // A single message is posted when it is approved, even if Lithic has yet to settle it.
  if (nature.isSingle && snapshot.status === "PENDING") return undefined;
  // A purchase that ends as a credit with nothing refunded, or the reverse, is more likely a mistaken sign.
  const hasWrongSign = (nature.isCredit ? postedMinor < 0 : postedMinor > 0) && !isPaidBack(booked, nature);
  // A pending copy with nothing settled has nothing to correct, and must not cancel a clearing of the same second.
  const isUnsettled = snapshot.status === "PENDING" && postedMinor === 0;
  return { postedMinor, isBinding: !hasWrongSign && !isUnsettled };
}

/** Whether any entry moves money against the direction of the transaction. */
function isPaidBack(booked: readonly Report[], { isCredit }: Nature): boolean {
  return booked.some(({ type }) => type === (isCredit ? "refund_reversal" : "refund"));
}

/** What the object's own status and totals say, as of its last change. */
function summaryOf(snapshot: Snapshot, booked: readonly Report[], nature: Nature, currency: string): Report[] {
  const { status, created, updated } = snapshot;
  const entries = snapshot.events ?? [];
  const times = [created, updated, ...entries.map((entry) => entry.created)].filter((ms) => ms !== undefined);
  const timeMs = times.length > 0 ? Math.max(...times) : undefined;
  const reports: Report[] = [];
  if (status === "DECLINED") reports.push({ type: "decline", id: "declined", timeMs });
  // A single message was posted and has no hold to release. Voiding it takes the posting back, unless an entry has.
  if (nature.isSingle && RELEASED.includes(status) && !settledMinorOf(snapshot) && !isPaidBack(booked, nature)) {
    reports.push({ type: "reversal", id: "voided", timeMs });
  }
  const pendingMinor = pendingMinorOf(snapshot, currency);
  if (pendingMinor === undefined) return reports;
  // Copies may share a time, and the engine then orders them by id. So the id makes a longer history the later
  // copy, and after that a copy with nothing pending.
  const order = `${String(entries.length).padStart(3, "0")}:${pendingMinor === 0 ? 1 : 0}`;
  const totals = statedOf(snapshot, booked, nature, currency);
  // A total without a time cannot be placed among the entries, so it is only compared.
  const stated = totals && timeMs === undefined ? { postedMinor: totals.postedMinor } : totals;
  const id = `snapshot:${order}:${pendingMinor}:${timeMs ?? 0}:${Math.abs(stated?.postedMinor ?? 0)}`;
  return [...reports, { type: "snapshot", id, amountMinor: pendingMinor, timeMs, stated }];
}

/**
 * The events in a transaction object, whether it came as `card_transaction.updated` or from `GET /v1/transactions`.
 * They name no account, because ASA requests name none and both must reach the same books.
 *
 * @example for (const event of readTransaction(transaction, config)) await engine.apply(event)
 * @throws InputError when it cannot be read
 */
export function readTransaction(object: unknown, program: Program): TransactionEvent[] {
  const snapshot = read(transactionSchema, object);
  const card = snapshot.card_token ?? snapshot.card?.token;
  if (card === undefined) throw new InputError("card_token: is required");
  const entries = (snapshot.events ?? []).toSorted((a, b) => (a.created ?? 0) - (b.created ?? 0));
  if (entries.length === 0 && settledMinorOf(snapshot)) {
    throw new InputError("events: is required once money has settled, so that each posting is booked only once");
  }
  if (entries.length > 0 && entries.every(({ type }) => type === "BALANCE_INQUIRY")) return [];

  const nature = natureOf(snapshot, entries[0]);
  const currency = (snapshot.amounts ?? entries[0]?.amounts)?.cardholder?.currency ?? program.currency;
  const facts = purchaseFactsOf(fieldsOf(object), program.country);
  const subject = { about: "transaction", provider: "lithic", transaction: snapshot.token, card, facts } as const;
  const booked = reportsOf(entries, nature, program, settlementCurrencyOf(snapshot, currency));
  return [...booked, ...summaryOf(snapshot, booked, nature, currency)].map((report) => ({
    ...subject,
    currency,
    credit: nature.isCredit,
    ...report,
  }));
}
