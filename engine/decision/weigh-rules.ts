/** Weighs the rules whose conditions hold against what their limits have counted and their locks remember. */
import { type Rule, valuesFor } from "../../rules/compile/compile-rule.ts";
import type { Subject } from "../../rules/facts/subject.ts";
import { merchantOf } from "../../rules/facts/trackers.ts";
import { groupsOfBudget, isShared } from "../books/usage/budget.ts";
import type { Finding } from "../books/usage/charges.ts";
import type { RuleMatch } from "../model.ts";
import type { ProposedSpend } from "./facts.ts";
import { weighLimit } from "./weigh-limit.ts";

export function weigh(rule: Rule, spend: ProposedSpend): Finding {
  const { limit, then, counter, reason } = rule.spec;
  if (limit) return weighLimit(rule, limit, spend);
  if (!then.lock) return { rule, isMatch: true, reason };

  const lock = spend.usage?.locks?.[counter];
  if (!lock || lock.unlocks < spend.unlocks || spend.isOwn?.(lock.transaction)) return { rule, isMatch: false, reason };
  return { rule, isMatch: then.lock === "use" || lock.merchant !== merchantOf(spend.subject), reason };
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

export function describeMatch({ rule, used, ceiling, counter, isIncomparable }: Finding, subject: Subject): RuleMatch {
  const { id, mode, limit, then } = rule.spec;
  return {
    id,
    mode,
    action: isIncomparable ? "decline" : actionOf(rule),
    values: valuesFor(rule, subject),
    score: then.score,
    limit: limit && {
      per: limit.per,
      group: isShared(limit) && counter ? groupsOfBudget(counter)[0]?.[1] : undefined,
      of: limit.of,
      own_ceiling: ceiling?.own && true,
      window: limit.windowName,
      currency: rule.spec.currency,
      amount_minor: (ceiling ?? limit).amountMinor,
      used_minor: limit.amountMinor === undefined ? undefined : used?.amountMinor,
      count: (ceiling ?? limit).count,
      used_count: limit.count === undefined ? undefined : used?.count,
    },
  };
}
