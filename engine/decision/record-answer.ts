/** Writes an answer into the books: its transaction, and what the card's rules remember of it. */
import { merchantOf } from "../../rules/facts/history.ts";
import type { Books } from "../books/books.ts";
import { chargeFor, chargesFor, type Finding } from "../books/charges.ts";
import { noteAlias } from "../books/links.ts";
import { type Decision, type DecisionRequest, isApproval } from "../model.ts";
import { type AnswerEntry, type Charge, MAX_MERCHANT_LENGTH } from "../state/records.ts";
import type { GatheredFacts } from "./gather-facts.ts";
import type { Judgement } from "./judge.ts";

export function recordAnswer(
  books: Books,
  gathered: GatheredFacts,
  findings: readonly Finding[],
  decision: Decision,
): void {
  const { request, spend, predecessor } = gathered;
  const { subject } = spend;
  const isApproved = isApproval(decision.outcome);
  const entry = entryFor(gathered, decision);
  const charges = chargesFor(findings, subject, books.context.rules, subject.nowMs);

  books.amend(request.provider, spend.transaction, (transaction) => {
    transaction.entries = [...transaction.entries, entry];
    transaction.card = request.card;
    transaction.currency = request.currency;
    if (request.kind !== "authorization") transaction.kind = request.kind;
    if (!isApproved && entry.raise) return;

    // Even a decline keeps its charges: if the provider approves it anyway, they say which limits count it.
    transaction.charges =
      isApproved && spend.earlier ? stacked(spend.earlier.charges, charges, spend.earlier.usedMinor) : charges;
    transaction.chargedBy = undefined;
    if (!isApproved) return;

    transaction.mcc = request.facts.mcc ?? transaction.mcc;
    transaction.merchant = request.facts["merchant.name"]?.slice(0, MAX_MERCHANT_LENGTH) ?? transaction.merchant;
    transaction.uplift = decision.hold_minor === undefined ? undefined : [subject.amountMinor, decision.hold_minor];
    transaction.fundedBy = decision.funding_account;
    transaction.expiresMs = undefined;
    if (predecessor) transaction.replaces = [...new Set([...(transaction.replaces ?? []), predecessor.id])];
  });
  if (request.alias !== undefined) noteAlias(books, request.provider, request.alias, spend.transaction);
  if (isApproved && findings.some(({ rule }) => rule.spec.then.lock)) placeLocks(books, gathered, findings);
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
    ...raise.map(
      (charge): Charge =>
        earlier.some(([name]) => name === charge[0]) ? [charge[0], charge[1], charge[2], usedMinor] : charge,
    ),
  ];
}

/** A check of nothing locks nothing: merchants verify a card before they charge it. */
function placeLocks(books: Books, { request, spend }: GatheredFacts, findings: readonly Finding[]): void {
  if (request.amountMinor === 0) return;
  const usage = books.openUsage(request.provider, request.card);
  for (const { rule } of findings) {
    const { then, counter } = rule.spec;
    const merchant = merchantOf(spend.subject);
    if (!then.lock || spend.usage?.locks?.[counter]?.unlocks === spend.unlocks) continue;
    if (then.lock === "merchant" && merchant === undefined) continue;
    usage.locks = { ...usage.locks, [counter]: { transaction: spend.transaction, merchant, unlocks: spend.unlocks } };
  }
}

/** Lifts the locks that a transaction placed, because its approval was never given. */
export function forgetLocks(books: Books, { provider, card }: DecisionRequest, transaction: string): void {
  if (!books.usage(provider, card)?.locks) return;
  const usage = books.openUsage(provider, card);
  usage.locks = Object.fromEntries(
    Object.entries(usage.locks ?? {}).filter(([, lock]) => lock.transaction !== transaction),
  );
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
  for (const { rule } of findings) {
    const charge = rule.spec.limit?.counting === "attempts" && chargeFor(rule, subject, subject.nowMs);
    if (charge) books.count(provider, request.card, charge, spend.extraMinor, 1);
  }

  const { trackers } = books.context.rules;
  const isApproved = isApproval(decision.outcome);
  const addsToken = isApproved && request.kind === "tokenization";
  if (books.usage(provider, request.card) && trackers.length === 0 && verdict.frozenBy === undefined && !addsToken)
    return;

  const usage = books.openUsage(provider, request.card);
  if (addsToken) usage.tokenAddedMs = subject.nowMs;
  if (verdict.frozenBy !== undefined) usage.frozen = { rule: verdict.frozenBy, thaws: card?.thaws ?? 0 };
  // A decline for our own outage, or an answer left to the provider, says nothing about the cardholder.
  if (decision.outcome === "abstain" || decision.reason === "system_unavailable") return;
  for (const [key, tracker] of trackers) {
    usage.history ??= { ...card?.elsewhere?.history };
    usage.history[key] = tracker.remember(usage.history[key], subject, isApproved);
  }
}
