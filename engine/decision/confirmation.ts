/** "That was me": a cardholder's confirmation lets one retry pass the rules that stopped their request. */
import type { Rule } from "../../rules/compile/compile-rule.ts";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { type Facts, foldName } from "../../rules/facts/request-facts.ts";
import type { Books } from "../books/books.ts";
import { isAnswer } from "../books/entries.ts";
import type { Finding } from "../books/usage/charges.ts";
import { Conflict, type Decision, type DecisionRequest } from "../model.ts";
import type { CardUsage, Confirmation } from "../state/records.ts";

/** How many a card can have waiting for their retries. */
export const MAX_CONFIRMATIONS = 8;

function merchantIn(facts: Facts): string {
  const { "merchant.id": id, "merchant.name": name, mcc } = facts;
  return id !== undefined ? `id ${id}` : name !== undefined ? `name ${foldName(name)}` : `mcc ${mcc}`;
}

const stops = ({ spec: { then } }: Rule): boolean =>
  then.outcome === "decline" || then.outcome === "challenge" || (then.score ?? 0) > 0;
const isOverridable = ({ spec }: Rule): boolean => spec.overridable !== false && !spec.then.freeze;

/**
 * Writes down a confirmation of `decision`. Confirming again gives no second retry, and only renews one that ran out unused.
 * @throws Conflict if no retry could pass
 */
export function confirm(books: Books, decision: Decision, untilMs: number): Confirmation {
  const { id, provider, card, transaction, kind, direction, amount_minor: amountMinor, currency } = decision;
  const { nowMs, rules } = books.context;
  const all = books.usage(provider, card)?.confirmations ?? [];
  const known = all.find((confirmation) => confirmation.decision === id);
  if (known && (known.usedBy !== undefined || known.untilMs > nowMs)) return known;

  const stopping = stoppingRulesOf(decision, rules);
  const answer = books
    .transaction(provider, transaction)
    ?.entries.filter(isAnswer)
    .find((entry) => entry.decision === id);
  if (!answer) throw new Conflict("the decision's transaction is no longer kept, or was answered by another delivery");
  if (answer.confirmed && !known) throw new Conflict("the decision has been allowed already");
  const isWaiting = (other: Confirmation): boolean => other.usedBy === undefined && other.untilMs > nowMs;
  const waiting = all.filter(isWaiting);
  if (waiting.length >= MAX_CONFIRMATIONS)
    throw new Conflict(`the card has ${MAX_CONFIRMATIONS} allowed retries waiting already`);

  const merchant = merchantIn(decision.facts);
  const confirmation = {
    decision: id,
    rules: stopping,
    kind,
    direction,
    amountMinor,
    currency,
    merchant,
    untilMs,
    increase: answer.increase,
  };
  const ended = all.filter((other) => other !== known && !isWaiting(other));
  books.openUsage(provider, card).confirmations = [...ended, ...waiting, confirmation].slice(-MAX_CONFIRMATIONS);
  books.amend(provider, transaction, (record) => {
    record.entries = record.entries.map((entry) => (entry === answer ? { ...answer, confirmed: true } : entry));
  });
  return confirmation;
}

function stoppingRulesOf({ outcome, reason, rules: matches }: Decision, { rules }: RuleSet): string[] {
  if (outcome !== "decline" && outcome !== "challenge")
    throw new Conflict(`the decision is "${outcome}", so there is nothing to allow`);
  if (reason === "card_closed" || reason === "account_closed")
    throw new Conflict(`its reason is ${reason}, which no retry can pass`);
  const matched = new Set(matches.filter(({ mode }) => mode === "live").map(({ id }) => id));
  const stopping = rules.filter((rule) => rule.spec.mode === "live" && matched.has(rule.spec.id) && stops(rule));
  const firm = stopping.find((rule) => !isOverridable(rule) && rule.spec.then.outcome !== undefined);
  if (firm) throw new Conflict(`the rule "${firm.spec.id}" stopped it, and a confirmation never passes that rule`);
  const ids = stopping.filter(isOverridable).map(({ spec }) => spec.id);
  if (ids.length === 0) throw new Conflict(`no rule that a confirmation can pass stopped it. Its reason is ${reason}`);
  return ids;
}

/** The waiting confirmation that this request is the retry of. */
export function confirmationFor(
  usage: CardUsage | undefined,
  request: DecisionRequest,
  nowMs: number,
): Confirmation | undefined {
  return usage?.confirmations?.findLast(
    (one) =>
      one.usedBy === undefined &&
      nowMs < one.untilMs &&
      one.kind === request.kind &&
      one.direction === request.direction &&
      one.currency === request.currency &&
      request.amountMinor <= one.amountMinor &&
      (one.increase === true) === (request.amountIs === "increase") &&
      one.merchant === merchantIn(request.facts),
  );
}

/** The finding as it stands once the cardholder has confirmed. An amount that a rule cannot compare is never passed. */
export function withConfirmation(finding: Finding, { rules }: Confirmation): Finding {
  const { rule, isMatch, reason } = finding;
  if (reason === "currency_mismatch" || !rules.includes(rule.spec.id) || !isOverridable(rule)) return finding;
  return { ...finding, isMatch: false, roomMinor: undefined, leftMinor: undefined, isOverridden: isMatch || undefined };
}

/** Uses up the confirmation that a decision passed by. It commits with that decision, so a race has one winner. */
export function useConfirmation(books: Books, { id, provider, card, allowed_by }: Decision): void {
  const used = books.openUsage(provider, card).confirmations?.find(({ decision }) => decision === allowed_by?.decision);
  if (used) used.usedBy = id;
}

/** Gives back the confirmation that a decision used, because its approval never reached the provider. */
export function restoreConfirmation(books: Books, { provider, card }: DecisionRequest, decision: string): void {
  if (!books.usage(provider, card)?.confirmations) return;
  for (const one of books.openUsage(provider, card).confirmations ?? [])
    if (one.usedBy === decision) one.usedBy = undefined;
}
