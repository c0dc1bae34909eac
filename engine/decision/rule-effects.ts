/** Adds up what the matching rules ask for. The strictest wins, so the order of rules never matters. */
import type { HoldSpec } from "../../rules/language/spec.ts";
import { RULE_REASONS, type RuleReason } from "../../rules/vocabulary.ts";
import { type Finding, withoutExempted } from "../books/usage/charges.ts";
import type { DecisionFacts } from "./facts.ts";

/** What is left under a limit, and the reason to give for passing it. */
export interface Room {
  roomMinor: number;
  reason: RuleReason;
}

export interface RuleEffects {
  decline?: RuleReason;
  challenge?: RuleReason;
  approve?: true;
  /** The tightest limit that the request passes, where it may be approved in part. */
  ceiling?: Room;
  holds?: HoldSpec[];
  /** The tightest limit on a larger hold, once the request itself is counted. */
  holdRoom?: Room;
  extras: RuleExtras;
}

export interface RuleExtras {
  score?: number;
  tags?: string[];
  fundingAccount?: string;
  returnCode?: string;
  /** The rule that freezes the card. */
  frozenBy?: string;
}

function stricter(reason: RuleReason | undefined, other: RuleReason): RuleReason {
  return reason !== undefined && RULE_REASONS.indexOf(reason) <= RULE_REASONS.indexOf(other) ? reason : other;
}

export function effectsOf(findings: readonly Finding[], { request, scoring }: DecisionFacts): RuleEffects {
  const effects: RuleEffects = { extras: {} };
  const { extras } = effects;
  // Oldest first, so that the newest rule has the last word on a return code or a funding account.
  const inForce = withoutExempted(findings);
  const matches = inForce
    .filter(({ isMatch, isOverridden }) => isMatch || isOverridden)
    .sort((a, b) => a.rule.age - b.rule.age);

  for (const { rule, reason, roomMinor, isIncomparable, isOverridden } of matches) {
    if (isIncomparable) {
      effects.decline = stricter(effects.decline, reason);
      continue;
    }
    const { id, currency } = rule.spec;
    // A confirmation lifts what stopped the request. The rule's other actions, such as its hold, still apply.
    const then = isOverridden ? { ...rule.spec.then, outcome: undefined, score: undefined } : rule.spec.then;
    if (then.outcome === "approve") effects.approve = true;
    else if (then.outcome === "challenge") effects.challenge = stricter(effects.challenge, reason);
    else if (then.outcome && roomMinor !== undefined && request.partialAllowed && !then.freeze) {
      const lowest = effects.ceiling;
      if (!lowest || roomMinor < lowest.roomMinor) effects.ceiling = { roomMinor, reason };
      else if (roomMinor === lowest.roomMinor) lowest.reason = stricter(lowest.reason, reason);
    } else if (then.outcome) effects.decline = stricter(effects.decline, reason);

    if (then.score !== undefined) extras.score = (extras.score ?? 0) + then.score;
    if (then.tags) extras.tags = [...new Set([...(extras.tags ?? []), ...then.tags])];
    if (then.fundingAccount && request.acceptsFundingAccount) extras.fundingAccount = then.fundingAccount;
    if (then.returnCode) extras.returnCode = then.returnCode;
    if (then.freeze) extras.frozenBy = id;
    if (then.hold && (currency === request.currency || then.hold.addBasisPoints !== undefined)) {
      effects.holds = [...(effects.holds ?? []), then.hold];
    } else if (then.hold?.required) effects.decline = stricter(effects.decline, "currency_mismatch");
  }
  if (effects.holds) effects.holdRoom = holdRoomOf(inForce);
  const score = extras.score ?? 0;
  if (scoring.decline !== undefined && score >= scoring.decline) effects.decline = "suspected_fraud";
  if (scoring.challenge !== undefined && score >= scoring.challenge) effects.challenge ??= "verification_required";
  return effects;
}

function holdRoomOf(findings: readonly Finding[]): Room | undefined {
  return findings
    .flatMap(({ rule: { spec }, leftMinor, reason }) =>
      leftMinor !== undefined && spec.then.outcome === "decline" ? { roomMinor: leftMinor, reason } : [],
    )
    .sort((a, b) => a.roomMinor - b.roomMinor)[0];
}
