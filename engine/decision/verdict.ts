/** Turns findings, states and funds into one answer. The strictest wins, so the order of rules never matters. */
import type { HoldSpec, Scoring } from "../../rules/language/spec.ts";
import { RULE_REASONS, type RuleReason } from "../../rules/vocabulary.ts";
import { type Finding, withoutExempted } from "../books/charges.ts";
import {
  type Contact,
  type DecisionRequest,
  isApproval,
  movesMoney,
  type Outcome,
  type Reason,
  type State,
} from "../model.ts";
import type { ProposedSpend } from "./weigh-rules.ts";

/** What can be spent, or why that is not known. `Infinity` means that funds are not checked. */
export type Funds = number | "unknown_account" | "currency_mismatch";

/** Everything that bears on the answer besides the findings. */
export interface DecisionFacts {
  request: DecisionRequest;
  spend: ProposedSpend;
  scoring: Scoring;
  cardState: State;
  accountState: State;
  funds: Funds;
  /** What the transaction holds already, and how much of that is a rule's uplift. */
  heldMinor: number;
  slackMinor: number;
  contact?: Contact;
}

export interface Verdict {
  outcome: Outcome;
  reason: Reason | null;
  approvedMinor: number;
  holdMinor?: number;
  score?: number;
  tags?: string[];
  fundingAccount?: string;
  returnCode?: string;
  /** The rule that freezes the card. */
  frozenBy?: string;
}

/** What the matching rules ask for, taken together. */
interface RuleEffects {
  decline?: RuleReason;
  challenge?: RuleReason;
  approve?: true;
  ceiling?: { roomMinor: number; reason: RuleReason };
  holds?: HoldSpec[];
  extras: Pick<Verdict, "score" | "tags" | "fundingAccount" | "returnCode" | "frozenBy">;
}

export function conclude(findings: readonly Finding[], gathered: DecisionFacts): Verdict {
  const { request } = gathered;
  const effects = effectsOf(findings, gathered);
  const { outcome, reason, approvedMinor, holdMinor } = answerTo(effects, gathered);
  const { score, tags, frozenBy, fundingAccount, returnCode } = effects.extras;
  const isReturn = outcome === "decline" && request.kind.startsWith("ach_");
  return {
    outcome,
    reason,
    approvedMinor,
    holdMinor,
    score,
    tags,
    frozenBy,
    fundingAccount: isApproval(outcome) ? fundingAccount : undefined,
    returnCode: isReturn ? (returnCode ?? returnCodeFor(reason, request)) : undefined,
  };
}

function stricter(reason: RuleReason | undefined, other: RuleReason): RuleReason {
  return reason !== undefined && RULE_REASONS.indexOf(reason) <= RULE_REASONS.indexOf(other) ? reason : other;
}

function effectsOf(findings: readonly Finding[], { request, scoring }: DecisionFacts): RuleEffects {
  const effects: RuleEffects = { extras: {} };
  const { extras } = effects;
  // Oldest first, so that the newest rule has the last word on a return code or a funding account.
  const matches = withoutExempted(findings)
    .filter(({ isMatch }) => isMatch)
    .sort((a, b) => a.rule.age - b.rule.age);

  for (const { rule, reason, roomMinor } of matches) {
    const { then, id, currency } = rule.spec;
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
    }
  }
  const score = extras.score ?? 0;
  if (scoring.decline !== undefined && score >= scoring.decline) effects.decline = "suspected_fraud";
  if (scoring.challenge !== undefined && score >= scoring.challenge) effects.challenge ??= "verification_required";
  return effects;
}

type Core = Pick<Verdict, "outcome" | "reason" | "approvedMinor" | "holdMinor">;

const refusal = (reason: Reason): Core => ({ outcome: "decline", reason, approvedMinor: 0 });

function answerTo(effects: RuleEffects, gathered: DecisionFacts): Core {
  const { request } = gathered;
  if (request.mustApprove) return { outcome: "approve", reason: null, approvedMinor: request.amountMinor };
  const blocked = blockOf(gathered) ?? effects.decline;
  if (blocked) return refusal(blocked);
  if (request.floor === "decline") return refusal("provider_declined");
  if (request.kind === "ach_debit" && !effects.approve) return refusal("not_permitted");

  const funded = fund(effects, gathered);
  return funded.outcome === "decline" ? funded : (challenge(effects, gathered) ?? funded);
}

/** A frozen card can still be refunded: turning the money away would only hurt its holder. */
function blockOf({ request, cardState, accountState }: DecisionFacts): Reason | undefined {
  if (accountState === "closed") return "account_closed";
  if (cardState === "closed") return "card_closed";
  if (request.direction === "credit") return undefined;
  if (accountState === "frozen") return "account_frozen";
  return cardState === "frozen" ? "card_frozen" : undefined;
}

function spendableOf({ extras }: RuleEffects, { request, funds }: DecisionFacts): Funds {
  if (request.kind === "balance_inquiry") return funds === "unknown_account" ? funds : Number.POSITIVE_INFINITY;
  if (!movesMoney(request.kind) || extras.fundingAccount !== undefined) return Number.POSITIVE_INFINITY;
  if (request.direction === "credit") return funds === "currency_mismatch" ? funds : Number.POSITIVE_INFINITY;
  return funds;
}

function fund(effects: RuleEffects, gathered: DecisionFacts): Core {
  const { request, spend, slackMinor, heldMinor } = gathered;
  const spendable = spendableOf(effects, gathered);
  if (typeof spendable === "string") return refusal(spendable);

  const fundsRoomMinor = Math.max(0, spendable + slackMinor);
  const roomMinor = Math.min(fundsRoomMinor, effects.ceiling?.roomMinor ?? fundsRoomMinor);
  if (spend.extraMinor > roomMinor) {
    const reason = effects.ceiling && roomMinor < fundsRoomMinor ? effects.ceiling.reason : "insufficient_funds";
    const approvedMinor = request.amountMinor - (spend.extraMinor - roomMinor);
    if (!request.partialAllowed || roomMinor === 0 || approvedMinor <= 0) return refusal(reason);
    return { outcome: "partial", reason, approvedMinor };
  }

  const approval: Core = { outcome: "approve", reason: null, approvedMinor: request.amountMinor };
  const totalMinor = spend.subject.amountMinor;
  if (!effects.holds || totalMinor === 0 || request.singleMessage || request.direction === "credit") return approval;
  const affordableMinor = heldMinor + spendable;
  const wanted = effects.holds.map((hold) => ({ required: hold.required, minor: adjusted(hold, totalMinor) }));
  if (wanted.some(({ required, minor }) => required && minor > affordableMinor)) return refusal("insufficient_funds");
  const holdMinor = Math.min(affordableMinor, Math.max(...wanted.map(({ minor }) => minor)));
  return holdMinor > totalMinor ? { ...approval, holdMinor } : approval;
}

function adjusted({ amountMinor, addMinor, addBasisPoints = 0 }: HoldSpec, totalMinor: number): number {
  const shareMinor = Number((BigInt(totalMinor) * BigInt(addBasisPoints) + 9_999n) / 10_000n);
  return amountMinor ?? totalMinor + (addMinor ?? shareMinor);
}

function challenge(effects: RuleEffects, { request, contact }: DecisionFacts): Core | undefined {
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
