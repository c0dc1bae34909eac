/** What a program says of its own accounts, cards and requests: `custom.NAME` and `group.KIND`. */
import { InputError, maskCardNumbers, quote } from "../../formats/input-error.ts";
import { isMapping } from "../../formats/schema.ts";
import { unknownName } from "../../formats/suggest.ts";
import { formatInstant, parseInstantMs, parseSpanMs } from "../../formats/time.ts";
import { cleanValue, type FactType, type FactValue, MAX_FACT_LENGTH, MAX_FACT_TAGS } from "./request-facts.ts";
import type { CustomFacts, Groups } from "./subject.ts";

export const MAX_CUSTOM_FACTS = 64;
export const MAX_CUSTOM_BYTES = 4096;
export const MAX_GROUPS = 16;
export const MAX_GROUP_ID_BYTES = 200;

/** The name of a custom fact or of a kind of group. */
export const OWN_NAME = /^[A-Za-z][\w-]{0,39}$/;

/** The type of each of the program's own facts, by name without `custom.`. */
export type DeclaredFacts = Readonly<Record<string, FactType>>;

const TEXT = `text of 1 to ${MAX_FACT_LENGTH} characters`;

/** What a value of each type looks like in JSON. */
const EXPECTED: Record<FactType, string> = {
  boolean: "true or false",
  choice: TEXT,
  code: TEXT,
  country: "an ISO 3166 country, such as US",
  currency: "an ISO 4217 currency, such as USD",
  mcc: "a merchant category code, such as 5411",
  money: "a whole number of minor units, 0 or more",
  name: TEXT,
  number: "a number",
  span: "a span, such as 90s, 10m, 24h or 30d",
  tags: `a list of up to ${MAX_FACT_TAGS} words`,
  time: "a time with an offset, such as 2030-03-04T17:20:11Z",
};

export const FACT_TYPES = Object.keys(EXPECTED) as FactType[];

export function parseOwnName(what: string, name: string): string {
  if (OWN_NAME.test(name)) return name;
  throw new InputError(`${quote(name)} cannot be ${what}. Use a letter, then up to 39 letters, digits, _ or -`);
}

/** @throws InputError if the rule files do not declare it */
export function declaredType(declared: DeclaredFacts | undefined, name: string): FactType {
  const type = declared && Object.hasOwn(declared, name) ? declared[name] : undefined;
  if (type) return type;
  const known = Object.keys(declared ?? {}).map((other) => `custom.${other}`);
  const advice = known.length === 0 ? '. Declare it under "facts" in a rule file' : "";
  throw new InputError(unknownName("fact", `custom.${name}`, known) + advice);
}

/**
 * The program's own facts in standard form. A null stands for a fact that is not set.
 *
 * @example checkedCustom({ home: "country" }, { home: "USA" }) // { home: "US" }
 * @throws InputError that names the fact, if it is not declared or its value is of another type
 */
export function checkedCustom(declared: DeclaredFacts | undefined, given: unknown): CustomFacts {
  if (!isMapping(given)) throw new InputError("custom: expected a mapping of names to values");
  const custom: Record<string, FactValue> = {};
  for (const [name, written] of Object.entries(given)) {
    const type = declaredType(declared, name);
    if (written === null || written === undefined) continue;
    const value = standardValue(type, written);
    if (value === undefined) throw new InputError(`custom.${name}: expected ${EXPECTED[type]}, not ${quote(written)}`);
    custom[name] = value;
  }
  if (Buffer.byteLength(JSON.stringify(custom)) <= MAX_CUSTOM_BYTES) return custom;
  throw new InputError(`custom: the values come to more than ${MAX_CUSTOM_BYTES} bytes of JSON`);
}

/** The types that these values were checked against, to be stored beside them. */
export function typesOf(declared: DeclaredFacts | undefined, custom: CustomFacts): DeclaredFacts {
  return Object.fromEntries(Object.keys(custom).map((name) => [name, declaredType(declared, name)]));
}

/** The stored values whose facts still have the same type. The number 500 must not come to mean 5.00 dollars. */
export function stillDeclared(
  declared: DeclaredFacts | undefined,
  custom: CustomFacts | undefined,
  storedTypes: DeclaredFacts | undefined,
): CustomFacts | undefined {
  if (!custom || !storedTypes) return custom;
  const isCurrent = (name: string): boolean => storedTypes[name] === declared?.[name];
  if (Object.keys(custom).every(isCurrent)) return custom;
  return Object.fromEntries(Object.entries(custom).filter(([name]) => isCurrent(name)));
}

/** A value as rules compare it, with a span or a time in milliseconds. Undefined if it is not of this type. */
export function comparableValue(type: FactType, value: unknown): FactValue | undefined {
  if (type === "span" || type === "time") return typeof value === "string" ? millisecondsOf(type, value) : undefined;
  if (type === "tags") return Array.isArray(value) ? value : undefined;
  const isOfKind = type === "boolean" || typeof value === (type === "money" || type === "number" ? "number" : "string");
  return isOfKind ? cleanValue(type, value) : undefined;
}

function millisecondsOf(type: "span" | "time", text: string): number | undefined {
  try {
    if (type === "time") return parseInstantMs(text);
    return /^0[smhdw]$/.test(text) ? 0 : parseSpanMs(text);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

const isText = (value: unknown): value is string =>
  typeof value === "string" && value.length <= MAX_FACT_LENGTH && value.trim() !== "";

function standardValue(type: FactType, given: unknown): FactValue | undefined {
  if (type === "tags") {
    const isValid = Array.isArray(given) && given.length <= MAX_FACT_TAGS && given.every(isText);
    return isValid ? given.map((tag) => maskCardNumbers(tag.trim())) : undefined;
  }
  if (typeof given === "string" && !isText(given)) return undefined;
  const value = type === "mcc" ? cleanValue(type, given) : comparableValue(type, given);
  if (value === undefined) return undefined;
  if (type === "time") return formatInstant(value as number);
  if (type === "span") return String(given).replace(/\s/g, "");
  // A code is often a long number, and a masked one would match no rule. So only a real card number is masked there.
  return typeof value === "string" && (type !== "code" || hasCardNumber(value)) ? maskCardNumbers(value) : value;
}

function hasCardNumber(text: string): boolean {
  const luhnTerm = (digit: string, at: number): number => Number(at % 2 ? "0246813579"[Number(digit)] : digit);
  return (text.replace(/(?<=\d)[ -](?=\d)/g, "").match(/(?<!\d)[2-6]\d{12,18}(?!\d)/g) ?? []).some(
    (digits) => [...digits].reverse().reduce((sum, digit, at) => sum + luhnTerm(digit, at), 0) % 10 === 0,
  );
}

/**
 * A card's or an account's groups, by kind. A null stands for no group of that kind.
 * @throws InputError that names the kind at fault
 */
export function checkedGroups(given: unknown): Groups {
  if (!isMapping(given)) throw new InputError('groups: expected a mapping, such as { "team": "marketing" }');
  const groups: Record<string, string> = {};
  for (const [kind, written] of Object.entries(given)) {
    parseOwnName("a kind of group", kind);
    if (written === null || written === undefined) continue;
    const id = typeof written === "string" ? written.trim() : "";
    if (id === "" || Buffer.byteLength(id) > MAX_GROUP_ID_BYTES || /[\p{Cc}\p{Cs}]/u.test(id)) {
      throw new InputError(`groups.${kind}: expected text of 1 to ${MAX_GROUP_ID_BYTES} bytes, on one line`);
    }
    groups[kind] = id;
  }
  if (Object.keys(groups).length <= MAX_GROUPS) return groups;
  throw new InputError(`groups: a card or an account is in at most ${MAX_GROUPS} groups`);
}
