/** Weighs a request against one limit, whoever owns it: a card, an account, a group or the program. */
import type { Rule } from "../../rules/compile/compile-rule.ts";
import { type Tally, usageOf } from "../../rules/facts/tally.ts";
import type { LimitSpec } from "../../rules/language/spec.ts";
import { type Amounts, ceilingOf } from "../books/usage/budget.ts";
import { chargedPartMinor, counterFor, type Finding, partMinorOf } from "../books/usage/charges.ts";
import type { Ceiling } from "../state/records.ts";
import type { ProposedSpend } from "./facts.ts";

export function weighLimit(rule: Rule, limit: LimitSpec, spend: ProposedSpend): Finding {
  const { subject, extraMinor, setAside } = spend;
  const { currency, reason } = rule.spec;
  const counter = counterFor(rule, subject) ?? rule.spec.counter;
  const owner = ownerOf(rule, limit, counter, spend);
  const { tally } = owner ?? {};
  const ceiling = ceilingOf(rule.spec, owner?.ceiling, subject.nowMs);
  const { adds, uncountedMinor, partMinor } = additionOf(limit, counter, spend);
  const used =
    limit.window.type === "transaction"
      ? { amountMinor: limit.of ? 0 : Math.max(0, subject.amountMinor - extraMinor), count: 0 }
      : usageOf(tally, subject.nowMs);
  if (keepsCharges(limit) && setAside?.charges.some(([name]) => name === counter)) {
    const asideMinor = limit.of
      ? chargedPartMinor(spend.earlier ? [] : setAside.charges, counter)
      : setAside.amountMinor;
    used.amountMinor = Math.max(0, used.amountMinor - Math.min(asideMinor, setAside.amountMinor));
    used.count = Math.max(0, used.count - setAside.count);
  }

  const finding: Finding = { rule, isMatch: false, reason, used, ceiling, tally, counter, adds, partMinor };
  // A budget that has not been read yet is taken to have room. The request is judged again once it has been.
  const { amountMinor, count } = owner || !spend.account ? ceiling : {};
  const hasAmount = limit.amountMinor !== undefined && adds.amountMinor !== uncountedMinor;
  // Letting it through would make any other currency a way round the limit.
  if (hasAmount && subject.currency !== currency)
    return Object.assign(finding, MATCH, { reason: "currency_mismatch" as const });
  if (count !== undefined && adds.count > 0 && !(used.count < count)) return Object.assign(finding, MATCH);
  if (!hasAmount || amountMinor === undefined) return finding;

  const roomMinor = amountMinor - used.amountMinor;
  if (adds.amountMinor <= roomMinor) {
    if (!limit.of) finding.leftMinor = roomMinor - adds.amountMinor;
    return finding;
  }
  if (isDivisible(limit) && roomMinor > uncountedMinor) finding.roomMinor = roomMinor - uncountedMinor;
  return Object.assign(finding, MATCH);
}

const MATCH = { isMatch: true };

/** A partial approval lowers the whole amount, so it cannot be used to fit one part of it under a limit. */
export const isDivisible = (limit: LimitSpec): boolean => limit.partial && limit.counting === "approvals" && !limit.of;

const keepsCharges = (limit: LimitSpec): boolean =>
  limit.counting === "approvals" && limit.window.type !== "transaction";

/** Undefined for a shared budget that has not been read. */
function ownerOf(
  { spec: { id } }: Rule,
  { per }: LimitSpec,
  counter: string,
  { usage, account, ceilings, budgets }: ProposedSpend,
): { tally?: Tally; ceiling?: Ceiling } | undefined {
  if (per === "card") return { tally: usage?.tallies?.[counter], ceiling: ceilings?.[id] };
  if (per === "account") return { tally: account?.tallies?.[counter], ceiling: account?.ceilings?.[id] };
  return budgets?.get(counter);
}

/** What an approval in full would add to the limit's count, and how much of that its transaction had before. */
function additionOf(
  limit: LimitSpec,
  counter: string,
  spend: ProposedSpend,
): { adds: Amounts; uncountedMinor: number; partMinor?: number } {
  const { subject, extraMinor, earlier } = spend;
  const isAttempt = limit.counting === "attempts";
  if (limit.of) {
    const chargedMinor = chargedPartMinor(earlier?.charges, counter);
    const partMinor = Math.max(0, partMinorOf(limit, subject) - (spend.isIncrease ? 0 : chargedMinor));
    // A reversal may have given back some of the part, and the raise takes that again.
    const retakenMinor = Math.min(extraMinor, Math.max(0, chargedMinor - (earlier?.usedMinor ?? 0)));
    const count = Number(partMinor > 0 && (isAttempt || chargedMinor === 0));
    return { adds: { amountMinor: partMinor + retakenMinor, count }, uncountedMinor: 0, partMinor };
  }
  // A limit that only the raised amount matches has not counted the first part, and must count it now.
  const uncountedMinor =
    keepsCharges(limit) && earlier?.charges.every(([name]) => name !== counter) ? earlier.usedMinor : 0;
  const isCounted = spend.isAnother || (uncountedMinor > 0 && extraMinor > 0) || isAttempt;
  return { adds: { amountMinor: extraMinor + uncountedMinor, count: Number(isCounted) }, uncountedMinor };
}
