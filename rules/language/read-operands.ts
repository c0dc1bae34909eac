import { InputError, quote } from "../../formats/input-error.ts";
import { countryCode } from "../../formats/iso.ts";
import { attempt, type Path, type Report } from "../../formats/problems.ts";
import { isScalar, parseChoice, parseCurrency, parseFlag } from "../../formats/schema.ts";
import { unknownName } from "../../formats/suggest.ts";
import { formatInstant, isCalendarDate, parseInstantMs, parseSpanMs } from "../../formats/time.ts";
import { TimeZone } from "../../formats/time-zone.ts";
import { parseTypedMinor } from "../../formats/typed-amount.ts";
import { type TightPair, tightPairsIn } from "../../formats/yaml-slips.ts";
import type { DeclaredFacts } from "../facts/custom-facts.ts";
import { expandMccRange } from "../facts/mcc-groups.ts";
import { type FactInfo, type FactType, type FactValue, foldName } from "../facts/request-facts.ts";
import type { Condition, Operand } from "./spec.ts";

/** A named list. How its items are read depends on the fact that a rule tests, so `converted` caches each reading. */
export interface NamedList {
  items: readonly string[];
  tightPairs?: readonly TightPair[];
  /** Reports a mistake at one of its items, in the file that defines it. */
  reportItem(index: number, message: string): void;
  converted: Map<string, Operand[]>;
}

/** What the values in a rule are read against. */
export interface ReadContext {
  currency: string;
  timezone: string;
  lists: ReadonlyMap<string, NamedList>;
  managedLists?: readonly string[];
  facts?: DeclaredFacts;
  report: Report;
}

/** A time with an offset, or a date or a date and time on the clock of `timezone`. */
export function parseRuleTimeMs(text: string, timezone: string): number {
  const parts = /^(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?)?$/.exec(text);
  if (!parts && /^\d{4}-\d\d-\d\d[T ]/i.test(text)) return parseInstantMs(text);
  if (!parts)
    throw new InputError(`${quote(text)} is not a date. Write year-month-day, as in 2030-03-04 or 2030-03-04 17:20`);
  const [year = 0, month = 0, day = 0, ...clock] = parts.slice(1).map((digits) => Number(digits ?? 0));
  if (!isCalendarDate(year, month, day)) throw new InputError(`${quote(text)} is not a date. Write year-month-day`);
  return TimeZone.named(timezone).toInstantMs(Date.UTC(year, month - 1, day, ...clock));
}

function parseCountry(text: string): string {
  const country = countryCode(text);
  if (country !== undefined) return country;
  const mend = /^uk$/i.test(text) ? 'Did you mean "GB"?' : "Write an ISO 3166 code, such as US, USA or 840";
  throw new InputError(`${quote(text)} is not a country. ${mend}`);
}

function parseNumber(text: string): number {
  if (/^-?\d{1,15}(\.\d+)?$/.test(text)) return Number(text);
  throw new InputError(`${quote(text)} is not a number. Write digits and at most a point, such as 1500 or 2.5`);
}

/** What one written value stands for. Only an MCC range stands for several. */
export function parseOperands(written: unknown, fact: FactInfo, context: ReadContext): Operand[] {
  if (!isScalar(written)) throw new InputError("expected a single value here");
  const text = String(written).trim();
  if (text === "") throw new InputError("a value is missing here");
  const word = fact.values ? parseChoice("value", text, fact.values) : text;
  switch (fact.type) {
    case "boolean":
      return [parseFlag(text)];
    case "choice":
      return [word.toLowerCase()];
    case "code":
      return [text];
    case "country":
      return [parseCountry(text)];
    case "currency":
      return [parseCurrency(text)];
    case "mcc":
      return expandMccRange(text);
    case "money":
      return [parseTypedMinor(text, context.currency)];
    case "name":
      // A name pasted from a web page or a Mac may look like the one a provider sends, and differ from it.
      return [foldName(text.normalize().replaceAll("\u00a0", " "))];
    case "tags":
      return [foldName(word)];
    case "number":
      return [parseNumber(text)];
    case "span":
      return [parseSpanMs(text)];
    case "time":
      return [parseRuleTimeMs(text, context.timezone)];
  }
}

/** One of the program's own facts as a person types it, in the form that the API takes. */
export function parseCustomText(type: FactType, text: string, currency: string, timezone: string): FactValue {
  switch (type) {
    case "boolean":
      return parseFlag(text.trim());
    case "money":
      return parseTypedMinor(text, currency);
    case "number":
      return parseNumber(text.trim());
    case "tags":
      return text.split(/[;,|]/).flatMap((tag) => tag.trim() || []);
    case "time":
      return formatInstant(parseRuleTimeMs(text.trim(), timezone));
    default:
      return text;
  }
}

/** Two list items that may really be one number, such as 1,000, which YAML has split at its comma. */
const CUT_NUMBERS: Partial<Record<FactType, RegExp>> = {
  money: /^\D*(\d+|\d{1,3}([. ]\d{3})+),\d{1,3}(\.\d+)?\D*$/,
  number: /^\d,\d{3}$/,
  mcc: /^\d,\d{3}$/,
};

function reportCutNumbers(pairs: readonly TightPair[], { type }: FactInfo, report: NamedList["reportItem"]): void {
  for (const { index, text } of pairs) {
    if (!CUT_NUMBERS[type]?.test(text)) continue;
    report(index, `${quote(text)} could be one value or two. Write one without a comma, or put a space after it`);
  }
}

/** An entry of a managed list is text. These types have many spellings of one value, or are not worth a list. */
const UNLISTABLE: readonly FactType[] = ["boolean", "money", "span", "time"];

function readNamedList(name: string, fact: FactInfo, context: ReadContext): Operand[] {
  const list = context.lists.get(name);
  if (!list) {
    if (context.managedLists?.includes(name)) {
      throw new InputError(`a managed list holds whole values, so "$${name}" goes only with eq, ne, in and not_in`);
    }
    const known = [...context.lists.keys(), ...(context.managedLists ?? [])].map((known) => `$${known}`);
    throw new InputError(unknownName("list", `$${name}`, known));
  }
  const use = [fact.type, fact.values, context.currency, context.timezone].join(" ");
  if (!list.converted.has(use)) reportCutNumbers(list.tightPairs ?? [], fact, list.reportItem);
  const operands =
    list.converted.get(use) ??
    list.items.flatMap((item, index) => {
      const report: Report = (_, message) => list.reportItem(index, message);
      return attempt(report, [], () => parseOperands(item, fact, context)) ?? [];
    });
  list.converted.set(use, operands);
  return operands;
}

/**
 * Reads a value, a `$list`, or a list of either. `$$` stands for a value's own leading dollar sign.
 * @param managed collects the managed lists that are named. Without it, naming one is a mistake
 */
export function readOperands(
  written: unknown,
  fact: FactInfo,
  path: Path,
  context: ReadContext,
  managed?: Set<string>,
): Operand[] {
  const readOne = (item: unknown, at: Path): Operand[] =>
    attempt(context.report, at, () => {
      if (typeof item !== "string" || !/^\$[$A-Za-z]/.test(item)) return parseOperands(item, fact, context);
      const name = item.slice(1);
      if (name.startsWith("$")) return parseOperands(name, fact, context);
      if (!managed || !context.managedLists?.includes(name)) return readNamedList(name, fact, context);
      if (UNLISTABLE.includes(fact.type))
        throw new InputError(`a managed list cannot hold values of type ${fact.type}`);
      managed.add(name);
      return [];
    }) ?? [];

  if (!Array.isArray(written)) return readOne(written, path);
  if (written.length === 0) context.report(path, "this list is empty. Give it a value, or remove the test");
  reportCutNumbers(tightPairsIn(written), fact, (index, message) => context.report([...path, index], message));
  return written.flatMap((item, index) => readOne(item, [...path, index]));
}

/** The test that a fact is one of the values written, or is in one of the managed lists among them. */
export function readOneOf(written: unknown, fact: string, info: FactInfo, path: Path, context: ReadContext): Condition {
  const managed = new Set<string>();
  const values = readOperands(written, info, path, context, managed);
  const tests = [...managed].map((list): Condition => ({ fact, op: "listed", list }));
  if (values.length > 0 || tests.length === 0) tests.unshift({ fact, op: "in", values });
  return tests.length === 1 && tests[0] ? tests[0] : { op: "any", of: tests };
}
