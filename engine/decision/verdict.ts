/** Turns findings, states and funds into one answer. The strictest wins, so the order of rules never matters. */
import type { Finding } from "../books/usage/charges.ts";
import { type DecisionRequest, isApproval, movesMoney, type Reason } from "../model.ts";
import { approveIfCovered, forcedApproval, type Ruling, refusal } from "./approval.ts";
import type { DecisionFacts } from "./facts.ts";
import { effectsOf, type RuleEffects, type RuleExtras } from "./rule-effects.ts";

export interface Verdict extends Ruling, RuleExtras {}

export function conclude(findings: readonly Finding[], facts: DecisionFacts): Verdict {
  const { request } = facts;
  const effects = effectsOf(findings, facts);
  const { outcome, reason, approvedMinor, holdMinor, requiredMinor } = answerTo(effects, facts);
  const { score, tags, frozenBy, fundingAccount, returnCode } = effects.extras;
  const isReturn = outcome === "decline" && request.kind.startsWith("ach_");
  return {
    outcome,
    reason,
    approvedMinor,
    holdMinor,
    requiredMinor,
    score,
    tags,
    frozenBy,
    fundingAccount: isApproval(outcome) ? fundingAccount : undefined,
    returnCode: isReturn ? (returnCode ?? returnCodeFor(reason, request)) : undefined,
  };
}

function answerTo(effects: RuleEffects, facts: DecisionFacts): Ruling {
  const { request, cover } = facts;
  if (facts.isStale) return refusal("invalid_request");
  if (request.mustApprove) return forcedApproval(request);
  const refused = blockOf(facts) ?? effects.decline;
  if (refused) return refusal(refused);
  if (request.floor === "decline") return refusal("provider_declined");
  if (request.kind === "ach_debit" && !effects.approve) return refusal("not_permitted");

  const covered = approveIfCovered(effects, facts);
  if (covered.outcome === "decline" && covered.reason !== "system_unavailable") return covered;
  const challenged = challenge(effects, facts);
  if (cover.by === "hold") return challenged ?? covered;

  // What the rules refuse stays refused in a fallback. The cardholder's contact details may be out of our reach, but
  // the provider has its own, so it can still ask them.
  const isLeftToProvider = !challenged || (challenged.reason === "no_contact_method" && request.floor);
  if (cover.fallback === "abstain" && isLeftToProvider) return { ...refusal("system_unavailable"), outcome: "abstain" };
  if (cover.fallback === "decline" && challenged?.outcome === "challenge") return refusal("system_unavailable");
  return challenged ?? covered;
}

/** A refund belongs to the account, so it is taken on a frozen or closed card. Turning it away would only hurt its holder. */
function blockOf({ request, cardState, accountState }: DecisionFacts): Reason | undefined {
  if (accountState === "closed") return "account_closed";
  if (request.direction === "credit" && movesMoney(request.kind)) return undefined;
  if (cardState === "closed") return "card_closed";
  if (accountState !== "active") return "account_frozen";
  return cardState === "active" ? undefined : "card_frozen";
}

function challenge(effects: RuleEffects, { request, contact }: DecisionFacts): Ruling | undefined {
  const isWaived = request.facts.challenge_passed || request.challengeAs === "approve";
  const reason = (isWaived ? undefined : effects.challenge) ?? (request.floor && "verification_required");
  if (!reason) return undefined;
  if (request.challengeAs || request.kind.startsWith("ach_")) return refusal(reason);
  const methods = [contact?.phone, contact?.email, contact?.app].filter(Boolean).length;
  if (methods < (request.contact?.needed ?? 0)) return refusal("no_contact_method");
  return { outcome: "challenge", reason, approvedMinor: 0 };
}

const RETURN_CODES: Partial<Record<Reason, string>> = {
  insufficient_funds: "R01",
  account_closed: "R02",
  unknown_account: "R03",
  account_frozen: "R16",
};

/** The Nacha code for a return that no rule gave one for: else "not authorized", or "credit refused". */
export function returnCodeFor(reason: Reason | null, { kind }: DecisionRequest): string {
  return (reason && RETURN_CODES[reason]) ?? (kind === "ach_debit" ? "R10" : "R23");
}
