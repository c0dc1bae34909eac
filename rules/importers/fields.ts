/** Reads the fields of a provider's control. Each function throws an InputError that says why it must be left out. */
import { InputError, quote } from "../../formats/input-error.ts";
import { isScalar, type Mapping } from "../../formats/schema.ts";

export function lookUp<Value>(table: Readonly<Record<string, Value>>, what: string, key: unknown): Value {
  if (typeof key === "string" && Object.hasOwn(table, key)) return table[key] as Value;
  throw new InputError(key === undefined ? `it has no ${what}` : `the ${what} ${quote(key)} has no counterpart`);
}

export function wholeNumber(value: unknown): number {
  if (isScalar(value) && /^\d{1,15}$/.test(String(value))) return Number(value);
  throw new InputError(`${quote(value)} is not a whole number`);
}

/** The value as a rule must write it. A leading `$` is doubled, so that it does not name a list. */
export function literal(value: unknown): string {
  if (!isScalar(value)) throw new InputError(`${quote(value)} is not a plain value`);
  return String(value)
    .trim()
    .replace(/^\$(?=[$A-Za-z])/, "$$$$");
}

export function listAt(holder: Mapping, key: string): unknown[] {
  const list = holder[key] ?? [];
  if (Array.isArray(list)) return list;
  throw new InputError(`its ${key} is not a list`);
}

/** @throws InputError for a key that is not `known`. It might narrow the rule, so it cannot be ignored. */
export function assertOnly(holder: Mapping, what: string, known: readonly string[]): void {
  const stray = Object.keys(holder).find((key) => holder[key] !== null && !known.includes(key));
  if (stray !== undefined) throw new InputError(`the ${what} ${quote(stray)} has no counterpart`);
}

/** Joins conditions into one mapping, or under `all` if two of them test the same fact. */
export function joined(conditions: Mapping[]): Mapping | undefined {
  const entries = conditions.flatMap((condition) => Object.entries(condition));
  const merged = Object.fromEntries(entries);
  if (entries.length === 0) return undefined;
  return Object.keys(merged).length === entries.length ? merged : { all: conditions };
}
