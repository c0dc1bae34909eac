import { RE2JS } from "re2js";
import { InputError, messageOf, quote } from "../../formats/input-error.ts";
import { attempt, type Path } from "../../formats/problems.ts";
import { check, flag, isMapping, isScalar, type Mapping } from "../../formats/schema.ts";
import { unknownName } from "../../formats/suggest.ts";
import { factNamed } from "../facts/facts.ts";
import type { FactInfo, FactType } from "../facts/request-facts.ts";
import { parseOperands, type ReadContext, readOneOf, readOperands } from "./read-operands.ts";
import { type Condition, testsOf } from "./spec.ts";

const MAX_PATTERN_LENGTH = 1000;

const ORDERED: readonly FactType[] = ["money", "number", "span", "time"];
const TEXTUAL: readonly FactType[] = ["code", "name"];

/** Each operator, and the types of fact it suits. One without `types` suits all. */
export const OPERATORS = {
  eq: { about: "Equals the value. For tags: has it." },
  ne: { about: "Does not equal the value. For tags: does not have it." },
  in: { about: "Is one of the values. For tags: has any of them." },
  not_in: { about: "Is none of the values. For tags: has none of them." },
  gt: { about: "Is greater than the value.", types: ORDERED },
  gte: { about: "Is at least the value.", types: ORDERED },
  lt: { about: "Is less than the value.", types: ORDERED },
  lte: { about: "Is at most the value.", types: ORDERED },
  between: { about: "Lies between two values, both included.", types: [...ORDERED, "mcc"] },
  contains: { about: "Contains the text, or any of several. For tags: has it.", types: [...TEXTUAL, "tags"] },
  starts_with: { about: "Begins with the text, or any of several.", types: [...TEXTUAL, "mcc"] },
  matches: { about: "An RE2 pattern is found in it. Runs in linear time.", types: [...TEXTUAL, "mcc"] },
  exists: { about: "The request has the fact (`true`) or lacks it (`false`). Never unknown." },
} as const satisfies Record<string, { about: string; types?: readonly FactType[] }>;

export type Operator = keyof typeof OPERATORS;

export function operatorsFor(type: FactType): Operator[] {
  return Object.entries(OPERATORS)
    .filter(([, operator]) => !("types" in operator) || (operator.types as readonly FactType[]).includes(type))
    .map(([name]) => name as Operator);
}

export const ALWAYS: Condition = { op: "all", of: [] };

/** Joins conditions, flattened so that the index can see each one that must hold. */
export function allOf(conditions: readonly Condition[]): Condition {
  const of = conditions.flatMap((condition) => (condition.op === "all" ? condition.of : [condition]));
  return of.length === 1 && of[0] ? of[0] : { op: "all", of };
}

/** Reads a `when`. What it returns is meaningful only if nothing was reported. */
export function readCondition(written: unknown, path: Path, context: ReadContext): Condition {
  if (!isMapping(written)) {
    context.report(path, "expected a mapping of facts to tests, such as { mcc: 7995 }");
    return ALWAYS;
  }
  return allOf(Object.entries(written).map(([key, value]) => readEntry(key, value, [...path, key], context)));
}

function readEntry(key: string, value: unknown, path: Path, context: ReadContext): Condition {
  if (key !== "all" && key !== "any" && key !== "not") return readFactTests(key, value, path, context);
  const readPart = (part: unknown, at: Path): Condition => {
    if (isMapping(part) && Object.keys(part).length === 0) context.report(at, "this condition is empty");
    return readCondition(part, at, context);
  };
  if (key === "not") return { op: "not", of: readPart(value, path) };
  if (!Array.isArray(value) || value.length === 0) {
    context.report(path, `"${key}" takes a list of one or more conditions`);
    return ALWAYS;
  }
  const parts = value.map((part, index) => readPart(part, [...path, index]));
  return key === "all" ? allOf(parts) : { op: "any", of: parts };
}

function readFactTests(name: string, written: unknown, path: Path, context: ReadContext): Condition {
  const fact = attempt(context.report, path, () => factNamed(name, context.facts), "key");
  if (!fact) return ALWAYS;
  const read = isMapping(written)
    ? readOperators(written, name, fact, path, context)
    : readOneOf(written, name, fact, path, context);
  if (name.startsWith("custom.")) for (const test of testsOf(read)) test.type = fact.type;
  return read;
}

function readOperators(written: Mapping, name: string, fact: FactInfo, path: Path, context: ReadContext): Condition {
  if (Object.keys(written).length === 0) context.report(path, `"${name}" needs a value or an operator`);

  const suitable: string[] = operatorsFor(fact.type);
  const tests = Object.entries(written).map(([operator, operand]) => {
    const at = [...path, operator];
    if (suitable.includes(operator)) {
      return attempt(context.report, at, () => readTest(name, fact, operator as Operator, operand, at, context));
    }
    const message = Object.hasOwn(OPERATORS, operator)
      ? `"${operator}" does not suit "${name}". Use one of: ${suitable.join(", ")}`
      : unknownName("operator", operator, suitable);
    context.report(at, message, "key");
    return undefined;
  });
  return allOf(tests.map((test) => test ?? ALWAYS));
}

/** Reads an operand as it was written. The beginning of an MCC must not be padded, and a pattern must keep its case. */
const VERBATIM: FactInfo = { type: "code", about: "" };

function readTest(
  fact: string,
  info: FactInfo,
  op: Operator,
  written: unknown,
  path: Path,
  context: ReadContext,
): Condition {
  const oneOf = (): Condition => readOneOf(written, fact, info, path, context);
  const texts = (as: FactInfo): string[] => readOperands(written, as, path, context) as string[];
  const bound = (value: unknown): number => parseOperands(value, info, context)[0] as number;
  switch (op) {
    case "eq":
    case "in":
      return oneOf();
    case "ne":
    case "not_in":
      return { op: "not", of: oneOf() };
    case "gt":
    case "gte":
    case "lt":
    case "lte":
      return { fact, op, bound: bound(written) };
    case "between": {
      if (!Array.isArray(written) || written.length !== 2) {
        throw new InputError('"between" takes [lowest, highest], with no comma inside either');
      }
      if (!written.every(isScalar)) throw new InputError('"between" takes two plain values');
      if (info.type === "mcc") return { fact, op: "in", values: parseOperands(written.join("-"), info, context) };
      const [low, high] = [bound(written[0]), bound(written[1])];
      if (low > high) throw new InputError('"between" takes the lower value first. To wrap round midnight, use "any"');
      return allOf([
        { fact, op: "gte", bound: low },
        { fact, op: "lte", bound: high },
      ]);
    }
    case "contains":
    case "starts_with":
      return info.type === "tags" ? oneOf() : { fact, op, values: texts(info.type === "name" ? info : VERBATIM) };
    case "matches":
      return { fact, op, values: texts(VERBATIM).map(checkedPattern) };
    case "exists":
      return check(flag, written, path, context.report) ? { fact, op } : { op: "not", of: { fact, op } };
  }
}

function checkedPattern(pattern: string): string {
  if (pattern.length > MAX_PATTERN_LENGTH)
    throw new InputError(`a pattern has at most ${MAX_PATTERN_LENGTH} characters`);
  try {
    RE2JS.compile(pattern);
    return pattern;
  } catch (error) {
    throw new InputError(`${quote(pattern)} is not an RE2 pattern: ${messageOf(error)}`);
  }
}
