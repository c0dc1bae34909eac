/** Writes an answer into the books: its transaction, and what the card's rules remember of it. */
import { purchaseOf } from "../../rules/facts/trackers.ts";
import type { Books } from "../books/books.ts";
import { noteAlias } from "../books/links.ts";
import { positionOf } from "../books/position.ts";
import { chargedPartMinor, chargeFor, chargesFor } from "../books/usage/charges.ts";
import { lockClaimsFor } from "../books/usage/locks.ts";
import { type Decision, isApproval, movesMoney } from "../model.ts";
import { type AnswerEntry, type Charge, MAX_MERCHANT_LENGTH, type TransactionRecord } from "../state/records.ts";
import { allowanceUsedMinor, type GatheredFacts } from "./gather-facts.ts";
import type { Judgement } from "./judge.ts";

export function recordAnswer(
  books: Books,
  gathered: GatheredFacts,
  { findings, verdict }: Judgement,
  decision: Decision,
): TransactionRecord {
  const { request, spend, predecessor } = gathered;
  const { subject } = spend;
  const isApproved = isApproval(decision.outcome);
  const entry = entryFor(gathered, decision);
  if (gathered.isOvertaken && !entry.raise && decision.reason === "provider_declined") entry.overtaken = true;
  const { rules } = books.context;
  const charges = chargesFor(findings, subject, rules, subject.nowMs);
  const locks = lockClaimsFor(findings, subject, spend.unlocks);
  const purchase = rules.tracksPurchases ? purchaseOf(subject) : undefined;

  const recorded = books.amend(request.provider, spend.transaction, (transaction) => {
    transaction.entries = [...transaction.entries, entry];
    transaction.card = request.card;
    if (request.postedElsewhere) transaction.load = "elsewhere";
    transaction.currency = request.currency;
    if (request.kind !== "authorization") transaction.kind = request.kind;
    // No rule was weighed for a stale request, so its events must choose the rules that count it.
    if (!isApproved && (entry.raise || gathered.isStale)) return;

    // Even a decline keeps these: if the provider approves it anyway, they say which rules count it.
    transaction.charges =
      isApproved && spend.earlier ? stacked(spend.earlier.charges, charges, spend.earlier.usedMinor) : charges;
    transaction.chargedBy = undefined;
    // A raise goes on with the purchase that it raises. One that follows a decline or a zero amount is the purchase.
    const begun = spend.earlier && (entry.raise ? transaction : predecessor?.record);
    transaction.locks = begun?.locks ?? locks;
    transaction.purchase = begun?.purchase ?? purchase;
    if (!isApproved) return;

    transaction.mcc = request.facts.mcc ?? transaction.mcc;
    transaction.merchant = request.facts["merchant.name"]?.slice(0, MAX_MERCHANT_LENGTH) ?? transaction.merchant;
    transaction.uplift = upliftOf(subject.amountMinor, decision.hold_minor, verdict.requiredMinor);
    transaction.fundedBy = decision.funding_account;
    transaction.expiresMs = undefined;
    if (predecessor) transaction.replaces = [...new Set([...(transaction.replaces ?? []), predecessor.id])];
  });
  if (request.alias !== undefined) noteAlias(books, request.provider, request.alias, spend.transaction);
  return recorded;
}

function upliftOf(forMinor: number, holdMinor?: number, requiredMinor?: number): TransactionRecord["uplift"] {
  if (holdMinor === undefined) return undefined;
  return requiredMinor === undefined
    ? [forMinor, holdMinor]
    : [forMinor, holdMinor, Math.min(holdMinor, requiredMinor)];
}

function entryFor(
  { request, entry }: GatheredFacts,
  { outcome, reason, approved_minor, fallback }: Decision,
): AnswerEntry {
  const amount = isApproval(outcome) ? entry.amount - (request.amountMinor - approved_minor) : 0;
  const asked = amount === request.amountMinor ? undefined : request.amountMinor;
  return Object.assign(entry, { amount, asked, outcome, reason: reason ?? undefined, fallback: fallback || undefined });
}

/** What was counted stays in its buckets, and only the raise goes into today's. */
function stacked(earlier: readonly Charge[], raise: readonly Charge[], usedMinor: number): Charge[] {
  return [
    ...earlier.filter(([, , , fromMinor = 0]) => fromMinor < usedMinor),
    ...raise.map((charge): Charge => {
      const [counter, bucketEndMs, flags, , partMinor] = charge;
      if (partMinor !== undefined) return [counter, bucketEndMs, flags, chargedPartMinor(earlier, counter), partMinor];
      return earlier.some(([name]) => name === counter) ? [counter, bucketEndMs, flags, usedMinor] : charge;
    }),
  ];
}

/**
 * Checks that the books now carry what was approved. A request that came after the provider's reports is exempt,
 * because those have the last word: one that the provider has already reversed in part holds only the rest.
 */
export function assertBooked(transaction: TransactionRecord, gathered: GatheredFacts, decision: Decision): void {
  const { request, spend, isAfterReports } = gathered;
  if (!isApproval(decision.outcome) || isAfterReports || decision.approved_minor === 0) return;
  const { usedMinor } = positionOf(transaction);
  const addedMinor = spend.extraMinor - (request.amountMinor - decision.approved_minor);
  if (!(usedMinor >= addedMinor)) throw new Error(`decision ${decision.id} approved more than the books would hold`);
}

/** What an approval takes from a fallback's allowance. A credit, and a request that moves no money, take nothing. */
export function allowanceMinorOf({ outcome, kind, direction, approved_minor }: Decision, requiredMinor = 0): number {
  return isApproval(outcome) && movesMoney(kind) && direction === "debit" ? Math.max(approved_minor, requiredMinor) : 0;
}

/** Charges a fallback for want of the ledger. The count is in the store, so every instance shares it. */
export function chargeAllowance(
  books: Books,
  { request }: GatheredFacts,
  { verdict }: Judgement,
  decision: Decision,
): void {
  const amountMinor = allowanceMinorOf(decision, verdict.requiredMinor);
  if (amountMinor === 0) return;
  const usage = books.openUsage(request.provider, request.card);
  const usedMinor = allowanceUsedMinor(books.account, usage) + amountMinor;
  books.account.ledgerOutage ??= decision.id;
  usage.allowance = [books.account.ledgerOutage, usedMinor];
  books.saveAccount();
}

/** What counts whether or not it was approved, and is never given back. */
export function rememberAttempt(
  books: Books,
  gathered: GatheredFacts,
  { findings, verdict }: Judgement,
  decision: Decision,
): void {
  const { request, spend, card } = gathered;
  const { provider } = request;
  const { subject } = spend;
  for (const finding of findings) {
    const charge = finding.rule.spec.limit?.counting === "attempts" && chargeFor(finding, subject, subject.nowMs);
    if (charge) books.countsOf(provider, request.card).add(charge, charge[4] ?? spend.extraMinor, 1);
  }

  const { trackers } = books.context.rules;
  const isApproved = isApproval(decision.outcome);
  const addsToken = isApproved && request.kind === "tokenization";
  if (books.usage(provider, request.card) && trackers.length === 0 && verdict.frozenBy === undefined && !addsToken)
    return;

  const usage = books.openUsage(provider, request.card);
  if (addsToken) usage.tokenAddedMs = subject.nowMs;
  if (verdict.frozenBy !== undefined) usage.frozen = { rule: verdict.frozenBy, thaws: card?.thaws ?? 0 };
  if (trackers.length === 0) return;
  usage.history ??= { ...spend.usage?.history };
  // A decline for our own outage, a stale request, or an answer left to the provider says nothing about the cardholder.
  if (decision.reason === "system_unavailable" || decision.reason === "invalid_request") return;
  for (const [key, tracker] of trackers) {
    if (tracker.attempted) usage.history[key] = tracker.attempted(usage.history[key], subject, isApproved);
  }
}
