/**
 * How an entry's value is matched. A list has no type of its own: an entry is kept as it was written, and is read as a
 * rule would read it for the fact at hand. So a list can be filled before any rule tests it.
 */
import { InputError, quote } from "../../formats/input-error.ts";
import { merchantCategoryCode, spellingsOfCountry, spellingsOfCurrency } from "../../formats/iso.ts";
import { factOf } from "../../rules/facts/facts.ts";
import { type FactInfo, type FactType, foldName, MAX_FACT_LENGTH } from "../../rules/facts/request-facts.ts";
import { parseOperands, type ReadContext } from "../../rules/language/read-operands.ts";
import { type RuleSetSpec, testsOf } from "../../rules/language/spec.ts";

/** A fact that some rule looks up in a list. */
export type ListedFact = FactInfo & { name: string };

const NUMBER = /^-?\d{1,15}(?:\.\d+)?$/;
const ASCII = /^[ -~]*$/;
const CONTROL = /[\p{Cc}\p{Cs}]/u;

/** A list holds no money and no times, so neither the currency nor the time zone is ever used. */
const CONTEXT: ReadContext = { currency: "USD", timezone: "UTC", lists: new Map(), report() {} };

/**
 * What an entry is stored under, which is part of the stored format. It leaves out whatever any type of fact ignores:
 * case, spacing and leading zeros.
 */
export function searchKeyOf(value: string): string {
  if (NUMBER.test(value)) return String(Number(value));
  if (ASCII.test(value)) return foldName(value);
  return foldName(value.normalize().replaceAll("\u00a0", " ").toLowerCase()).normalize();
}

/** Every search key under which an entry could match a value that is in the standard form of `type`. */
export function searchKeysFor(value: string, type: FactType): string[] {
  if (type === "country") return spellingsOfCountry(value).map(searchKeyOf);
  if (type === "currency") return spellingsOfCurrency(value).map(searchKeyOf);
  return value.length > 4 * MAX_FACT_LENGTH || CONTROL.test(value) ? [] : [searchKeyOf(value)];
}

/** A written value in the standard form of `type`, or undefined if it is not one value of that type. */
export function standardForm(written: string, type: FactType): string | undefined {
  // A rule would also take a range here.
  if (type === "mcc") return merchantCategoryCode(written);
  try {
    return String(parseOperands(written, { type, about: "" }, CONTEXT)[0]);
  } catch {
    return undefined;
  }
}

/** The facts that the rules, live or in shadow, look up in each of their managed lists. */
export function factsByList({ managedLists = [], rules }: RuleSetSpec): Map<string, ListedFact[]> {
  const lists = new Map(managedLists.map((name): [string, ListedFact[]] => [name, []]));
  for (const test of lists.size === 0 ? [] : rules.flatMap(({ when }) => testsOf(when))) {
    const facts = test.op === "listed" ? lists.get(test.list) : undefined;
    if (facts?.every(({ name }) => name !== test.fact)) facts.push({ ...factOf(test), name: test.fact });
  }
  return lists;
}

export function assertText(what: string, text: string, maxLength: number): void {
  if (typeof text === "string" && text.trim() !== "" && text.length <= maxLength && !CONTROL.test(text)) return;
  throw new InputError(`${what} must be text of 1 to ${maxLength} characters, without control characters`);
}

/** A value as someone gave it, with what it takes to find the entries that mean the same to the list's facts. */
export class GivenValue {
  readonly text: string;
  readonly searchKeys: readonly string[];
  readonly #forms: { type: FactType; form: string }[];

  constructor(
    given: string,
    private readonly facts: readonly ListedFact[],
  ) {
    this.text = given.trim();
    assertText("a list's value", this.text, MAX_FACT_LENGTH);
    this.#forms = facts.flatMap(({ type }) => {
      const form = standardForm(this.text, type);
      return form === undefined ? [] : { type, form };
    });
    const others = this.#forms.flatMap(({ type, form }) => searchKeysFor(form, type));
    this.searchKeys = [...new Set([searchKeyOf(this.text), ...others])];
  }

  isSameAs(written: string): boolean {
    if (written === this.text) return true;
    return this.#forms.length > 0 && this.#forms.every(({ type, form }) => standardForm(written, type) === form);
  }

  /** @throws InputError if it could match none of the facts that the rules look up in its list */
  assertUsable(): void {
    const mistakes = this.facts.map((fact) => mistakeIn(this.text, fact));
    if (mistakes[0] !== undefined && !mistakes.includes(undefined)) throw new InputError(mistakes[0]);
  }
}

function mistakeIn(text: string, fact: ListedFact): string | undefined {
  try {
    parseOperands(text, fact, CONTEXT);
    if (standardForm(text, fact.type) !== undefined) return undefined;
    return `${quote(text)} is a range, and an entry is one code. Add each code, or import a file that has the range`;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return `the rules test ${fact.name} against this list: ${error.message}`;
  }
}
