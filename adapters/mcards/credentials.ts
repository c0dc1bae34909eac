import { createHmac } from "node:crypto";
import type { Inbound } from "../kit/adapter.ts";
import { isSameSecret, isSignedBy } from "../kit/secrets.ts";
import type { McardsApi, McardsConfig } from "./config.ts";

const SIGNATURE_HEADER = "x-webhook-signature";

function sign(secret: string, body: Buffer | string, encoding: "hex" | "base64"): string {
  return createHmac("sha256", secret).update(body).digest(encoding);
}

/** The header is `HMAC_SHA256 {key};{signature}`. The key only names the partner, and the encoding is not published. */
function isSigned({ body, header }: Inbound, secrets: readonly string[]): boolean {
  const given = header(SIGNATURE_HEADER)?.split(/[; ]/).at(-1) ?? "";
  const isHex = /^[\da-f]{64}$/i.test(given);
  return isSignedBy(isHex ? given.toLowerCase() : given, secrets, (secret) =>
    sign(secret, body, isHex ? "hex" : "base64"),
  );
}

function isLoggedIn({ header }: Inbound, username: string, passwords: readonly string[]): boolean {
  const encoded = /^Basic +(\S+)$/i.exec(header("authorization") ?? "")?.[1] ?? "";
  const given = Buffer.from(encoded, "base64").toString();
  return passwords.some((password) => isSameSecret(given, `${username}:${password}`));
}

/** Every credential that is configured is required, and the configuration has at least one. */
export function verifier({ secret, basic_auth: basic }: McardsConfig): (inbound: Inbound) => boolean {
  return (inbound) =>
    (!secret || isSigned(inbound, secret)) && (!basic || isLoggedIn(inbound, basic.username, basic.password));
}

/** The header for our GETs. A call with no body signs the word `null`. The scheme has another name than in webhooks. */
export function apiAuthorization({ key, secret }: McardsApi): string {
  return `HMAC_256 ${key};${sign(secret, "null", "hex")}`;
}

/** The headers that mCards would send with this body. */
export function credentialsFor({ secret: [secret] = [], basic_auth: basic }: McardsConfig, body: string): object {
  const login = basic && Buffer.from(`${basic.username}:${basic.password[0]}`).toString("base64");
  return {
    ...(secret && { [SIGNATURE_HEADER]: `HMAC_SHA256 tollgate;${sign(secret, body, "hex")}` }),
    ...(login && { authorization: `Basic ${login}` }),
  };
}
