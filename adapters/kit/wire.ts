/**
 * Schemas for providers' messages. They are strict about what money depends on, and let everything else through:
 * a new field or enum value must never break valid traffic.
 */
import * as v from "valibot";
import { MAX_AMOUNT_MINOR } from "../../formats/money.ts";
import { isMapping, type Mapping, type Schema } from "../../formats/schema.ts";

/** An id that may arrive as text or as a whole number. */
export const wireId: Schema<string> = v.pipe(
  v.custom<string | number>(
    (id) => (typeof id === "string" && id !== "") || Number.isSafeInteger(id),
    "expected an id, as text or a whole number",
  ),
  v.transform(String),
);

export const unsignedMinor: Schema<number> = v.custom<number>(
  (amount) => Number.isInteger(amount) && (amount as number) >= 0 && (amount as number) <= MAX_AMOUNT_MINOR,
  "expected a whole number of minor units, not negative and of at most 12 digits",
);

export const signedMinor: Schema<number> = v.custom<number>(
  (amount) => Number.isInteger(amount) && Math.abs(amount as number) <= MAX_AMOUNT_MINOR,
  "expected a whole number of minor units, of at most 12 digits",
);

const NOTHING: Mapping = Object.freeze({});

/** The value's fields if it is an object, else none. For the parts of a message that only inform rules. */
export function fieldsOf(value: unknown): Mapping {
  return isMapping(value) ? value : NOTHING;
}

/** Translates a provider's word. One that is not in the table is `otherwise`, and a missing one stays unknown. */
export function translate<Word>(
  table: Readonly<Record<string, Word>>,
  given: unknown,
  otherwise?: Word,
): Word | undefined {
  if (typeof given !== "string" || given === "") return undefined;
  return Object.hasOwn(table, given) ? table[given] : otherwise;
}

/** An RFC 3339 time in milliseconds. One that is missing or unreadable is undefined, which means "when it arrived". */
export function timeOf(value: unknown): number | undefined {
  const ms = typeof value === "string" && /(Z|[+-]\d\d:?\d\d)$/i.test(value) ? Date.parse(value) : Number.NaN;
  return ms >= 0 ? ms : undefined;
}
