import { createHmac } from "node:crypto";
import type { Inbound } from "../kit/adapter.ts";
import { isSignedBy } from "../kit/secrets.ts";

export function sign(secret: string, body: Buffer | string): string {
  return createHmac("sha1", secret).update(body).digest("base64");
}

/** Mansar is Unit's platform under another name, and a request may carry either's header. */
export function verifier(secrets: readonly string[]): (inbound: Inbound) => boolean {
  return ({ body, header }) =>
    isSignedBy(header("x-mansar-signature") ?? header("x-unit-signature"), secrets, (secret) => sign(secret, body));
}
