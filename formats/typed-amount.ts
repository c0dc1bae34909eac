import { InputError, quote } from "./input-error.ts";
import { currencyExponent } from "./iso.ts";
import { parseMinor } from "./money.ts";

const SIGNED = /^([^\d\s.,+-]{1,4})?\s?([\d.,](?:[\d.,'’\s]{0,30}\d)?\.?)\s?([^\d\s.,+-]{1,4})?$/;

/** Each pattern captures the whole part, with its separators, and the fraction. The first that fits is used. */
const SPELLINGS = [
  /^([1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.(\d+))?$/,
  /^([1-9]\d{0,2}(?:[\s'’]\d{3})+)(?:[.,](\d+))?$/,
  /^([1-9]\d{0,2}(?:\.\d{3})+),(\d+)$/,
  /^([1-9]\d{0,2}(?:\.\d{3}){2,})$/,
  /^(\d+),(\d+)$/,
];

/**
 * Reads an amount as a person types it, with thousands separators, a decimal comma or its currency's sign.
 *
 * @example parseTypedMinor("1.250,00 €", "EUR") // 125000
 * @throws InputError when it could mean two amounts, or carries the sign of another currency
 */
export function parseTypedMinor(typed: string, currency: string): number {
  const [, before, digits, after] = SIGNED.exec(typed.trim()) ?? [];
  if (digits === undefined) return parseMinor(typed, currency);
  for (const sign of [before, after]) {
    if (sign === undefined || isSignOf(sign, currency)) continue;
    throw new InputError(`${quote(typed)} is not an amount in ${currency}. Write digits alone, or set "currency"`);
  }
  // In dollars, 1,250 is clearly thousands, but 1.250 could be either. In dinars it is the other way round.
  const [, whole, separator, rest] = /^([1-9]\d{0,2})([.,])(\d{3})$/.exec(digits) ?? [];
  if (separator === (currencyExponent(currency) === 3 ? "," : ".")) {
    const small = `${whole}.${rest?.slice(0, currencyExponent(currency))}`.replace(/\.$/, "");
    throw new InputError(`${quote(typed)} could mean two amounts of ${currency}. Write ${whole}${rest} or ${small}`);
  }
  const parts = SPELLINGS.map((spelling) => spelling.exec(digits)).find(Boolean);
  return parseMinor(parts ? `${parts[1]?.replace(/\D/g, "")}.${parts[2] ?? ""}` : digits, currency);
}

function isSignOf(sign: string, currency: string): boolean {
  const symbols = (["symbol", "narrowSymbol"] as const).map((currencyDisplay) => {
    const parts = new Intl.NumberFormat("en-CA", { style: "currency", currency, currencyDisplay }).formatToParts(0);
    return parts.find(({ type }) => type === "currency")?.value.toUpperCase();
  });
  return [currency, ...symbols].includes(sign.toUpperCase());
}
