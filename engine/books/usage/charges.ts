/** Chooses the limits that count a transaction, and the bucket of each that it is charged to. */
import type { Rule } from "../../../rules/compile/compile-rule.ts";
import { isInForce, type RuleSet } from "../../../rules/compile/rule-set.ts";
import type { Subject } from "../../../rules/facts/subject.ts";
import type { Usage } from "../../../rules/facts/tally.ts";
import type { RuleReason } from "../../../rules/vocabulary.ts";
import { CHARGE_LESS_REFUNDS, CHARGE_PER_ACCOUNT, CHARGE_REFUNDS_ONLY, type Charge } from "../../state/records.ts";

/** A rule whose condition holds, with the result of checking its limit or lock. */
export interface Finding {
  rule: Rule;
  /** Whether the rule's action applies. A limit with room left, or a lock that fits, applies to nothing. */
  isMatch: boolean;
  reason: RuleReason;
  used?: Usage;
  /** For an amount limit that was passed: how much more it would have let through. */
  roomMinor?: number;
  /** For an amount limit that was not passed: how much would be left of it. */
  leftMinor?: number;
  /** The rule cannot compare the request's amount, which is in another currency. It declines, and does nothing else. */
  isIncomparable?: true;
}

/** The findings that none among them exempts the card from. */
export function withoutExempted(findings: readonly Finding[]): readonly Finding[] {
  if (!findings.some(({ rule }) => rule.spec.then.exempt)) return findings;
  const exempted = new Set(findings.flatMap(({ rule }) => rule.spec.then.exempt ?? []));
  return findings.filter(({ rule }) => !exempted.has(rule.spec.id));
}

export const isLive = ({ rule }: Finding): boolean => rule.spec.mode === "live";

/** The findings whose limits and locks go on keeping count: all but those that a live rule exempts the card from. */
export function keepingCount(findings: readonly Finding[]): readonly Finding[] {
  return withoutExempted(findings.filter((finding) => isLive(finding) || !finding.rule.spec.then.exempt));
}

/** The bucket in which a limit counts what happens at `atMs`, unless it keeps no count of this. */
export function chargeFor({ spec, bucketEnd }: Rule, { currency }: Subject, atMs: number): Charge | undefined {
  const { limit } = spec;
  if (!limit || limit.window.type === "transaction") return undefined;
  if (limit.amountMinor !== undefined && currency !== spec.currency) return undefined;
  const flags = (limit.per === "account" ? CHARGE_PER_ACCOUNT : 0) | (limit.refunds ? CHARGE_LESS_REFUNDS : 0);
  return [spec.counter, bucketEnd(atMs), flags];
}

/** The buckets that a transaction's approved amount goes into. */
export function chargesFor(findings: readonly Finding[], subject: Subject, rules: RuleSet, atMs: number): Charge[] {
  const charges: Charge[] = [];
  for (const finding of findings) {
    const { limit, then } = finding.rule.spec;
    // A shadow limit counts as if it were live, and a live one would not count what it declines.
    const wouldDecline = finding.isMatch && !isLive(finding) && then.outcome !== undefined;
    const charge = limit?.counting === "approvals" && !wouldDecline && chargeFor(finding.rule, subject, atMs);
    if (charge) charges.push(charge);
  }
  if (subject.direction === "debit" || subject.kind !== "authorization") return charges;

  // A refund that comes as a transaction of its own gives back to the limits that its purchase would have met.
  const purchase: Subject = { ...subject, direction: "debit" };
  for (const rule of rules.limits) {
    const { limit, on, counter } = rule.spec;
    if (!limit?.refunds || !on.includes("authorization") || charges.some(([name]) => name === counter)) continue;
    const charge = isInForce(rule.spec, atMs) && rule.when(purchase) && chargeFor(rule, subject, atMs);
    if (charge) charges.push([charge[0], charge[1], charge[2] | CHARGE_REFUNDS_ONLY]);
  }
  return charges;
}
