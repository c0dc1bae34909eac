/** The token that the program stored at Helix, which comes back inside each payload. */
import { createHmac } from "node:crypto";
import { SECOND_MS } from "../../formats/time.ts";
import { isSameSecret, isSignedBy } from "../kit/secrets.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { HelixConfig } from "./config.ts";

const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString("base64url");
const hs256 = (secret: string, signed: string): string =>
  createHmac("sha256", secret).update(signed).digest("base64url");

/** A customer's token: an HS256 JWT whose subject is their Helix id. */
export function customerToken(secret: string, customer: string): string {
  const signed = `${encode({ alg: "HS256", typ: "JWT" })}.${encode({ sub: customer })}`;
  return `${signed}.${hs256(secret, signed)}`;
}

/** The header is never read, so a token cannot choose its own algorithm. */
function isCustomers(token: string, customer: unknown, secrets: string[], nowMs: number): boolean {
  const [header, claims = "", signature, ...rest] = token.split(".");
  if (rest.length > 0 || !isSignedBy(signature, secrets, (secret) => hs256(secret, `${header}.${claims}`)))
    return false;
  const { sub, exp = Number.POSITIVE_INFINITY, nbf = 0 } = claimsOf(claims);
  const isCurrent = Number(nbf) * SECOND_MS <= nowMs && nowMs < Number(exp) * SECOND_MS;
  return isCurrent && customer !== undefined && String(sub) === String(customer);
}

function claimsOf(part: string): Record<string, unknown> {
  try {
    return fieldsOf(JSON.parse(Buffer.from(part, "base64url").toString()));
  } catch {
    return {};
  }
}

/** True as well when no token is configured. */
export function hasRightToken(payload: unknown, config: HelixConfig, nowMs: number): boolean {
  const { token: programTokens, customer_token_secret: secrets } = config;
  if (!programTokens && !secrets) return true;
  const { fields } = config.mapping;
  const token = String(fields.token.find(payload) ?? "");
  if (programTokens?.some((expected) => isSameSecret(token, expected))) return true;
  return secrets !== undefined && isCustomers(token, fields.customer.find(payload), secrets, nowMs);
}
