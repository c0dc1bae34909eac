/** Weighs the rules whose conditions hold against what their limits have counted and their locks remember. */
import { type Rule, valuesFor } from "../../rules/compile/compile-rule.ts";
import type { Subject } from "../../rules/facts/subject.ts";
import { usageOf } from "../../rules/facts/tally.ts";
import { merchantOf } from "../../rules/facts/trackers.ts";
import type { LimitSpec } from "../../rules/language/spec.ts";
import type { Finding } from "../books/usage/charges.ts";
import type { RuleMatch } from "../model.ts";
import type { ProposedSpend } from "./facts.ts";

export function weigh(rule: Rule, spend: ProposedSpend): Finding {
  const { limit, then, counter, reason } = rule.spec;
  if (limit) return weighLimit(rule, limit, spend);
  if (!then.lock) return { rule, isMatch: true, reason };

  const lock = spend.usage?.locks?.[counter];
  if (lock?.unlocks !== spend.unlocks || spend.isOwn?.(lock.transaction)) return { rule, isMatch: false, reason };
  return { rule, isMatch: then.lock === "use" || lock.merchant !== merchantOf(spend.subject), reason };
}

function weighLimit(rule: Rule, limit: LimitSpec, spend: ProposedSpend): Finding {
  const { subject, extraMinor, earlier, setAside, account, usage } = spend;
  const { counter, currency, reason } = rule.spec;
  // A limit that only the raised amount matches has not counted the first part, and must count it now.
  const keepsCharges = limit.counting === "approvals" && limit.window.type !== "transaction";
  const uncountedMinor = keepsCharges && earlier?.charges.every(([name]) => name !== counter) ? earlier.usedMinor : 0;
  const used =
    limit.window.type === "transaction"
      ? { amountMinor: Math.max(0, subject.amountMinor - extraMinor), count: 0 }
      : usageOf((limit.per === "card" ? usage : account)?.tallies?.[counter], subject.nowMs);
  if (keepsCharges && setAside?.charges.some(([name]) => name === counter)) {
    used.amountMinor = Math.max(0, used.amountMinor - setAside.amountMinor);
    used.count = Math.max(0, used.count - setAside.count);
  }

  const isCounted = spend.isAnother || (uncountedMinor > 0 && extraMinor > 0) || limit.counting === "attempts";
  if (limit.count !== undefined && isCounted && used.count >= limit.count) return { rule, isMatch: true, reason, used };
  if (limit.amountMinor === undefined || extraMinor === 0) return { rule, isMatch: false, reason, used };
  // Letting it through would make any other currency a way round the limit.
  if (subject.currency !== currency) return { rule, isMatch: true, reason: "currency_mismatch", used };

  const roomMinor = limit.amountMinor - used.amountMinor - uncountedMinor;
  if (extraMinor <= roomMinor) return { rule, isMatch: false, reason, used, leftMinor: roomMinor - extraMinor };
  const isDivisible = limit.partial && limit.counting === "approvals" && roomMinor > 0;
  return { rule, isMatch: true, reason, used, roomMinor: isDivisible ? roomMinor : undefined };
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

export function describeMatch({ rule, used, isIncomparable }: Finding, subject: Subject): RuleMatch {
  const { id, mode, limit, then } = rule.spec;
  return {
    id,
    mode,
    action: isIncomparable ? "decline" : actionOf(rule),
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
