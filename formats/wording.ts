/** Small pieces of the messages and reports that people read. */
import { maskCardNumbers } from "./input-error.ts";

const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/**
 * Makes text from a file safe to show, by removing control characters and masking card numbers.
 *
 * @example printable("4111 1111 1111 1111") // "***************1111"
 */
export function printable(text: string): string {
  return maskCardNumbers(text.replace(UNPRINTABLE, " "));
}

/** @example counted(2, "rule") === "2 rules" */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** @example firstOf(["a", "b", "c"], 2) === "a, b and 1 more" */
export function firstOf(items: readonly (string | number)[], max: number, total: number = items.length): string {
  return `${items.slice(0, max).join(", ")}${total > max ? ` and ${total - max} more` : ""}`;
}
