/**
 * Turns one of Adyen's transfers into engine events. Each copy carries the whole history and its totals, so every
 * entry is keyed by its own id, and a copy that is late or repeated adds nothing.
 */
import * as v from "valibot";
import { MAX_ENTRIES_PER_TRANSACTION } from "../../engine/books/books.ts";
import type { TransactionEvent } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { currency, read } from "../../formats/schema.ts";
import { SECOND_MS } from "../../formats/time.ts";
import { fieldsOf, signedMinor, timeOf, wireId } from "../kit/wire.ts";
import { transferFactsOf } from "./facts.ts";
import { accountOf, amountSchema, isoMinorOf } from "./money.ts";

const time = v.optional(v.pipe(v.unknown(), v.transform(timeOf)));
const reference = v.nullish(v.object({ id: v.nullish(wireId) }));

/** Changes to the transfer's registers, or their totals. `received` is undecided, so it is never booked. */
const registers = v.array(
  v.object({ currency, reserved: v.nullish(signedMinor, 0), balance: v.nullish(signedMinor, 0) }),
);

const entrySchema = v.object({
  id: v.nullish(wireId, ""),
  status: v.nullish(v.string(), ""),
  bookingDate: time,
  mutations: v.nullish(registers, []),
});

const transferSchema = v.object({
  id: wireId,
  status: v.string(),
  direction: v.picklist(["incoming", "outgoing"]),
  amount: amountSchema,
  sequenceNumber: v.nullish(v.pipe(v.number(), v.safeInteger(), v.minValue(0))),
  paymentInstrument: reference,
  balanceAccount: reference,
  balances: v.nullish(registers),
  events: v.nullish(
    v.pipe(
      v.array(entrySchema),
      v.maxLength(MAX_ENTRIES_PER_TRANSACTION, `a transfer has at most ${MAX_ENTRIES_PER_TRANSACTION}`),
    ),
    [],
  ),
  updatedAt: time,
});

type Registers = v.InferOutput<typeof registers>;
type Entry = v.InferOutput<typeof entrySchema>;
type Transfer = v.InferOutput<typeof transferSchema>;
type Change = Pick<TransactionEvent, "type" | "amountMinor" | "correction">;
type Report = Change & Pick<TransactionEvent, "id" | "timeMs" | "stated">;

const REFUSALS = ["refused", "error"];
const CREDITS_TAKEN_BACK = ["refundReversed", "chargebackReversed", "secondChargeback"];
const DEBITS_UNDONE = ["captureReversed", "atmWithdrawalReversed"];

const sumOf = (list: Registers, register: "reserved" | "balance"): number =>
  list.reduce((sum, item) => sum + item[register], 0);

function currencyOf({ amount, balances, events }: Transfer): string {
  const moved = [...(balances ?? []), ...events.flatMap(({ mutations }) => mutations)].filter(
    ({ reserved, balance }) => reserved !== 0 || balance !== 0,
  );
  const [first = amount.currency, second] = new Set(moved.map((item) => item.currency));
  if (second === undefined) return first;
  throw new InputError(`balances: it moves both ${first} and ${second}, and a transaction has one currency`);
}

/** A reservation is negative for a purchase and positive for a refund. */
function pendingMinorOf(reserved: number, code: string, isCredit: boolean): number {
  const minor = isoMinorOf(reserved, code);
  return Math.max(0, isCredit ? minor : 0 - minor);
}

/** There are some seventy statuses, so the change to the balance says what is posted, and the status only how. */
function postingOf(status: string, postedMinor: number, isCredit: boolean): Change {
  if (postedMinor > 0) return { type: "refund", amountMinor: postedMinor, correction: DEBITS_UNDONE.includes(status) };
  const isTakenBack = isCredit || CREDITS_TAKEN_BACK.includes(status);
  return { type: isTakenBack ? "refund_reversal" : "clearing", amountMinor: 0 - postedMinor };
}

/**
 * Adyen's times are whole seconds, and ours are not. What follows the authorization is put at the very end of its
 * second: after our answers in that second, and after a balance pushed in it.
 */
function endOfSecond(timeMs: number | undefined): number | undefined {
  return timeMs !== undefined && timeMs % SECOND_MS === 0 ? timeMs + SECOND_MS - 1 : timeMs;
}

/** The authorization and the postings. Every other entry only moves the hold, which the totals give. */
function historyOf(entries: readonly Entry[], code: string, isCredit: boolean): Report[] {
  const timesSeen = new Map<string, number>();
  let balance = 0;
  return entries.flatMap(({ id: given, status, bookingDate, mutations }): Report | [] => {
    // Adyen's own examples give two captures one id.
    const name = `${given}:${status}`;
    timesSeen.set(name, (timesSeen.get(name) ?? 0) + 1);
    const id = `${name}:${timesSeen.get(name)}`;

    // The running total is converted, so that rounding cannot add up.
    const beforeMinor = isoMinorOf(balance, code);
    balance += sumOf(mutations, "balance");
    const postedMinor = isoMinorOf(balance, code) - beforeMinor;
    if (postedMinor !== 0) return { ...postingOf(status, postedMinor, isCredit), id, timeMs: endOfSecond(bookingDate) };
    if (status !== "authorised") return [];
    const amountMinor = pendingMinorOf(sumOf(mutations, "reserved"), code, isCredit);
    return { type: "advice", id, amountMinor, timeMs: bookingDate };
  });
}

/** What the transfer stands at, as of its last entry. */
function summaryOf(transfer: Transfer, code: string, isCredit: boolean, sentMs: number | undefined): Report[] {
  const { status, balances, events, sequenceNumber, updatedAt } = transfer;
  const isRefused = REFUSALS.includes(status);
  const totals = balances ?? events.flatMap(({ mutations }) => mutations);
  if (totals.length === 0 && !isRefused && transfer.amount.value !== 0) {
    throw new InputError("balances: is required, since amount does not follow adjustments or captures");
  }
  const times = events.flatMap(({ bookingDate }) => bookingDate ?? []);
  const timeMs = endOfSecond(times.length > 0 ? Math.max(...times) : (updatedAt ?? sentMs));
  const amountMinor = pendingMinorOf(sumOf(totals, "reserved"), code, isCredit);
  const postedMinor = isoMinorOf(sumOf(totals, "balance"), code);
  // Copies that share a second are ordered by id. The totals tell apart two that have no number and no history.
  const order = String(sequenceNumber ?? events.length).padStart(6, "0");
  const id = `snapshot:${order}:${amountMinor}:${postedMinor}`;
  const stated = { postedMinor, pendingMinor: amountMinor, isBinding: timeMs !== undefined };
  const snapshot: Report = { type: "snapshot", id, amountMinor, timeMs, stated };
  return isRefused ? [{ type: "decline", id: "refused", timeMs }, snapshot] : [snapshot];
}

/**
 * The events in a transfer, whether it came by webhook or from `GET /transfers`.
 *
 * @param sentMs when the webhook was sent, for a transfer that has no time of its own
 * @throws InputError when it cannot be read
 */
export function readTransfer(data: unknown, sentMs?: number): TransactionEvent[] {
  if (read(v.object({ category: v.string() }), data).category !== "issuedCard") return [];
  const transfer = read(transferSchema, data);
  // Adyen has not decided yet. Its empty totals must not release what we have just approved.
  if (transfer.status === "received" && transfer.events.every(({ status }) => status === "received")) return [];

  const code = currencyOf(transfer);
  const isCredit = transfer.direction === "incoming";
  const account = transfer.balanceAccount?.id;
  const subject = {
    about: "transaction",
    provider: "adyen",
    transaction: transfer.id,
    card: transfer.paymentInstrument?.id ?? undefined,
    account: account == null ? undefined : accountOf(account),
    currency: code,
    credit: isCredit,
    facts: transferFactsOf(fieldsOf(data), isoMinorOf(Math.abs(transfer.amount.value), transfer.amount.currency)),
  } as const;
  const reports = [...historyOf(transfer.events, code, isCredit), ...summaryOf(transfer, code, isCredit, sentMs)];
  return reports.map((report) => ({ ...subject, ...report }));
}
