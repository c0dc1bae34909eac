/** Warnings about a limit's `max`, a rule's `message`, and declarations that no rule uses. */

import { formatMinor } from "../../formats/money.ts";
import type { Problem } from "../../formats/problems.ts";
import { factOf } from "../facts/facts.ts";
import { type RuleSetSpec, type RuleSpec, testsOf } from "./spec.ts";

export function unusedDeclarations({ rules, declaredAt }: RuleSetSpec): Problem[] {
  if (!declaredAt) return [];
  const tests = rules.flatMap(({ when }) => testsOf(when));
  const used = new Set(tests.flatMap((test) => (test.op === "listed" ? [test.fact, `$${test.list}`] : test.fact)));
  return Object.entries(declaredAt)
    .filter(([name]) => !used.has(name))
    .map(([name, source]) => ({
      ...source,
      message: `no rule in the files uses the ${name.startsWith("$") ? "managed list" : "fact"} "${name}"`,
    }));
}

export function pointlessMax({ limit, currency }: RuleSpec): string[] {
  if (!limit || (limit.maxMinor === undefined && limit.maxCount === undefined)) return [];
  if (limit.per === "program") return ['has a "max" that bounds nothing: the program has no ceiling but the rule\'s'];
  const { amountMinor = 0, count = 0, maxMinor = amountMinor, maxCount = count } = limit;
  const below = (ceiling: string, max: string): string =>
    `allows everyone ${ceiling}, which is more than its "max" of ${max}. Raise "max" or lower the ceiling`;
  return [
    ...(maxMinor < amountMinor ? [below(formatMinor(amountMinor, currency), formatMinor(maxMinor, currency))] : []),
    ...(maxCount < count ? [below(String(count), String(maxCount))] : []),
  ];
}

export function poorMessage(rule: RuleSpec): string[] {
  const { message, then, reason } = rule;
  if (message === undefined) return [];
  if (then.outcome !== "decline" && then.outcome !== "challenge" && !then.hold?.required) {
    return ['has a "message" that is never shown, because it neither declines nor challenges'];
  }
  if (reason !== "suspected_fraud") return [];
  const thresholds = thresholdsOf(rule);
  const numbers = message.match(/\d+(?:,\d{3})*(?:\.\d+)?/g) ?? [];
  const told = message.includes("{frees_at}")
    ? "{frees_at}"
    : numbers.find((number) => thresholds.includes(Number(number.replaceAll(",", ""))));
  return told ? [`is about fraud, and ${told} in its "message" would tell a thief how to get past it`] : [];
}

/** The numbers in a rule's condition and limit, with amounts in major units. */
function thresholdsOf({ when, limit, currency }: RuleSpec): number[] {
  const major = (amountMinor: number): number => Number(formatMinor(amountMinor, currency));
  const spansIn = (name = ""): number[] => (name.match(/\d+(?=[smhdw]$)/) ?? []).map(Number);
  const tested = testsOf(when).flatMap((test) => {
    if (!("bound" in test)) return [];
    return [factOf(test).type === "money" ? major(test.bound) : test.bound, ...spansIn(test.fact)];
  });
  const amounts = limit?.amountMinor === undefined ? [] : [major(limit.amountMinor)];
  return [...tested, ...amounts, ...(limit?.count === undefined ? [] : [limit.count]), ...spansIn(limit?.windowName)];
}
