/** Lithic signs by the Standard Webhooks scheme, with one secret for each responder and each event subscription. */
import { createHmac } from "node:crypto";
import { MINUTE_MS, SECOND_MS } from "../../formats/time.ts";
import type { Inbound } from "../kit/adapter.ts";
import { isSameSignature } from "../kit/secrets.ts";

const TOLERANCE_MS = 5 * MINUTE_MS;

export function keyOf(secret: string): Buffer {
  return Buffer.from(secret.replace(/^whsec_/, ""), "base64");
}

/** @param timestamp Unix seconds, as the header has them */
export function sign(key: Buffer, id: string, timestamp: string, body: Buffer | string): string {
  return `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64")}`;
}

export function verifier(secrets: readonly string[]): (inbound: Inbound) => boolean {
  const keys = secrets.map(keyOf);
  return ({ body, header, nowMs }) => {
    const id = header("webhook-id");
    const timestamp = header("webhook-timestamp") ?? "";
    if (!id || !/^\d{1,12}$/.test(timestamp)) return false;
    if (Math.abs(nowMs - Number(timestamp) * SECOND_MS) > TOLERANCE_MS) return false;
    // For a day after a rotation the header lists a signature by each secret.
    const signatures = header("webhook-signature")?.split(" ") ?? [];
    return keys.some((key) => {
      const expected = sign(key, id, timestamp, body);
      return signatures.some((given) => isSameSignature(given, expected));
    });
  };
}
