import { createHash, timingSafeEqual } from "node:crypto";
import { oneOrMore, type Schema, text } from "../../formats/schema.ts";

/** A secret, or a list of them while one replaces another. White space around a secret is dropped. */
export const secrets: Schema<string[]> = oneOrMore(text);

/** Compares a signature in constant time. Its length is public, so a wrong length may be refused at once. */
export function isSameSignature(given: string, expected: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/** Whether `given` is what `sign` makes of any of the keys. */
export function isSignedBy<Key>(given: string | undefined, keys: readonly Key[], sign: (key: Key) => string): boolean {
  return given !== undefined && keys.some((key) => isSameSignature(given, sign(key)));
}

/** Compares a password or token in constant time, without giving away its length. */
export function isSameSecret(given: string, expected: string): boolean {
  const digest = (secret: string): Buffer => createHash("sha256").update(secret).digest();
  return timingSafeEqual(digest(given), digest(expected));
}
