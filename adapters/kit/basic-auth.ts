/** HTTP Basic authentication, for providers that log in to us. */
import { createHash, timingSafeEqual } from "node:crypto";
import { InputError } from "../../formats/input-error.ts";
import { type Schema, scalar } from "../../formats/schema.ts";
import type { Inbound } from "./adapter.ts";

const BASIC = /^Basic +(\S+)$/i;

export const basicUsername: Schema<string> = scalar((written) => {
  if (!written.includes(":")) return written;
  throw new InputError("a username for Basic authentication cannot have a colon");
});

const encode = (username: string, password: string): string =>
  Buffer.from(`${username}:${password}`).toString("base64");
const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();

/** The value of an `Authorization` header. */
export function basicAuthorization(username: string, password: string): string {
  return `Basic ${encode(username, password)}`;
}

/**
 * Accepts the username with any of the passwords. It compares digests, so its time gives away no length.
 *
 * @example authenticate: basicAuthenticator(config.username, config.password)
 */
export function basicAuthenticator(username: string, passwords: readonly string[]): (inbound: Inbound) => boolean {
  const expected = passwords.map((password) => digestOf(encode(username, password)));
  return ({ header }) => {
    const given = digestOf(BASIC.exec(header("authorization") ?? "")?.[1] ?? "");
    return expected.some((digest) => timingSafeEqual(given, digest));
  };
}
