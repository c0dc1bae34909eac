import { maskCardNumbers } from "../input-error.ts";

const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/**
 * Text from a file as it may be shown: nothing that a terminal would obey, and no full card number, however spaced.
 *
 * @example printable("4111 1111 1111 1111") // "***************1111"
 */
export function printable(text: string): string {
  return maskCardNumbers(text.replace(UNPRINTABLE, " "));
}
