/** Numbers as spreadsheets and statements write them, turned into plain decimals on their digits. */
import { InputError, quote } from "../input-error.ts";
import { currencyCode } from "../iso.ts";
import type { Evidence, Question } from "./convention.ts";

export const DECIMAL_MARKS = ["point", "comma"] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

const MAX_NUMBER_CHARACTERS = 64;
/** What a spreadsheet keeps. Digits past these are the noise of its binary fractions. */
const SIGNIFICANT_DIGITS = 15;

const PLAIN = /^-?\d{1,12}(?:\.\d\d?)?$/;
const UNIT = /[A-Z]{0,2}\p{Sc}|\b[A-Z]{3}(?![A-Z])|(?<=\d)[A-Z]{3}$|kr\.?|zł|Kč|Ft|Fr\.|円|元/u;
const SIGNED = /^(?:\((.+)\)|-(.+)|(.+)-|\+?(.+))$/;
const SPELLINGS: Record<DecimalMark, RegExp> = {
  point: /^(\d*|[1-9]\d{0,2}(?:[,' ]\d{2,3})*[,' ]\d{3})(?:\.(\d*))?(?:e([-+]?\d\d?))?$/i,
  comma: /^(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?(?:e([-+]?\d\d?))?$/i,
};

function readAs(text: string, mark: DecimalMark): string | undefined {
  if (text.length > MAX_NUMBER_CHARACTERS) return undefined;
  const bare = text
    .normalize("NFKC")
    .replace(UNIT, (unit) => (/^[A-Z]{3}$/.test(unit) && !currencyCode(unit) ? unit : ""));
  const tidy = bare.replace(/\s+/g, " ").replace(/[−–]/, "-").replaceAll("’", "'").trim();
  const [, bracketed, leading, trailing, positive] = SIGNED.exec(tidy) ?? [];
  const parts = SPELLINGS[mark].exec((bracketed ?? leading ?? trailing ?? positive ?? "").trim());
  if (!parts || !(parts[1] || parts[2])) return undefined;
  const [, whole = "", fraction, exponent] = parts;
  let decimal = `${whole.replace(/\D/g, "") || "0"}${fraction ? `.${fraction}` : ""}`;
  if (exponent !== undefined || (fraction && decimal.length > SIGNIFICANT_DIGITS + 1)) {
    decimal = String(withoutNoise(Number(`${decimal}e${exponent ?? 0}`)));
  }
  return positive === undefined ? `-${decimal}` : decimal;
}

/** @example withoutNoise(0.1 + 0.2) // 0.3 */
export function withoutNoise(number: number): number {
  return Number(number.toPrecision(SIGNIFICANT_DIGITS));
}

export const DECIMAL_QUESTION: Question<DecimalMark> = {
  doubt: "could have decimals or a thousands separator",
  flags: "--decimal point or --decimal comma, whichever stands before the decimals",
  evidenceOf(text): Evidence<DecimalMark> {
    if (PLAIN.test(text)) return text.includes(".") ? "point" : undefined;
    const [point, comma] = [readAs(text, "point"), readAs(text, "comma")];
    if (point === comma) return undefined;
    return point === undefined ? "comma" : comma === undefined ? "point" : "ambiguous";
  },
};

/**
 * @example readDecimal("(1.234,50 €)", "comma") // "-1234.50"
 * @throws InputError when it is not a number with that decimal mark
 */
export function readDecimal(text: string, mark: DecimalMark | undefined): string {
  if (mark !== "comma" && PLAIN.test(text)) return text;
  const decimal = mark ? readAs(text, mark) : (readAs(text, "point") ?? readAs(text, "comma"));
  if (decimal !== undefined) return decimal;
  throw new InputError(`${quote(text)} is not a number such as ${mark === "comma" ? "1234,50" : "1234.50"}`);
}

const signs = new Map<string, string>();

function signOf(currency: string): string {
  const known = signs.get(currency);
  if (known !== undefined) return known;
  const sign = new Intl.NumberFormat("en", { style: "currency", currency, currencyDisplay: "narrowSymbol" }).format(0);
  signs.set(currency, sign);
  return sign;
}

/** @throws InputError when an amount carries the sign or the code of another currency */
export function assertWrittenIn(text: string, currency: string): void {
  const unit = /\p{Sc}|[A-Z]{3}/u.exec(text)?.[0].normalize("NFKC");
  if (unit === undefined || unit === currency || signOf(currency).includes(unit)) return;
  throw new InputError(
    `${quote(text)} is not in ${currency}. A row's currency comes from its column, or from --currency`,
  );
}
