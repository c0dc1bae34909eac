/**
 * The only place that says yes. The request has passed the card's state and the rules. It is approved if its funds can
 * be held or, where they cannot be checked, if it fits in the allowance of the program's fallback.
 *
 * Every comparison here asks whether the amount fits, so a figure that is not a number leads to a decline.
 */
import type { HoldSpec } from "../../rules/language/spec.ts";
import { type DecisionRequest, movesMoney, type Outcome, type Reason } from "../model.ts";
import type { Cover, DecisionFacts, Funds } from "./facts.ts";
import type { RuleEffects } from "./rule-effects.ts";

export interface Ruling {
  outcome: Outcome;
  reason: Reason | null;
  approvedMinor: number;
  /** Present when a rule makes the hold larger than the amount. */
  holdMinor?: number;
  /** How much of that hold a rule requires. Limits count it. On a decline, it is the hold that a limit had no room for. */
  requiredMinor?: number;
}

export const refusal = (reason: Reason): Ruling => ({ outcome: "decline", reason, approvedMinor: 0 });

/** For a request that the provider will not take no to, where the program has configured that it is approved. */
export function forcedApproval({ amountMinor }: DecisionRequest): Ruling {
  return { outcome: "approve", reason: null, approvedMinor: amountMinor };
}

/** The approval, in full or in part, or else the reason why nothing covers it. */
export function approveIfCovered(effects: RuleEffects, facts: DecisionFacts): Ruling {
  const { request, spend, slackMinor, cover } = facts;
  const spendable = spendableOf(effects, facts);
  if (typeof spendable === "string") return refusal(spendable);

  const fundsRoomMinor = Math.max(0, spendable + slackMinor);
  const roomMinor = Math.min(fundsRoomMinor, effects.ceiling?.roomMinor ?? fundsRoomMinor);
  let approval: Ruling = { outcome: "approve", reason: null, approvedMinor: request.amountMinor };
  if (!(spend.extraMinor <= roomMinor)) {
    const reason = effects.ceiling && roomMinor < fundsRoomMinor ? effects.ceiling.reason : "insufficient_funds";
    const approvedMinor = request.amountMinor - (spend.extraMinor - roomMinor);
    if (!(request.partialAllowed && roomMinor > 0 && approvedMinor >= (request.minPartialMinor || 1)))
      return refusal(reason);
    approval = { outcome: "partial", reason, approvedMinor };
  }

  if (facts.isOvertaken) return refusal("provider_declined");
  const allowedMinor = allowanceOf(cover, request);
  if (!(approval.approvedMinor <= allowedMinor)) return refusal("system_unavailable");
  if (approval.outcome === "partial" || !effects.holds) return approval;
  return withLargerHold(approval, effects, facts, {
    affordableMinor: Math.max(facts.heldMinor, slackMinor) + spendable,
    allowedMinor,
  });
}

function spendableOf({ extras }: RuleEffects, { request, funds }: DecisionFacts): Funds {
  if (request.kind === "balance_inquiry") return funds === "unknown_account" ? funds : Number.POSITIVE_INFINITY;
  if (!movesMoney(request.kind) || extras.fundingAccount !== undefined) return Number.POSITIVE_INFINITY;
  if (request.direction === "credit") return funds === "currency_mismatch" ? funds : Number.POSITIVE_INFINITY;
  return funds;
}

const NOTHING = -1;

/** The most that the cover allows this request, apart from funds and limits. */
function allowanceOf(cover: Cover, { kind, direction, currency }: DecisionRequest): number {
  if (cover.by === "hold") return Number.POSITIVE_INFINITY;
  const { fallback, usedMinor } = cover;
  // Approving a balance inquiry would tell the cardholder that they have nothing.
  if (fallback === "decline" || fallback === "abstain" || kind === "balance_inquiry") return NOTHING;
  if (fallback === "approve" || direction === "credit") return Number.POSITIVE_INFINITY;
  // A wallet token has no amount, so no ceiling can bound what it would go on to spend.
  if (kind === "tokenization" || currency !== fallback.currency) return NOTHING;
  return Math.min(fallback.approveUpToMinor, (fallback.cardTotalMinor ?? Number.POSITIVE_INFINITY) - usedMinor);
}

/** A required hold is what the purchase may really come to, so the funds, the limits and the allowance must all have it. */
function withLargerHold(
  approval: Ruling,
  { holds = [], holdRoom }: RuleEffects,
  { request, spend }: DecisionFacts,
  { affordableMinor, allowedMinor }: { affordableMinor: number; allowedMinor: number },
): Ruling {
  const totalMinor = spend.subject.amountMinor;
  if (totalMinor === 0 || request.singleMessage || request.direction === "credit") return approval;
  const largestOf = (some: readonly HoldSpec[]): number =>
    Math.max(0, ...some.map((hold) => adjusted(hold, totalMinor)));
  const requiredMinor = largestOf(holds.filter(({ required }) => required));
  if (requiredMinor > totalMinor) {
    if (!(requiredMinor <= affordableMinor)) return refusal("insufficient_funds");
    if (holdRoom && !(requiredMinor - totalMinor <= holdRoom.roomMinor))
      return { ...refusal(holdRoom.reason), requiredMinor };
    if (!(requiredMinor <= allowedMinor)) return refusal("system_unavailable");
  }
  const holdMinor = Math.min(affordableMinor, largestOf(holds));
  if (!(holdMinor > totalMinor)) return approval;
  return { ...approval, holdMinor, requiredMinor: requiredMinor > totalMinor ? requiredMinor : undefined };
}

function adjusted({ amountMinor, addMinor, addBasisPoints = 0 }: HoldSpec, totalMinor: number): number {
  const shareMinor = Number((BigInt(totalMinor) * BigInt(addBasisPoints) + 9_999n) / 10_000n);
  return amountMinor ?? totalMinor + (addMinor ?? shareMinor);
}
