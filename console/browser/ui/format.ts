/** Money, counts and times as people read them. Money is handled on its digits, and never becomes a float. */
import { profile } from "./api.ts";

const exponentOf = (currency: string): number => profile.exponents[currency] ?? 2;

/** @example decimal(-500, "USD") // "-5.00" */
export function decimal(amountMinor: number, currency: string): string {
  const exponent = exponentOf(currency);
  const digits = String(Math.abs(amountMinor)).padStart(exponent + 1, "0");
  const point = digits.length - exponent;
  return `${amountMinor < 0 ? "-" : ""}${digits.slice(0, point)}${exponent ? "." : ""}${digits.slice(point)}`;
}

/** @example money(123456, "USD") // "1,234.56 USD" */
export function money(amountMinor: number, currency?: string | null): string {
  const code = currency ?? profile.currency;
  return `${decimal(amountMinor, code).replace(/\d+/, (whole) => count(Number(whole)))} ${code}`;
}

/** @throws Error that says what is wrong with the amount */
export function minorOf(written: string, currency: string): number {
  const exponent = exponentOf(currency);
  const [, whole, fraction = ""] = /^(\d{1,12})(?:\.(\d*))?$/.exec(written) ?? [];
  if (whole === undefined) throw new Error(`"${written}" is not an amount. Write digits and a point, such as 1250.00`);
  if (/[1-9]/.test(fraction.slice(exponent)))
    throw new Error(`an amount in ${currency} has ${exponent} decimal places`);
  return Number(whole + fraction.slice(0, exponent).padEnd(exponent, "0"));
}

export const count = (number: number): string => number.toLocaleString("en-US");

export const percent = (part: number, whole: number): string =>
  whole === 0 ? "–" : `${((100 * part) / whole).toFixed(1)}%`;

export const duration = (ms: number): string => (ms < 1000 ? `${ms} ms` : `${ms / 1000} s`);

/** `limit_exceeded` becomes `limit exceeded`. */
export const words = (code: string): string => code.replaceAll("_", " ");

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export function sentenceOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return `${/^\S+:/.test(message) ? message : capitalized(message)}${/[.?]$/.test(message) ? "" : "."}`;
}

export const clockTime = (instant: string): string => new Date(instant).toLocaleTimeString("en-GB");

/** In the reader's time zone, and without the date if that is today. */
export function moment(instant: string): string {
  const date = new Date(instant);
  if (date.toDateString() === new Date().toDateString()) return clockTime(instant);
  return `${date.toLocaleDateString("en-GB", { dateStyle: "medium" })}, ${clockTime(instant).slice(0, 5)}`;
}
