/** The answer when the books cannot be read. It is pure, and rules that need no stored state still apply. */
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import type { DecisionFacts } from "../decision/facts.ts";
import { contactOf, isStale } from "../decision/gather-facts.ts";
import { explain, judge } from "../decision/judge.ts";
import { allowanceMinorOf } from "../decision/record-answer.ts";
import {
  type Answer,
  type DecisionRequest,
  type Fallback,
  type FallbackCause,
  movesMoney,
  type State,
} from "../model.ts";
import type { Settings } from "../settings.ts";

/** What this instance knows of a card without the store. */
export interface LastKnownCard {
  account: string;
  cardState: State;
  accountState: State;
  cardTags?: readonly string[];
  /** How much of the fallback's `card_total` it has used. */
  usedMinor: number;
}

export interface FallbackRequest {
  id: string;
  request: DecisionRequest;
  fallback: Fallback;
  cause: FallbackCause;
}

/** @returns the answer, and what it takes from the card's allowance */
export function chooseFallback(
  { id, request, fallback, cause }: FallbackRequest,
  known: LastKnownCard,
  {
    rules,
    settings,
    nowMs,
    passedMs,
  }: { rules: RuleSet; settings: Required<Settings>; nowMs: number; passedMs: number },
): { answer: Answer; chargedMinor: number } {
  const { kind, provider, card, direction, amountMinor, currency } = request;
  const { account, cardTags } = known;
  const providerMinor = settings.fundsSource === "provider" ? request.providerAvailableMinor : undefined;
  const facts: DecisionFacts = {
    request,
    spend: {
      subject: {
        kind,
        provider,
        card,
        account,
        direction,
        amountMinor,
        currency,
        facts: request.facts,
        nowMs,
        cardTags,
      },
      transaction: request.transaction ?? request.id,
      extraMinor: amountMinor,
      isAnother: amountMinor > 0 || !movesMoney(kind),
      unlocks: 0,
    },
    scoring: rules.spec.scoring,
    cardState: known.cardState,
    accountState: known.accountState,
    isStale: isStale(request, passedMs, settings),
    funds: providerMinor ?? Number.POSITIVE_INFINITY,
    cover: { by: "allowance", fallback, usedMinor: known.usedMinor },
    heldMinor: 0,
    slackMinor: 0,
    contact: contactOf(request, undefined),
  };
  const judgement = judge(rules, facts);
  const decision = explain(id, judgement, facts, rules, cause);
  const chargedMinor = allowanceMinorOf(decision, judgement.verdict.requiredMinor);
  return { answer: { decision, redelivered: false, contact: facts.contact }, chargedMinor };
}
