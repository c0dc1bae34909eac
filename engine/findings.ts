/** Weighs the rules whose conditions hold against what their limits have counted and their locks remember. */
import { type Rule, valuesFor } from "../rules/compile-rule.ts";
import { merchantOf } from "../rules/history.ts";
import { isInForce, type RuleSet } from "../rules/rule-set.ts";
import type { LimitSpec } from "../rules/spec.ts";
import type { Subject } from "../rules/subject.ts";
import { type Usage, usageOf } from "../rules/tally.ts";
import type { RuleReason } from "../rules/vocabulary.ts";
import type { RuleMatch } from "./model.ts";
import {
  type AccountRecord,
  type CardUsage,
  CHARGE_LESS_REFUNDS,
  CHARGE_PER_ACCOUNT,
  CHARGE_REFUNDS_ONLY,
  type Charge,
} from "./records.ts";

/** What a request would add, and to what. */
export interface Ask {
  subject: Subject;
  transaction: string;
  /** The amount beyond what its transaction already counts. */
  extraMinor: number;
  /** Whether it would be one more approval, rather than a raise or a check of nothing. */
  isAnother: boolean;
  /** For a raise: what its transaction already counts, and where. */
  earlier?: { usedMinor: number; charges: readonly Charge[] };
  /** Whether that id names this same purchase. Needed only where locks can be read. */
  isOwn?(transaction: string): boolean;
  account?: AccountRecord;
  usage?: CardUsage;
  unlocks: number;
}

export interface Finding {
  rule: Rule;
  /** Whether the rule's action applies. A limit with room left, or a lock that fits, applies to nothing. */
  isMatch: boolean;
  reason: RuleReason;
  used?: Usage;
  /** For an amount limit that was passed: how much more it would have let through. */
  roomMinor?: number;
}

export function weigh(rule: Rule, ask: Ask): Finding {
  const { limit, then, counter, reason } = rule.spec;
  if (limit) return weighLimit(rule, limit, ask);
  if (!then.lock) return { rule, isMatch: true, reason };

  const lock = ask.usage?.locks?.[counter];
  if (lock?.unlocks !== ask.unlocks || ask.isOwn?.(lock.transaction)) return { rule, isMatch: false, reason };
  return { rule, isMatch: then.lock === "use" || lock.merchant !== merchantOf(ask.subject), reason };
}

function weighLimit(rule: Rule, limit: LimitSpec, ask: Ask): Finding {
  const { subject, extraMinor, earlier, account, usage } = ask;
  const { counter, currency, reason } = rule.spec;
  // A limit that only the raised amount matches has not counted the first part, and must count it now.
  const keepsCharges = limit.counting === "approvals" && limit.window.type !== "transaction";
  const uncountedMinor = keepsCharges && earlier?.charges.every(([name]) => name !== counter) ? earlier.usedMinor : 0;
  const used =
    limit.window.type === "transaction"
      ? { amountMinor: Math.max(0, subject.amountMinor - extraMinor), count: 0 }
      : usageOf((limit.per === "card" ? usage : account)?.tallies?.[counter], subject.nowMs);

  const isCounted = ask.isAnother || (uncountedMinor > 0 && extraMinor > 0) || limit.counting === "attempts";
  if (limit.count !== undefined && isCounted && used.count >= limit.count) return { rule, isMatch: true, reason, used };
  if (limit.amountMinor === undefined || extraMinor === 0) return { rule, isMatch: false, reason, used };
  // Letting it through would make any other currency a way round the limit.
  if (subject.currency !== currency) return { rule, isMatch: true, reason: "currency_mismatch", used };

  const roomMinor = limit.amountMinor - used.amountMinor - uncountedMinor;
  if (extraMinor <= roomMinor) return { rule, isMatch: false, reason, used };
  const isDivisible = limit.partial && limit.counting === "approvals" && roomMinor > 0;
  return { rule, isMatch: true, reason, used, roomMinor: isDivisible ? roomMinor : undefined };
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

function actionOf({ spec: { then } }: Rule): string {
  const outcome = then.freeze ? "freeze" : then.returnCode ? "return" : then.outcome;
  const others = [
    then.score !== undefined && "score",
    then.hold && "hold",
    then.tags && "tag",
    then.exempt && "exempt",
  ];
  return [outcome, ...others, then.fundingAccount && "funding_account"].filter(Boolean).join("+");
}

export function describeMatch({ rule, used }: Finding, subject: Subject): RuleMatch {
  const { id, mode, limit, then } = rule.spec;
  return {
    id,
    mode,
    action: actionOf(rule),
    values: valuesFor(rule, subject),
    score: then.score,
    limit: limit && {
      per: limit.per,
      window: limit.windowName,
      currency: rule.spec.currency,
      amount_minor: limit.amountMinor,
      used_minor: limit.amountMinor === undefined ? undefined : used?.amountMinor,
      count: limit.count,
      used_count: limit.count === undefined ? undefined : used?.count,
    },
  };
}
