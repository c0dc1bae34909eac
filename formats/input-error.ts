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

/** Masks all but the last four digits of every run of 13 or more, however it is spaced. */
export function maskCardNumbers(text: string): string {
  return text.replace(/\d(?:[ -]?\d){12,}/g, (digits) => digits.slice(-4).padStart(digits.length, "*"));
}
