import { formatInstant } from "../../formats/time.ts";
import { TimeZone } from "../../formats/time-zone.ts";
import { type Fact, factNamed, factOf } from "../facts/facts.ts";
import type { FactValue } from "../facts/request-facts.ts";
import type { Subject } from "../facts/subject.ts";
import { type BucketEnd, bucketEndOf } from "../facts/windows.ts";
import { testsAmount } from "../language/currencies.ts";
import { factsOfLimit, type RuleSpec, testsOf } from "../language/spec.ts";
import { compileCondition, compileWithAnyAmount, type Locale, type Predicate, readerOf } from "./compile-condition.ts";

/** Fact values for a decision's record. Money gains `_minor` and spans `_seconds`; null is a missing fact. */
export type Values = Record<string, FactValue | null>;

/** A rule ready to run. */
export interface Rule {
  readonly spec: RuleSpec;
  /** Its place from the oldest rule to the newest. */
  readonly age: number;
  readonly locale: Locale;
  readonly when: Predicate;
  /** Present if the condition tests an amount: whether it could hold for a request in another currency. */
  readonly mayHold?: Predicate;
  /** Present if its limit is per group: whether the card is in a group of that kind. */
  readonly hasGroup?: Predicate;
  /** Present if its limit is on part of the amount: whether the request says how large that part is. */
  readonly hasPart?: Predicate;
  /** What its condition tests, and what its limit needs. */
  readonly facts: ReadonlyMap<string, Fact>;
  readonly testsDirection: boolean;
  /** It uses history, a count or a lock, so a fallback cannot judge it. */
  readonly needsStore: boolean;
  readonly bucketEnd: BucketEnd;
}

export function compileRule(spec: RuleSpec, age: number): Rule {
  const locale = { currency: spec.currency, zone: TimeZone.named(spec.timezone) };
  const facts = new Map(testsOf(spec.when).map((test) => [test.fact, factOf(test)]));
  for (const name of factsOfLimit(spec.limit)) facts.set(name, factNamed(name));
  const has = (fact: string): Predicate => compileCondition({ fact, op: "exists" }, locale);
  const window = spec.limit?.window ?? { type: "transaction" };
  return {
    spec,
    age,
    locale,
    when: compileCondition(spec.when, locale),
    mayHold: testsAmount(spec) ? compileWithAnyAmount(spec.when, locale) : undefined,
    hasGroup: spec.limit?.per.startsWith("group.") ? has(spec.limit.per) : undefined,
    hasPart: spec.limit?.of && has(spec.limit.of),
    facts,
    testsDirection: facts.has("direction"),
    needsStore:
      window.type !== "transaction" || spec.then.lock !== undefined || [...facts.values()].some((f) => f.needsStore),
    bucketEnd: bucketEndOf(window, locale.zone),
  };
}

/** The value of each fact that the rule tests. */
export function valuesFor(rule: Rule, subject: Subject): Values {
  const values: Values = {};
  for (const [name, { type, read }] of rule.facts) {
    const value = read(subject, rule.locale.zone);
    if (value === undefined) values[name] = null;
    else if (type === "money") values[`${name}_minor`] = value;
    else if (type === "span") values[`${name}_seconds`] = Math.floor((value as number) / 1000);
    else values[name] = type === "time" ? formatInstant(value as number) : value;
  }
  return values;
}

/** The facts that the rule tests and the request lacks. */
export function missingFacts(rule: Rule, subject: Subject): string[] {
  return [...rule.facts].flatMap(([name, fact]) => (readerOf(fact, rule.locale)(subject) === undefined ? name : []));
}
