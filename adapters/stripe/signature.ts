/** Stripe signs the time and the body. The key is the whole secret as text, with its `whsec_`. */
import { createHmac } from "node:crypto";
import { MINUTE_MS, SECOND_MS } from "../../formats/time.ts";
import type { Inbound } from "../kit/adapter.ts";
import { isSameSignature } from "../kit/secrets.ts";

const TOLERANCE_MS = 5 * MINUTE_MS;

const TIMESTAMP = /(?:^|,)t=(\d{1,12})(?:,|$)/;

/** One entry of the header `Stripe-Signature`. The timestamp is in Unix seconds. */
export function sign(secret: string, timestamp: string, body: Buffer | string): string {
  return `v1=${createHmac("sha256", secret).update(`${timestamp}.`).update(body).digest("hex")}`;
}

export function verifier(secrets: readonly string[]): (inbound: Inbound) => boolean {
  return ({ body, header, nowMs }) => {
    const given = header("stripe-signature") ?? "";
    const timestamp = TIMESTAMP.exec(given)?.[1];
    if (timestamp === undefined || Math.abs(nowMs - Number(timestamp) * SECOND_MS) > TOLERANCE_MS) return false;
    // While a replaced secret is still valid, the header has a signature by each.
    const entries = given.split(",");
    return secrets.some((secret) => {
      const expected = sign(secret, timestamp, body);
      return entries.some((entry) => isSameSignature(entry, expected));
    });
  };
}
