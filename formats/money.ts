import { InputError, quote } from "./input-error.ts";
import { currencyExponent } from "./iso.ts";

/** The twelve digits that ISO 8583 gives an amount. Thousands of them still add up exactly. */
export const MAX_AMOUNT_MINOR = 999_999_999_999;

/**
 * Converts a decimal amount in major units to minor units on its digits, with no floating-point step.
 * A JSON number is read through its shortest spelling, which is what the sender wrote for any amount in range.
 *
 * @example parseMinor("19.99", "USD") // 1999
 * @throws InputError when it is negative, too large, or finer than the currency's minor unit
 */
export function parseMinor(decimal: string | number, currency: string): number {
  const parts = /^(\d+)(?:\.(\d*))?$|^\.(\d+)$/.exec(String(decimal).trim());
  if (!parts) throw new InputError(`${quote(decimal)} is not an amount. Write digits and a point, such as 1250.00`);
  const exponent = currencyExponent(currency);
  const fraction = parts[2] ?? parts[3] ?? "";
  if (/[1-9]/.test(fraction.slice(exponent))) {
    throw new InputError(`${quote(decimal)} has more decimal places than the ${exponent} that ${currency} allows`);
  }
  const minor = Number(`${parts[1] ?? "0"}${fraction.slice(0, exponent).padEnd(exponent, "0")}`);
  if (minor > MAX_AMOUNT_MINOR) throw new InputError(`${quote(decimal)} is too large: an amount has at most 12 digits`);
  return minor;
}

/** Like {@link parseMinor}, for balances, which may be negative. */
export function parseSignedMinor(decimal: string | number, currency: string): number {
  const text = String(decimal).trim();
  return text.startsWith("-") ? 0 - parseMinor(text.slice(1), currency) : parseMinor(text, currency);
}

/** @example formatMinor(-500, "USD") // "-5.00" */
export function formatMinor(amountMinor: number, currency: string): string {
  const exponent = currencyExponent(currency);
  const digits = String(Math.abs(amountMinor)).padStart(exponent + 1, "0");
  const point = digits.length - exponent;
  return `${amountMinor < 0 ? "-" : ""}${digits.slice(0, point)}${exponent ? "." : ""}${digits.slice(point)}`;
}
