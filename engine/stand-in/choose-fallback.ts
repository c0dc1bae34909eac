import type { IsListed } from "../../rules/facts/subject.ts";
import type { RecentCard } from "../accounts/recent-cards.ts";
import type { Context } from "../books/books.ts";
import { customOf } from "../books/subject.ts";
import type { Cover, DecisionFacts } from "../decision/facts.ts";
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

/** What this instance knows of a card without the store. */
export interface LastKnownCard {
  account: string;
  cardState: State;
  accountState: State;
  profile?: RecentCard;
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
  context: Context,
): { answer: Answer; chargedMinor: number } {
  const { kind, provider, card, direction, amountMinor, currency } = request;
  const { account, profile } = known;
  const { rules, settings, nowMs, passedMs } = context;
  const lookUp = context.lists?.(nowMs);
  // A list that cannot be looked up may be the one that blocks this request.
  const cover: Cover = { by: "allowance", fallback, usedMinor: known.usedMinor };
  const isListed: IsListed = (list, value, type) => {
    const isOnList = lookUp?.(list, value, type);
    if (isOnList === undefined && fallback !== "abstain") cover.fallback = "decline";
    return isOnList;
  };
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
        cardTags: profile?.tags,
        groups: profile?.groups,
        custom: customOf(rules, undefined, profile, request.custom),
        isListed,
      },
      transaction: request.transaction ?? request.id,
      extraMinor: amountMinor,
      isAnother: amountMinor > 0 || !movesMoney(kind),
      unlocks: 0,
      ceilings: profile?.ceilings,
    },
    scoring: rules.spec.scoring,
    cardState: known.cardState,
    accountState: known.accountState,
    // A raise may carry the time at which its transaction began.
    isStale: isStale(request, passedMs, settings) && request.replaces === undefined && request.amountIs !== "increase",
    funds: providerMinor ?? Number.POSITIVE_INFINITY,
    cover,
    heldMinor: 0,
    slackMinor: 0,
    lastFour: profile?.lastFour,
    contact: contactOf(request, undefined),
  };
  const judgement = judge(rules, facts);
  const decision = explain(id, judgement, facts, rules, cause);
  const chargedMinor = allowanceMinorOf(decision, judgement.verdict.requiredMinor);
  return { answer: { decision, redelivered: false, contact: facts.contact }, chargedMinor };
}
