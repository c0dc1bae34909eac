/** Applies a provider's report to a transaction, as pure logic over one account's books. */
import { InputError } from "../../formats/input-error.ts";
import { DAY_MS } from "../../formats/time.ts";
import type { TransactionEvent, UpdateResult } from "../model.ts";
import { type CardRecord, MAX_MERCHANT_LENGTH, type ReportEntry, type TransactionRecord } from "../state/records.ts";
import { assertHasRoom, type Books } from "./books.ts";
import { chargesFor, type Finding, keepingCount } from "./charges.ts";
import { answerTo, isAnswer, isCreditTransaction, latestMsOf, standingEntries } from "./entries.ts";
import { noteAlias, takeOver } from "./links.ts";
import { findMatchingHold } from "./match-hold.ts";
import { subjectOf } from "./subject.ts";

/** A time further ahead than this is a sender's mistake, and is not believed. */
export const MAX_CLOCK_LEAD_MS = DAY_MS;

/** @throws InputError when the event cannot be booked as it stands, such as one in another currency */
export function applyEvent(books: Books, event: TransactionEvent, card: CardRecord | undefined): UpdateResult {
  const { provider } = event;
  const chain = books.chain(provider, event.transaction);
  const isSame = (entry: { type: string; id: string }): boolean => entry.id === event.id && entry.type !== "answer";
  if (chain.some((link) => books.transaction(provider, link)?.entries.some(isSame))) return "duplicate";

  const id = targetOf(books, event, chain);
  const known = books.transaction(provider, id);
  if (known) assertHasRoom(known);
  const currency = currencyOf(books, event, known);
  const entry = entryOf(books, event, known);
  const like = isWorthSeeking(books, event, known) ? findMatchingHold(books, event, id) : undefined;
  // A clearing ends the hold wherever in the chain that now is.
  const named =
    event.type === "clearing" && event.replaces !== undefined ? books.latest(provider, event.replaces) : event.replaces;
  const predecessors = [named, event.like?.role === "predecessor" ? like : undefined];

  books.amend(provider, id, (transaction) => {
    transaction.entries = [...transaction.entries, entry];
    transaction.currency = currency;
    transaction.card ??= event.card;
    transaction.mcc ??= event.facts?.mcc;
    transaction.merchant ??= event.facts?.["merchant.name"]?.slice(0, MAX_MERCHANT_LENGTH);
    for (const from of predecessors) if (from !== undefined) takeOver(books, provider, id, transaction, from);
    chargeByEvent(books, transaction, event, entry, card);
  });
  if (like !== undefined && event.like?.role === "successor") {
    books.amend(provider, like, (successor) => takeOver(books, provider, like, successor, id));
  }
  if (event.alias !== undefined) noteAlias(books, provider, event.alias, id);
  return "applied";
}

/** Money settles against whichever link of a chain holds it now, and a decline belongs with the answer it overrules. */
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
  const currency = known?.currency ?? event.currency ?? booked ?? context.rules.spec.currency;
  if (!event.amountMinor || event.type === "decline") return currency;
  if (event.currency !== undefined && event.currency !== currency) {
    throw new InputError(`it is in ${event.currency}, and its transaction is in ${currency}`);
  }
  if (booked !== undefined && booked !== currency && event.type !== "reversal" && event.type !== "expiry") {
    throw new InputError(`it is in ${currency}, and the account is in ${booked}`);
  }
  return currency;
}

function entryOf(books: Books, event: TransactionEvent, known: TransactionRecord | undefined): ReportEntry {
  const { timeMs } = event;
  const isTimed = timeMs !== undefined && timeMs <= books.context.nowMs + MAX_CLOCK_LEAD_MS;
  return {
    type: event.type,
    id: event.id,
    at: isTimed ? timeMs : Math.max(books.presentMs, latestMsOf(known?.entries ?? []) + 1),
    amount: event.amountMinor,
    untimed: !isTimed || undefined,
    final: (event.type === "clearing" && event.final) || undefined,
    single: event.singleMessage || undefined,
    credit: event.credit || undefined,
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
 * Chooses the limits that count a transaction we never answered. The best-informed, then the earliest, event
 * decides, so that the order of arrival does not.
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
  transaction.charges = chargesFor(keepingCount(findings), subject, rules, atMs);
  transaction.chargedBy = [rank, entry.at];
}
