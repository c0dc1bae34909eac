import { RE2JS } from "re2js";
import type { TimeZone } from "../../formats/time-zone.ts";
import { type Fact, factOf } from "../facts/facts.ts";
import { type FactType, type FactValue, foldName } from "../facts/request-facts.ts";
import type { Subject } from "../facts/subject.ts";
import type { Condition, Operand, Test } from "../language/spec.ts";

/** True, false, or undefined for unknown: the request lacks a fact that would settle it. */
export type Truth = boolean | undefined;
export type Predicate = (subject: Subject) => Truth;
export type Reader = (subject: Subject) => FactValue | undefined;

/** The currency and clock that a rule's values are written in. */
export interface Locale {
  currency: string;
  zone: TimeZone;
}

/** Reads a fact as the request gave it. An amount in another currency than the rule's is unknown. */
export function readerOf({ type, read }: Fact, { currency, zone }: Locale): Reader {
  if (type === "money") return (subject) => (subject.currency === currency ? read(subject, zone) : undefined);
  return (subject) => read(subject, zone);
}

/** Reads a fact in the form that operands are in. */
export function comparableReaderOf(fact: Fact, locale: Locale): Reader {
  const read = readerOf(fact, locale);
  if (fact.type !== "name") return read;
  return (subject) => {
    const value = read(subject);
    return value === undefined ? undefined : foldName(value as string);
  };
}

/** Turns a condition into nested closures, with three-valued logic. */
export function compileCondition(condition: Condition, locale: Locale): Predicate {
  if ("fact" in condition) return compileTest(condition, locale);
  if (condition.op === "not") {
    const inner = compileCondition(condition.of, locale);
    return (subject) => {
      const truth = inner(subject);
      return truth === undefined ? undefined : !truth;
    };
  }
  const parts = condition.of.map((part) => compileCondition(part, locale));
  const decisive = condition.op === "any";
  return (subject) => {
    let result: Truth = !decisive;
    for (const part of parts) {
      const truth = part(subject);
      if (truth === decisive) return decisive;
      if (truth === undefined) result = undefined;
    }
    return result;
  };
}

/** Whether the condition would hold if the request's amounts, which are in another currency, passed every test of them. */
export function compileWithAnyAmount(condition: Condition, locale: Locale): Predicate {
  const assume = (part: Condition, truth: boolean): Condition => {
    if (part.op === "not") return { op: "not", of: assume(part.of, !truth) };
    if (!("fact" in part)) return { op: part.op, of: part.of.map((inner) => assume(inner, truth)) };
    if (part.op === "exists" || factOf(part).type !== "money") return part;
    // A fact that the request lacks stays unknown, as it would in the rule's own currency.
    const exists: Condition = { fact: part.fact, type: part.type, op: "exists" };
    return truth ? exists : { op: "not", of: exists };
  };
  return compileCondition(assume(condition, true), locale);
}

function compileTest(test: Test, locale: Locale): Predicate {
  const fact = factOf(test);
  if (test.op === "exists") return (subject) => fact.read(subject, locale.zone) !== undefined;
  const read = test.op === "matches" ? readerOf(fact, locale) : comparableReaderOf(fact, locale);
  if (test.op === "listed") return compileListed(test.list, fact.type, read);
  const holds = comparisonOf(test, fact.type);
  return (subject) => {
    const value = read(subject);
    return value === undefined ? undefined : holds(value);
  };
}

/** A list that cannot be read just now leaves the test unknown, as a missing fact does. */
function compileListed(list: string, type: FactType, read: Reader): Predicate {
  return (subject) => {
    const value = read(subject);
    if (value === undefined) return undefined;
    if (type !== "tags") return subject.isListed?.(list, String(value), type);
    const truths = (value as string[]).map((tag) => subject.isListed?.(list, foldName(tag), type));
    return truths.includes(true) || (truths.includes(undefined) ? undefined : false);
  };
}

/** Rules that name the same list share its array, and so share one set. */
const SETS = new WeakMap<readonly Operand[], Set<FactValue>>();

function comparisonOf(test: Exclude<Test, { op: "exists" | "listed" }>, type: FactType): (value: FactValue) => boolean {
  switch (test.op) {
    case "in": {
      const [only] = test.values;
      if (test.values.length === 1 && type !== "tags") return (value) => value === only;
      const set = SETS.get(test.values) ?? new Set(test.values);
      SETS.set(test.values, set);
      if (type === "tags") return (tags) => (tags as string[]).some((tag) => set.has(foldName(tag)));
      return (value) => set.has(value);
    }
    case "gt":
      return (value) => (value as number) > test.bound;
    case "gte":
      return (value) => (value as number) >= test.bound;
    case "lt":
      return (value) => (value as number) < test.bound;
    case "lte":
      return (value) => (value as number) <= test.bound;
    case "contains":
      return (value) => test.values.some((part) => (value as string).includes(part));
    case "starts_with":
      return (value) => test.values.some((start) => (value as string).startsWith(start));
    case "matches": {
      const patterns = test.values.map((source) => RE2JS.compile(source, type === "name" ? RE2JS.CASE_INSENSITIVE : 0));
      return (value) => patterns.some((pattern) => pattern.test(value as string));
    }
  }
}
