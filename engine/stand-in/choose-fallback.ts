/** The answer when the books cannot be read, as pure logic. Rules that need no stored state still apply. */
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { contactOf } from "../decision/gather-facts.ts";
import { explain, judge } from "../decision/judge.ts";
import { type DecisionFacts, returnCodeFor, type Verdict } from "../decision/verdict.ts";
import {
  type Answer,
  type DecisionRequest,
  type Fallback,
  type FallbackCause,
  isApproval,
  movesMoney,
  type State,
} from "../model.ts";
import type { Settings } from "../settings.ts";

/** What this instance last knew. */
export interface LastKnownCard {
  account: string;
  cardState: State;
  accountState: State;
  cardTags?: readonly string[];
  /** What stand-ins have approved on this card that the store has not yet heard of. */
  exposureMinor: number;
}

export interface FallbackRequest {
  id: string;
  request: DecisionRequest;
  fallback: Fallback;
  cause: FallbackCause;
  known: LastKnownCard;
  nowMs: number;
}

export function decideWithoutStore(standIn: FallbackRequest, rules: RuleSet, settings: Settings): Answer {
  const { id, request, known, nowMs, cause } = standIn;
  const { kind, provider, card, direction, amountMinor, currency, facts } = request;
  const { account, cardTags } = known;
  const providerMinor = settings.fundsSource === "provider" ? request.providerAvailableMinor : undefined;
  const gathered: DecisionFacts = {
    request,
    spend: {
      subject: { kind, provider, card, account, direction, amountMinor, currency, facts, nowMs, cardTags },
      transaction: request.transaction ?? request.id,
      extraMinor: amountMinor,
      isAnother: amountMinor > 0 || !movesMoney(kind),
      unlocks: 0,
    },
    scoring: rules.spec.scoring,
    cardState: known.cardState,
    accountState: known.accountState,
    funds: providerMinor ?? Number.POSITIVE_INFINITY,
    heldMinor: 0,
    slackMinor: 0,
    contact: contactOf(request, undefined),
  };
  const judgement = judge(rules, gathered);
  const verdict = withFallback(judgement.verdict, standIn);
  const decision = explain(id, { ...judgement, verdict, shadow: undefined }, gathered, rules);
  decision.fallback = true;
  decision.fallback_cause = cause;
  return { decision, redelivered: false, contact: gathered.contact };
}

/** What the rules refuse stays refused. What they would let through is for the fallback to settle. */
function withFallback(verdict: Verdict, { request, fallback, known }: FallbackRequest): Verdict {
  const { score, tags } = verdict;
  const unavailable = { reason: "system_unavailable", approvedMinor: 0, score, tags } as const;
  // The cardholder's contact details are in the store. The provider has its own, so it can still ask them.
  if (verdict.reason === "no_contact_method" && fallback === "abstain" && request.floor)
    return { ...unavailable, outcome: "abstain" };
  if (verdict.outcome === "decline" || request.mustApprove) return verdict;
  if (verdict.outcome === "challenge" && fallback !== "decline") return verdict;
  if (fallback === "abstain") return { ...unavailable, outcome: "abstain" };
  if (isApproval(verdict.outcome) && allows(fallback, request, verdict.approvedMinor, known.exposureMinor))
    return verdict;
  const returnCode = request.kind.startsWith("ach_") ? returnCodeFor(null, request) : undefined;
  return { ...unavailable, outcome: "decline", returnCode };
}

function allows(
  fallback: Exclude<Fallback, "abstain">,
  request: DecisionRequest,
  amountMinor: number,
  exposureMinor: number,
): boolean {
  // Approving a balance inquiry would tell the cardholder that they have nothing.
  if (fallback === "decline" || request.kind === "balance_inquiry") return false;
  if (fallback === "approve" || request.direction === "credit") return true;
  // A wallet token has no amount, so no ceiling can bound what it would go on to spend.
  if (request.kind === "tokenization") return false;
  const { approveUpToMinor, cardTotalMinor = Number.POSITIVE_INFINITY, currency } = fallback;
  return (
    request.currency === currency && amountMinor <= approveUpToMinor && exposureMinor + amountMinor <= cardTotalMinor
  );
}
