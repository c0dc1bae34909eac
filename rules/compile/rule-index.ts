import { factNamed } from "../facts/facts.ts";
import type { FactType, FactValue } from "../facts/request-facts.ts";
import type { Subject } from "../facts/subject.ts";
import type { Operand, Test } from "../language/spec.ts";
import { comparableReaderOf, type Reader } from "./compile-condition.ts";
import type { Rule } from "./compile-rule.ts";

/** Roughly how many values a fact of each type takes in real traffic. Other types are not worth indexing. */
const SPREAD: Partial<Record<FactType, number>> = { code: 1e6, name: 1e5, mcc: 1000, country: 50, currency: 20 };

/** A rule with a longer list is checked through its own set instead, which costs one look-up. */
const MAX_INDEXED_VALUES = 256;

interface Shelf {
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
  readonly #shelves: Shelf[];

  constructor(rules: readonly Rule[]) {
    const shelves = new Map<string, Shelf>();
    for (const rule of rules) {
      const test = mostSelectiveTest(rule);
      if (!test) {
        this.#unfiled.push(rule);
        continue;
      }
      const shelf = shelves.get(test.fact) ?? newShelf(comparableReaderOf(test.fact, rule.locale));
      shelves.set(test.fact, shelf);
      shelf.all.push(rule);
      for (const value of new Set(test.values)) file(shelf, value, rule);
    }
    this.#shelves = [...shelves.values()];
  }

  /** Groups of rules that include every one whose condition is true or unknown. No rule appears twice. */
  candidates(subject: Subject): (readonly Rule[])[] {
    const groups = [this.#unfiled];
    for (const { read, byValue, all } of this.#shelves) {
      const value = read(subject);
      const group = value === undefined ? all : byValue.get(value);
      if (group) groups.push(group);
    }
    return groups;
  }
}

function newShelf(read: Reader): Shelf {
  return { read, byValue: new Map(), all: [] };
}

function file(shelf: Shelf, value: Operand, rule: Rule): void {
  const rules = shelf.byValue.get(value);
  if (rules) rules.push(rule);
  else shelf.byValue.set(value, [rule]);
}

function mostSelectiveTest({ spec: { when } }: Rule): InTest | undefined {
  const share = (test: InTest): number => test.values.length / (SPREAD[factNamed(test.fact).type] ?? 0);
  return (when.op === "all" ? when.of : [when])
    .filter((test): test is InTest => test.op === "in" && test.values.length <= MAX_INDEXED_VALUES && share(test) < 1)
    .sort((a, b) => share(a) - share(b))[0];
}
