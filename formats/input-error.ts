/**
 * This folder reads and writes the values that people and providers send: money, ISO codes, times, YAML, JSON, and CSV
 * in `table/`. It knows nothing of cards or rules. Whatever it cannot read is an `InputError` that names the cause.
 */

/** Input that cannot be used as given. The message names the cause and is safe to show to whoever sent it. */
export class InputError extends Error {
  override readonly name: string = "InputError";
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A user's value as it may appear in a message: quoted, short, and with anything like a card number masked. */
export function quote(value: unknown): string {
  const text = maskCardNumbers(typeof value === "object" ? JSON.stringify(value) : String(value));
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** A run of 13 or more digits, or one grouped as on a card. The digits inside a UUID are neither. */
const CARD_NUMBER = /\d{13,}|(?<![\w-])\d{4}([ -])(?:\d{4}\1\d{4}\1\d{1,4}(?:\1?\d{1,3})?|\d{6}\1\d{4,5})(?![\w-])/g;

/** Masks all but the last four digits of anything that looks like a card number. */
export function maskCardNumbers(text: string): string {
  return text.replace(CARD_NUMBER, (digits) => digits.slice(-4).padStart(digits.length, "*"));
}
