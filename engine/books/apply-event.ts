/** Applies a provider's report to a transaction, as pure logic over one account's books. */

import { InputError } from "../../formats/input-error.ts";
import { purchaseOf } from "../../rules/facts/trackers.ts";
import type { TransactionEvent, UpdateResult } from "../model.ts";
import { holdLifeMs } from "../settings.ts";
import {
  type CardRecord,
  CHARGE_SHARED,
  MAX_MERCHANT_LENGTH,
  type ReportEntry,
  type TransactionRecord,
} from "../state/records.ts";
import { CLOCK_SKEW_MS } from "../time.ts";
import { assertHasRoom, type Books } from "./books.ts";
import { dateEvent } from "./date-event.ts";
import { answerTo, isAnswer, isCreditTransaction, standingEntries } from "./entries.ts";
import { markLoadReversal, noteLoad, turnSettledReversals } from "./hindsight.ts";
import { noteAlias, takeOver } from "./links.ts";
import { findMatchingHold } from "./match-hold.ts";
import { subjectOf } from "./subject.ts";
import { chargesFor, type Finding, keepingCount } from "./usage/charges.ts";
import { lockClaimsFor } from "./usage/locks.ts";

/** @throws InputError when the event cannot be booked as it stands, such as one in another currency */
export function applyEvent(books: Books, event: TransactionEvent, card: CardRecord | undefined): UpdateResult {
  const { provider } = event;
  const chain = books.chain(provider, event.transaction);
  const isSame = (entry: { type: string; id: string }): boolean => entry.id === event.id && entry.type !== "answer";
  if (chain.some((link) => books.transaction(provider, link)?.entries.some(isSame))) {
    // The first delivery may have been stored with its reply lost, and so before its budgets heard of it.
    for (const [name, , flags] of chain.flatMap((link) => books.transaction(provider, link)?.charges ?? [])) {
      if (flags & CHARGE_SHARED) books.changedShares = (books.changedShares ?? new Set()).add(name);
    }
    return "duplicate";
  }

  const id = targetOf(books, event, chain);
  const known = books.transaction(provider, id);
  if (known) assertHasRoom(known, "events");
  const currency = currencyOf(books, event, known);
  const like = isWorthSeeking(books, event, known) ? findMatchingHold(books, event, id) : undefined;
  // A clearing ends the hold wherever in the chain that now is.
  const named =
    event.type === "clearing" && event.replaces !== undefined ? books.latest(provider, event.replaces) : event.replaces;
  const predecessors = [named, event.like?.role === "predecessor" ? like : undefined].filter(
    (from) => from !== undefined,
  );
  const earlier = predecessors.map((from) => books.transaction(provider, from));
  const entry = entryOf(event, dateEvent(books, event, known, earlier));
  // The card's usage is also the sign that it has drawn on this account, which a later move must know.
  if (event.card !== undefined && !books.usage(provider, event.card)) books.openUsage(provider, event.card);

  books.amend(provider, id, (transaction) => {
    transaction.entries = [...transaction.entries, entry];
    if (!known && entry.at < books.context.nowMs - CLOCK_SKEW_MS) transaction.heardMs = books.context.nowMs;
    // The limits that were chosen in another currency are chosen again.
    if (transaction.currency !== currency) transaction.charges = transaction.chargedBy = undefined;
    transaction.currency = currency;
    transaction.card ??= event.card;
    transaction.mcc ??= event.facts?.mcc;
    transaction.merchant ??= event.facts?.["merchant.name"]?.slice(0, MAX_MERCHANT_LENGTH);
    noteLoad(transaction, event);
    if ((event.holdUntilMs ?? 0) > books.context.nowMs + holdLifeMs(books.context.settings, transaction.mcc)) {
      transaction.expiresMs = event.holdUntilMs;
    }
    for (const from of predecessors) takeOver(books, provider, id, transaction, from);
    chargeByEvent(books, transaction, event, entry, card);
  });
  if (like !== undefined && event.like?.role === "successor") {
    books.amend(provider, like, (successor) => takeOver(books, provider, like, successor, id));
  }
  if (event.alias !== undefined) noteAlias(books, provider, event.alias, id);
  if (event.postedElsewhere) markLoadReversal(books, provider, id);
  if (event.settles !== undefined || event.type === "reversal")
    turnSettledReversals(books, provider, event.transaction);
  return "applied";
}

/** A clearing goes to the transaction that has the hold now, and a decline to the one with the answer it overrules. */
function targetOf(books: Books, event: TransactionEvent, chain: [string, ...string[]]): string {
  const { type, provider, amountMinor } = event;
  if (type === "clearing") return chain.at(-1) as string;
  if (type !== "decline" || amountMinor === undefined) return chain[0];
  const answersOf = (link: string) => books.transaction(provider, link)?.entries.filter(isAnswer) ?? [];
  return chain.findLast((link) => answerTo(amountMinor, 0, answersOf(link)).length > 0) ?? chain[0];
}

function currencyOf(
  { account, context }: Books,
  event: TransactionEvent,
  known: TransactionRecord | undefined,
): string {
  const booked = account.balance?.currency;
  // A request that was declined, or an event with no amount, does not settle the currency of what is forced through.
  const hasMoney = standingEntries(known?.entries ?? []).some(({ amount }) => amount);
  const forced = !hasMoney && event.amountMinor && event.type !== "decline" ? event.currency : undefined;
  const currency = forced ?? known?.currency ?? event.currency ?? booked ?? context.rules.spec.currency;
  if (!(event.amountMinor || event.stated?.postedMinor) || event.type === "decline") return currency;
  if (event.currency !== undefined && event.currency !== currency) {
    throw new InputError(`it is in ${event.currency}, and its transaction is in ${currency}`);
  }
  if (booked !== undefined && booked !== currency && event.type !== "reversal" && event.type !== "expiry") {
    throw new InputError(`it is in ${currency}, and the account is in ${booked}`);
  }
  return currency;
}

function entryOf(event: TransactionEvent, dates: ReturnType<typeof dateEvent>): ReportEntry {
  return {
    type: event.type,
    id: event.id,
    ...dates,
    amount: event.amountMinor,
    final: (event.type === "clearing" && event.final) || undefined,
    single: (event.type !== "reversal" && event.singleMessage) || undefined,
    undoesPosting: (event.type === "reversal" && event.singleMessage) || undefined,
    credit: event.credit || undefined,
    correction: (event.type === "refund" && event.correction) || undefined,
    request: event.type === "advice" || event.type === "decline" ? event.request : undefined,
    increase: (event.type === "advice" && event.amountIs === "increase") || undefined,
    settles: event.settles,
    stated: event.stated,
  };
}

function isWorthSeeking(books: Books, event: TransactionEvent, known: TransactionRecord | undefined): boolean {
  const { like, replaces, provider } = event;
  if (!like || known?.replacedBy !== undefined) return false;
  if (like.role === "successor") return standingEntries(known?.entries ?? []).length === 0;
  const isKnown = (id: string | undefined): boolean => !!id && !!books.transaction(provider, id)?.entries.length;
  if (like.ifUnknown) return ![replaces, ...(known?.replaces ?? [])].some(isKnown);
  return like.again === true || (replaces ?? known?.replaces) === undefined;
}

/**
 * Chooses the limits, locks and history that count a transaction we never answered. An event with an MCC decides
 * before one without, and then the earliest, so the order of arrival does not matter.
 */
function chargeByEvent(
  books: Books,
  transaction: TransactionRecord,
  event: TransactionEvent,
  entry: ReportEntry,
  card: CardRecord | undefined,
): void {
  const { chargedBy, charges, currency = "" } = transaction;
  const isRefund = event.type === "refund";
  const isSpend = event.type === "advice" || event.type === "clearing" || event.type === "snapshot";
  if (transaction.card === undefined || (charges && !chargedBy) || !(isSpend || isRefund)) return;
  const rank = isRefund ? 2 : event.facts?.mcc === undefined ? 1 : 0;
  if (chargedBy && (chargedBy[0] - rank || chargedBy[1] - entry.at) <= 0) return;

  const { rules, nowMs } = books.context;
  const { provider, facts = { mcc: transaction.mcc } } = event;
  const direction = isRefund || isCreditTransaction(transaction.entries) ? "credit" : "debit";
  const asked = { kind: "authorization", provider, card: transaction.card, direction, currency, facts } as const;
  const atMs = Math.min(entry.at, nowMs);
  const usage = books.usage(provider, transaction.card);
  const subject = { ...subjectOf(asked, event.amountMinor ?? 0, books, card, usage), nowMs: atMs };
  const findings = rules
    .screen(subject)
    .applicable.map((rule): Finding => ({ rule, isMatch: false, reason: rule.spec.reason }));
  const counting = keepingCount(findings);
  transaction.charges = chargesFor(counting, subject, rules, atMs);
  transaction.locks = lockClaimsFor(counting, subject, card?.unlocks ?? 0);
  // A card that has moved, or replaced another, brings its history along with its first request here. An event must not start a new one.
  const hasHistory = rules.tracksPurchases && (usage?.history !== undefined || !(card?.formerly ?? card?.related));
  transaction.purchase = hasHistory ? purchaseOf(subject) : undefined;
  transaction.chargedBy = [rank, entry.at];
}
