/** Chooses the limits that count a transaction, and the bucket of each that it is charged to. */
import type { Rule } from "../../../rules/compile/compile-rule.ts";
import { isInForce, type RuleSet } from "../../../rules/compile/rule-set.ts";
import type { Subject } from "../../../rules/facts/subject.ts";
import type { Tally, Usage } from "../../../rules/facts/tally.ts";
import type { LimitSpec } from "../../../rules/language/spec.ts";
import type { RuleReason } from "../../../rules/vocabulary.ts";
import {
  CHARGE_LESS_REFUNDS,
  CHARGE_PER_ACCOUNT,
  CHARGE_REFUNDS_ONLY,
  CHARGE_SHARED,
  type Charge,
} from "../../state/records.ts";
import { type Amounts, budgetName, type ceilingOf, groupKindOf, isShared } from "./budget.ts";

/** A rule whose condition holds, with the result of checking its limit or lock. */
export interface Finding {
  rule: Rule;
  /** Whether the rule's action applies. A limit with room left, or a lock that fits, applies to nothing. */
  isMatch: boolean;
  reason: RuleReason;
  used?: Usage;
  /** For a limit: what it allows this owner, and what it has counted in each bucket. */
  ceiling?: ReturnType<typeof ceilingOf>;
  tally?: Tally;
  /** For a limit: the name that it counts this transaction under, and what an approval in full would add there. */
  counter?: string;
  adds?: Amounts;
  /** For a limit with `of`: the part that this request adds to its transaction. */
  partMinor?: number;
  /** It would have stopped the request, and the cardholder's confirmation lets it pass. */
  isOverridden?: true;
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

/** The name that a limit counts this card's spend under. Undefined if it is per group, and the card is in none. */
export function counterFor({ spec }: Rule, { groups }: Subject): string | undefined {
  const limit = spec.limit as LimitSpec;
  if (!isShared(limit)) return spec.counter;
  const kind = groupKindOf(limit);
  if (kind === undefined) return budgetName(spec.counter, limit);
  return groups && Object.hasOwn(groups, kind) ? budgetName(spec.counter, limit, groups[kind]) : undefined;
}

/** The part of the amount that a limit with `of` counts. Where the request does not say, that is all of it. */
export function partMinorOf({ of }: LimitSpec, { facts, amountMinor }: Subject): number {
  return Math.min(amountMinor, (of && (facts[of] as number | undefined)) ?? amountMinor);
}

/** The bucket in which a limit counts what happens at `atMs`, unless it keeps no count of this. */
export function chargeFor(
  finding: Pick<Finding, "rule" | "counter" | "partMinor">,
  subject: Subject,
  atMs: number,
): Charge | undefined {
  const { spec, bucketEnd } = finding.rule;
  const { limit } = spec;
  if (!limit || limit.window.type === "transaction") return undefined;
  if (limit.amountMinor !== undefined && subject.currency !== spec.currency) return undefined;
  const counter = finding.counter ?? counterFor(finding.rule, subject);
  if (counter === undefined) return undefined;
  const owner = limit.per === "card" ? 0 : CHARGE_PER_ACCOUNT | (isShared(limit) ? CHARGE_SHARED : 0);
  const flags = owner | (limit.refunds ? CHARGE_LESS_REFUNDS : 0);
  if (limit.of === undefined) return [counter, bucketEnd(atMs), flags];
  // An event may be for only some of its transaction, so its amount does not bound the part that it states.
  const partMinor = finding.partMinor ?? (subject.facts[limit.of] as number | undefined) ?? subject.amountMinor;
  return partMinor > 0 ? [counter, bucketEnd(atMs), flags, 0, partMinor] : undefined;
}

/** How much of its part a transaction has already been charged under a counter. */
export function chargedPartMinor(charges: readonly Charge[] | undefined, counter: string): number {
  return charges?.reduce((sum, [name, , , , partMinor = 0]) => sum + (name === counter ? partMinor : 0), 0) ?? 0;
}

/** The buckets that a transaction's approved amount goes into. */
export function chargesFor(findings: readonly Finding[], subject: Subject, rules: RuleSet, atMs: number): Charge[] {
  const charges: Charge[] = [];
  for (const finding of findings) {
    const { limit, then } = finding.rule.spec;
    // A shadow limit counts as if it were live, and a live one would not count what it declines.
    const wouldDecline = finding.isMatch && !isLive(finding) && then.outcome !== undefined;
    const charge = limit?.counting === "approvals" && !wouldDecline && chargeFor(finding, subject, atMs);
    if (charge) charges.push(charge);
  }
  if (subject.direction === "debit" || subject.kind !== "authorization") return charges;

  // A refund that comes as a transaction of its own gives back to the limits that its purchase would have met.
  const purchase: Subject = { ...subject, direction: "debit" };
  for (const rule of rules.limits) {
    const { limit, on } = rule.spec;
    if (!limit?.refunds || !on.includes("authorization") || limit.of !== undefined) continue;
    const charge = isInForce(rule.spec, atMs) && rule.when(purchase) && chargeFor({ rule }, subject, atMs);
    if (charge && !charges.some(([name]) => name === charge[0]))
      charges.push([charge[0], charge[1], charge[2] | CHARGE_REFUNDS_ONLY]);
  }
  return charges;
}
