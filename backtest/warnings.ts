/** Warns when the file lacks something that a rule needs, so that a rule with no matches is not assumed harmless. */
import { DAY_MS } from "../formats/time.ts";
import { TimeZone } from "../formats/time-zone.ts";
import { firstOf } from "../formats/wording.ts";
import type { Rule } from "../rules/compile/compile-rule.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { REQUEST_FACTS } from "../rules/facts/request-facts.ts";
import { testsOf } from "../rules/language/spec.ts";
import type { Attempt } from "./attempts.ts";

const MAX_RULES_NAMED = 5;
const MERCHANT = ["merchant.name", "merchant.id"];

/** The columns that each derived fact is worked out from. It needs one field from each inner list. */
const SOURCES: Readonly<Record<string, readonly (readonly string[])[]>> = {
  account: [["account"]],
  provider: [["provider"]],
  mcc_group: [["mcc"]],
  tags: [["tags", "card.tags", "account.tags"]],
  "card.tags": [["card.tags", "tags"]],
  "account.tags": [["account.tags"]],
  "card.age": [["card.issued_at"]],
  "history.merchants": [MERCHANT],
  "history.repeats": [MERCHANT],
  "history.new_merchant": [MERCHANT],
  "history.countries": [["merchant.country"]],
  "history.new_country": [["merchant.country"]],
  "history.new_mcc": [["mcc"]],
  "history.since_other_country": [["merchant.country"], ["card_present"]],
  "history.tokenizations": [["kind"]],
  "history.since_token_added": [["kind"]],
};

function needsOf({ facts, spec }: Rule): (readonly string[])[] {
  const needs = [...facts.keys()].flatMap((name) =>
    Object.hasOwn(REQUEST_FACTS, name) || /^(custom|group)\./.test(name)
      ? [[name, `${name}_minor`]]
      : (SOURCES[name.replace(/\.\d.*/, "")] ?? []),
  );
  if (spec.then.lock === "merchant") needs.push(MERCHANT);
  if (spec.limit?.per === "account") needs.push(["account"]);
  return spec.on.includes("authorization") ? needs : [["kind"], ...needs];
}

function nameRules(rules: Iterable<Rule>): string {
  const ids = [...new Set([...rules].map(({ spec }) => spec.id))];
  return `${ids.length === 1 ? "rule" : "rules"} ${firstOf(ids, MAX_RULES_NAMED)}`;
}

export function warningsOfColumns(rules: readonly Rule[], given: ReadonlySet<string>): string[] {
  const lacking = new Map<string, Rule[]>();
  for (const rule of rules) {
    for (const group of needsOf(rule)) {
      const [field = ""] = group;
      if (group.some((name) => given.has(name))) continue;
      if (!lacking.get(field)?.push(rule)) lacking.set(field, [rule]);
    }
  }
  const warnings = [...lacking].map(
    ([field, needing]) => `no column gives ${field}, needed by ${nameRules(needing)}. Add --map ${field}=COLUMN`,
  );
  return given.has("card") ? warnings : [...warnings, "no column gives card, so each account is taken for one card"];
}

export function warningsOfLists(rules: readonly Rule[], given: readonly string[]): string[] {
  const lacking = new Map<string, Rule[]>();
  for (const rule of rules) {
    for (const test of testsOf(rule.spec.when)) {
      if (test.op !== "listed" || given.includes(test.list)) continue;
      if (!lacking.get(test.list)?.push(rule)) lacking.set(test.list, [rule]);
    }
  }
  return [...lacking].map(
    ([list, needing]) =>
      `the list ${list}, needed by ${nameRules(needing)}, is taken to be empty. Add --list ${list}=FILE`,
  );
}

export function warningsOfRows({ rules, spec }: RuleSet, attempts: readonly Attempt[]): string[] {
  const warnings: string[] = [];
  const credits = attempts.filter(({ kind, direction }) => kind === "authorization" && direction === "credit");
  if (credits.length > attempts.length / 2) {
    warnings.push("most rows are refunds. --invert says that a file's purchases are the negative rows");
  }
  const currencies = new Set(rules.map((rule) => rule.spec.currency)).add(spec.currency);
  const foreign = attempts.filter(({ currency }) => !currencies.has(currency));
  if (foreign[0]) {
    const first = `first ${foreign[0].currency} on line ${foreign[0].line}`;
    const effect = "amount limits decline them, and so do rules that would decline some amount";
    warnings.push(`${foreign.length} of the rows are not in the rules' ${spec.currency} (${first}): ${effect}`);
  }
  const zone = TimeZone.named(spec.timezone);
  const hourly = rules.filter(dependsOnTimeOfDay);
  if (hourly.length > 0 && attempts.every(({ timeMs }) => zone.toWallMs(timeMs) % DAY_MS === 0)) {
    warnings.push(`the file has no times of day, so a day's rows all happen at midnight for ${nameRules(hourly)}`);
  }
  return warnings;
}

function dependsOnTimeOfDay({ facts, spec: { limit } }: Rule): boolean {
  if (limit && "startMinute" in limit.window) return true;
  if (limit?.window.type === "sliding" && limit.window.spanMs < DAY_MS) return true;
  return [...facts.keys()].some((name) => /^hour$|^history\.since_|\.\d+[smh]$/.test(name));
}
