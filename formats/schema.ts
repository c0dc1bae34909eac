/**
 * Valibot building blocks for files that people write. YAML reaches them with every scalar as text, and JSON with
 * real numbers and booleans, so each block takes both.
 */
import * as v from "valibot";
import { InputError, quote } from "./input-error.ts";
import { countryCode, currencyCode } from "./iso.ts";
import type { Path, Report } from "./problems.ts";
import { unknownName } from "./suggest.ts";
import { parseSpanMs } from "./time.ts";

export type Mapping = Record<string, unknown>;
export type Scalar = string | number | boolean;
export type Schema<Output> = v.GenericSchema<unknown, Output>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isScalar(value: unknown): value is Scalar {
  return typeof value === "string" || typeof value === "number" || typeof value === "boolean";
}

/** A pipe step that runs a parser and turns its `InputError` into an issue. */
export function parsedBy<Input, Output>(parse: (input: Input) => Output): v.RawTransformAction<Input, Output> {
  return v.rawTransform(({ dataset, addIssue, NEVER }) => {
    try {
      return parse(dataset.value);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      addIssue({ message: error.message });
      return NEVER;
    }
  });
}

/** A scalar, as text, through a parser. */
export function scalar<Output>(parse: (text: string) => Output): Schema<Output> {
  return v.pipe(
    v.union([v.string(), v.number(), v.boolean()], "expected a single value, not a list or a mapping"),
    parsedBy((value: Scalar) => {
      const trimmed = String(value).trim();
      if (trimmed === "") throw new InputError("a value is missing here");
      return parse(trimmed);
    }),
  );
}

export function parseFlag(text: string): boolean {
  if (/^(true|yes|on)$/i.test(text)) return true;
  if (/^(false|no|off)$/i.test(text)) return false;
  throw new InputError(`${quote(text)} is neither true nor false`);
}

export function parseCurrency(text: string | number): string {
  const currency = currencyCode(text);
  if (currency === undefined) throw new InputError(`${quote(text)} is not an ISO 4217 currency, such as USD or 840`);
  return currency;
}

export function parseChoice<const Choice extends string>(what: string, text: string, all: readonly Choice[]): Choice {
  const found = all.find((option) => option.toLowerCase() === text.toLowerCase());
  if (found === undefined) throw new InputError(unknownName(what, text, all));
  return found;
}

export const text: Schema<string> = scalar((value) => value);
export const flag: Schema<boolean> = scalar(parseFlag);
export const spanMs: Schema<number> = scalar(parseSpanMs);
export const currency: Schema<string> = scalar(parseCurrency);

/** Becomes the two-letter code. */
export const country: Schema<string> = scalar((written) => {
  const code = countryCode(written);
  if (code === undefined) throw new InputError(`${quote(written)} is not an ISO 3166 country, such as US or USA`);
  return code;
});

export function integer(min: number, max: number): Schema<number> {
  return scalar((value) => {
    if (/^-?\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw new InputError(`${quote(value)} is not a whole number from ${min} to ${max}`);
  });
}

export function choice<const Choice extends string>(what: string, all: readonly Choice[]): Schema<Choice> {
  return scalar((value) => parseChoice(what, value, all));
}

/** A list of at least one item, where a single item may stand without brackets. */
export function oneOrMore<Output>(item: Schema<Output>): Schema<Output[]> {
  const list = v.pipe(v.array(item), v.minLength(1, "this list is empty"));
  const single = v.pipe(
    item,
    v.transform((value) => [value]),
  );
  return v.lazy((input) => (Array.isArray(input) ? list : single));
}

/** A mapping with exactly these keys. Unlike `v.strictObject`, it reports every stray key, and suggests the nearest. */
export function mapping<const Entries extends v.ObjectEntries>(
  entries: Entries,
): Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>>> {
  const keys = Object.keys(entries);
  const known = v.object(entries, ({ path, expected }) =>
    path?.length || expected !== "Object" ? `${expected} is required` : "expected a mapping of keys to values",
  );
  return v.lazy((input) => {
    if (!isMapping(input)) return v.never(`expected a mapping, with keys such as ${keys.slice(0, 3).join(", ")}`);
    const strays = Object.keys(input).filter((key) => !keys.includes(key));
    if (strays.length === 0) return known;
    const refusals = strays.map((key) => [key, v.never(unknownName("key", key, keys))]);
    return v.object({ ...entries, ...Object.fromEntries(refusals) }, known.message) as typeof known;
  });
}

/** Validates a part of a document, reporting each issue at its place under `path`. */
export function check<Output>(schema: Schema<Output>, input: unknown, path: Path, report: Report): Output | undefined {
  const result = v.safeParse(schema, input);
  if (result.success) return result.output;
  for (const issue of result.issues) {
    const steps = issue.path?.map(({ key }) => key as string | number) ?? [];
    report([...path, ...steps], issue.message, issue.message.startsWith("unknown key") ? "key" : "value");
  }
  return undefined;
}

/**
 * Validates a message from another program.
 * @throws InputError naming each bad field, and never repeating a value that was not put through `quote`
 */
export function read<Output>(schema: Schema<Output>, input: unknown): Output {
  const result = v.safeParse(schema, input, { message: expectation });
  if (result.success) return result.output;
  const lines = result.issues.slice(0, 10).map((issue) => `${v.getDotPath(issue) ?? "body"}: ${issue.message}`);
  throw new InputError(lines.join("; "));
}

function expectation(issue: v.BaseIssue<unknown>): string {
  if (issue.received === "undefined") return "is required";
  return issue.expected === "never" ? "is not a known field" : `expected ${issue.expected ?? issue.type}`;
}
