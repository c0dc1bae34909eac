import { factOf } from "../facts/facts.ts";
import type { FactType, FactValue } from "../facts/request-facts.ts";
import type { Subject } from "../facts/subject.ts";
import type { Operand, Test } from "../language/spec.ts";
import { comparableReaderOf, type Reader } from "./compile-condition.ts";
import type { Rule } from "./compile-rule.ts";

/** Roughly how many values a fact of each type takes in real traffic. Other types are not worth indexing. */
const SPREAD: Partial<Record<FactType, number>> = { code: 1e6, name: 1e5, mcc: 1000, country: 50, currency: 20 };

/** A rule with a longer list is checked through its own set instead, which costs one look-up. */
const MAX_INDEXED_VALUES = 256;

interface FactIndex {
  read: Reader;
  byValue: Map<FactValue, Rule[]>;
  all: Rule[];
}

type InTest = Extract<Test, { op: "in" }>;

/**
 * Finds the rules that could match a request without trying them all. Each rule is filed under the most selective
 * value that it requires, so ten thousand merchant rules cost a request one map look-up.
 */
export class RuleIndex {
  readonly #unfiled: Rule[] = [];
  readonly #byFact: FactIndex[];

  constructor(rules: readonly Rule[]) {
    const byFact = new Map<string, FactIndex>();
    for (const rule of rules) {
      const test = mostSelectiveTest(rule);
      if (!test) {
        this.#unfiled.push(rule);
        continue;
      }
      const index = byFact.get(test.fact) ?? newFactIndex(comparableReaderOf(factOf(test), rule.locale));
      byFact.set(test.fact, index);
      index.all.push(rule);
      for (const value of new Set(test.values)) file(index, value, rule);
    }
    this.#byFact = [...byFact.values()];
  }

  /** Groups of rules that include every one whose condition is true or unknown. No rule appears twice. */
  candidates(subject: Subject): (readonly Rule[])[] {
    const groups = [this.#unfiled];
    for (const { read, byValue, all } of this.#byFact) {
      const value = read(subject);
      const group = value === undefined ? all : byValue.get(value);
      if (group) groups.push(group);
    }
    return groups;
  }
}

function newFactIndex(read: Reader): FactIndex {
  return { read, byValue: new Map(), all: [] };
}

function file(index: FactIndex, value: Operand, rule: Rule): void {
  const rules = index.byValue.get(value);
  if (rules) rules.push(rule);
  else index.byValue.set(value, [rule]);
}

function mostSelectiveTest({ spec: { when } }: Rule): InTest | undefined {
  const share = (test: InTest): number => test.values.length / (SPREAD[factOf(test).type] ?? 0);
  return (when.op === "all" ? when.of : [when])
    .filter((test): test is InTest => test.op === "in" && test.values.length <= MAX_INDEXED_VALUES && share(test) < 1)
    .sort((a, b) => share(a) - share(b))[0];
}
