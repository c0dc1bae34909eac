import { formatInstant } from "../../formats/time.ts";
import { TimeZone } from "../../formats/time-zone.ts";
import { type Fact, factNamed } from "../facts/facts.ts";
import type { FactValue } from "../facts/request-facts.ts";
import type { Subject } from "../facts/subject.ts";
import { type BucketEnd, bucketEndOf } from "../facts/windows.ts";
import { type RuleSpec, testsOf } from "../language/spec.ts";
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
  readonly facts: ReadonlyMap<string, Fact>;
  readonly testsDirection: boolean;
  /** It uses history, a count or a lock, so a fallback cannot judge it. */
  readonly needsStore: boolean;
  readonly bucketEnd: BucketEnd;
}

export function compileRule(spec: RuleSpec, age: number): Rule {
  const locale = { currency: spec.currency, zone: TimeZone.named(spec.timezone) };
  const facts = new Map(testsOf(spec.when).map(({ fact }) => [fact, factNamed(fact)]));
  const window = spec.limit?.window ?? { type: "transaction" };
  return {
    spec,
    age,
    locale,
    when: compileCondition(spec.when, locale),
    mayHold: [...facts.values()].some(({ type }) => type === "money")
      ? compileWithAnyAmount(spec.when, locale)
      : undefined,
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
  return [...rule.facts.keys()].filter((name) => readerOf(name, rule.locale)(subject) === undefined);
}
