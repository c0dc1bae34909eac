/**
 * Masks card numbers in a payload whose format is unknown, such as an event that could not be read. Many providers'
 * ids are long runs of digits too, and a replay needs them, so the name of the field decides where it can.
 */
import { isMapping } from "../../formats/schema.ts";

/** A run of 13 or more digits, or digits grouped as on a card, in plain or form-encoded text. */
const DIGIT_RUN = /\d{13,}|(?<![\da-f]-?)\d{4}( |-|\+|%20)\d{4,6}\1\d{4,5}(?:\1\d{1,4}){0,2}(?![\w-])/gi;

/** In text that could not be parsed: a field's name, and the start of its value, as in `"id": "tx_` or `id=tx_`. */
const FIELD_BEFORE = /([\w.\]-]+)["']?\s*[:=]\s*["']?[\w-]*$/;
const VALUE_ENDS = /^[\w-]*(?:["',&}\]\r\n]|$)/;
const CONTEXT_LENGTH = 120;

const CARD_NUMBER_FIELD = /\b([dft]?pan|card ?(number|num|no|nbr)|primary account number)$/;
const ID_FIELD = /\b(ids?|token|ref|reference|ref no|reference number|guid|uuid|prn|cad|alias|account|transaction)$/;

/** What masking leaves of a card number. */
const MASKED = /\*{9}\d{4}/;

export function maskPayload(value: unknown, field = ""): unknown {
  if (typeof value === "string") return maskText(value, field);
  if (typeof value === "number") {
    const masked = Number.isInteger(value) ? maskText(String(value), field) : "";
    return masked.includes("*") ? masked : value;
  }
  if (Array.isArray(value)) return value.map((item) => maskPayload(item, field));
  if (!isMapping(value)) return value;
  // In the engine's own updates, `card` is the card's id. In a provider's payload it could be anything.
  const nameOf = (key: string): string => (key === "card" && "about" in value ? "id" : key);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [maskText(key, ""), maskPayload(item, nameOf(key))]),
  );
}

export function isMasked(text: string): boolean {
  return MASKED.test(text);
}

function maskText(text: string, field: string): string {
  const isOneWord = /^[\w:.-]+$/.test(text);
  return text.replace(DIGIT_RUN, (run: string, _: unknown, at: number) => {
    const digits = run.replace(/%20|\D/g, "");
    const name = isOneWord ? field : fieldAround(text, at, at + run.length);
    return digits.length >= 13 && isCardNumber(digits, name) ? digits.slice(-4).padStart(digits.length, "*") : run;
  });
}

/** The field whose whole value holds the digits from `start` to `end`. Undefined if they are in free text. */
function fieldAround(text: string, start: number, end: number): string | undefined {
  if (!VALUE_ENDS.test(text.slice(end, end + CONTEXT_LENGTH))) return undefined;
  return FIELD_BEFORE.exec(text.slice(Math.max(0, start - CONTEXT_LENGTH), start))?.[1];
}

function isCardNumber(digits: string, field: string | undefined): boolean {
  if (field === undefined) return true;
  const spaced = field.replace(/([a-z])([A-Z])/g, "$1 $2").toLowerCase();
  const words = spaced.replace(/[^a-z]+/g, " ").trim();
  if (CARD_NUMBER_FIELD.test(words)) return true;
  // A time since 1970 begins with 1. The only card numbers that do are airlines', which have 15 digits.
  const isTime = digits.startsWith("1") && digits.length !== 15;
  // A longer run, or a number that JSON has rounded, may hold a card number without passing its check.
  const isUncheckable = digits.length > 19 || (digits.length > 16 && digits.endsWith("00"));
  return !ID_FIELD.test(words) && !isTime && (isUncheckable || passesLuhn(digits));
}

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (const [at, digit] of [...digits].reverse().entries()) {
    const weighted = Number(digit) * (at % 2 === 0 ? 1 : 2);
    sum += weighted > 9 ? weighted - 9 : weighted;
  }
  return sum % 10 === 0;
}
