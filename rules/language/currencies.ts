import { factOf } from "../facts/facts.ts";
import { type RuleSetSpec, type RuleSpec, testsOf } from "./spec.ts";

export function testsAmount({ when }: RuleSpec): boolean {
  return testsOf(when).some((test) => factOf(test).type === "money");
}

/** The currencies that a set was written for: its own, and that of each live rule that tests or limits an amount. */
export function currenciesOf({ currency, rules }: RuleSetSpec): Set<string> {
  const currencies = new Set([currency]);
  for (const rule of rules) {
    if (rule.mode !== "live" || currencies.has(rule.currency)) continue;
    if (rule.limit?.amountMinor !== undefined || testsAmount(rule)) currencies.add(rule.currency);
  }
  return currencies;
}
