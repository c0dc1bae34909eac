import { createHmac, subtle } from "node:crypto";
import { jwtVerify, SignJWT } from "jose";
import { SECOND_MS } from "../../formats/time.ts";
import type { Inbound } from "../kit/adapter.ts";
import { isSignedBy } from "../kit/secrets.ts";

const ISSUER = "galileo";
const TOKEN_LIFE_SECONDS = 5;

export const FORM_TYPE = "application/x-www-form-urlencoded";
const MAX_FORM_FIELDS = 1000;

/** They are signed under these spellings, however they arrive. */
const SIGNED_HEADERS = ["Content-Length", "Content-Type", "Date", "Encryption-Type", "User-ID"];

export function signToken(secret: string, nowMs: number): Promise<string> {
  const issuedSeconds = Math.floor(nowMs / SECOND_MS);
  return new SignJWT({ iss: ISSUER, iat: issuedSeconds, exp: issuedSeconds + TOKEN_LIFE_SECONDS })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(secret));
}

/** No claim covers the body, so a token proves only the sender, and one that never expired would be a password. */
export function tokenVerifier(secrets: readonly string[], skewMs: number): (inbound: Inbound) => Promise<boolean> {
  // Given bytes, jose would import the key again for every request.
  const keys = secrets.map((secret) =>
    subtle.importKey("raw", Buffer.from(secret), { name: "HMAC", hash: "SHA-256" }, false, ["verify"]),
  );
  const demands = {
    algorithms: ["HS256"],
    issuer: ISSUER,
    requiredClaims: ["exp"],
    clockTolerance: skewMs / SECOND_MS,
  };
  return async ({ header, nowMs }) => {
    const token = /^Bearer +(\S+)$/i.exec(header("authorization") ?? "")?.[1];
    if (token === undefined) return false;
    for (const key of keys) {
      const verified = await jwtVerify(token, await key, { ...demands, currentDate: new Date(nowMs) }).catch(() => {});
      if (verified) return true;
    }
    return false;
  };
}

export function isForm({ header }: Inbound): boolean {
  return header("content-type")?.toLowerCase().startsWith(FORM_TYPE) === true;
}

export function signForm(secret: string, header: Inbound["header"], form: URLSearchParams): string {
  const headers = SIGNED_HEADERS.map((name): [string, string] => [name, header(name.toLowerCase()) ?? ""]);
  const signed = [...headers, ...form]
    .sort(([a], [b]) => Number(a > b) - Number(a < b))
    .map(([name, value]) => `${name}|${Buffer.from(value).toString("base64")}`);
  return createHmac("sha256", secret).update(signed.join("")).digest("base64");
}

export function isSignedForm({ body, header }: Inbound, secrets: readonly string[]): boolean {
  const pairs = body.toString().split("&", MAX_FORM_FIELDS + 1);
  if (pairs.length > MAX_FORM_FIELDS) return false;
  const form = new URLSearchParams(pairs.join("&"));
  // Nothing separates the signed entries, so a name with a bar in it could swallow the field before it.
  if ([...form.keys()].some((name) => name.includes("|"))) return false;
  return isSignedBy(header("signature"), secrets, (secret) => signForm(secret, header, form));
}
