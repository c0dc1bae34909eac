/** Says which shared budgets must be read, and what must be reserved in them, before a judgement can be given. */
import { type BudgetNeed, fitsIn, isShared, roomOf } from "../books/usage/budget.ts";
import { isApproval } from "../model.ts";
import type { DecisionFacts } from "./facts.ts";
import type { Judgement } from "./judge.ts";
import { isDivisible } from "./weigh-limit.ts";

/** Undefined once every budget has been read, and has reserved all that the answer takes from it. */
export function unmetBudgetNeeds(
  { findings, verdict }: Judgement,
  { request, spend }: DecisionFacts,
): BudgetNeed[] | undefined {
  let needs: BudgetNeed[] | undefined;
  for (const { rule, counter: name, adds } of findings) {
    const { limit } = rule.spec;
    if (!limit || !isShared(limit) || name === undefined || !adds) continue;
    let { amountMinor, count } = adds;
    if (limit.window.type === "transaction" || (limit.counting === "approvals" && !isApproval(verdict.outcome))) {
      [amountMinor, count] = [0, 0];
    } else if (limit.counting === "approvals") {
      const upliftMinor = Math.max(0, (verdict.requiredMinor ?? 0) - spend.subject.amountMinor);
      if (!limit.of) amountMinor += upliftMinor - (request.amountMinor - verdict.approvedMinor);
      // What the budget counts of this transaction already needs no reservation.
      const aside = spend.setAside?.charges.some(([other]) => other === name) ? spend.setAside : undefined;
      [amountMinor, count] = [
        Math.max(0, amountMinor - (aside?.amountMinor ?? 0)),
        Math.max(0, count - (aside?.count ?? 0)),
      ];
    }

    const reading = spend.budgets?.get(name);
    const wanted = { amountMinor, count };
    const isShadow = rule.spec.mode === "shadow";
    if (
      reading &&
      (fitsIn(reading.reserved, wanted) || (reading.isUnread && (isShadow || verdict.outcome === "decline")))
    )
      continue;
    const isPassed = reading !== undefined && !fitsIn(roomOf(reading, rule.spec, spend.subject.nowMs), wanted);
    // A budget that stops nothing, or that has stopped this attempt, only counts what goes past it.
    if (isPassed && (isShadow || rule.spec.then.outcome === undefined || !isApproval(verdict.outcome))) continue;
    const need = {
      name,
      rule: rule.spec,
      ...wanted,
      isDivisible: isDivisible(limit) && request.partialAllowed === true,
      isForced: isPassed,
      isOptional: isShadow || verdict.outcome === "decline",
    };
    needs = [...(needs ?? []), need];
  }
  return needs;
}
