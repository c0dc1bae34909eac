import { createHmac } from "node:crypto";
import type { Inbound } from "../kit/adapter.ts";
import { isSameSecret, isSignedBy } from "../kit/secrets.ts";
import type { AlviereConfig } from "./config.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const WHITESPACE = new Set(Buffer.from(" \t\r\n"));

/** Drops the whitespace outside strings. Parsing and writing it again would respell numbers and escapes. */
export function minify(json: Buffer): Buffer {
  const kept = Buffer.alloc(json.length);
  let length = 0;
  let isInString = false;
  let isEscaped = false;
  for (const byte of json) {
    if (isInString || !WHITESPACE.has(byte)) kept[length++] = byte;
    if (byte === QUOTE && !isEscaped) isInString = !isInString;
    isEscaped = isInString && byte === BACKSLASH && !isEscaped;
  }
  return kept.subarray(0, length);
}

export function sign(secret: string, id: string, timestamp: string, minified: Buffer | string): string {
  return createHmac("sha256", secret).update(`${id}.${timestamp}.`).update(minified).digest("hex");
}

/** The timestamp's age is not checked: a retry may keep its first signature, and refusing it would stop the queue. */
function isSigned({ body, header }: Inbound, secrets: readonly string[]): boolean {
  const [id, timestamp] = [header("alviere-webhook-id"), header("alviere-webhook-timestamp")];
  if (id === undefined || timestamp === undefined) return false;
  const minified = minify(body);
  const signature = header("alviere-signature")?.toLowerCase();
  return isSignedBy(signature, secrets, (secret) => sign(secret, id, timestamp, minified));
}

export function verifier({ secret: secrets, authentication }: AlviereConfig): (inbound: Inbound) => boolean {
  return (inbound) => {
    const usesHmac =
      authentication === "any" ? inbound.header("alviere-signature") !== undefined : authentication === "hmac";
    if (usesHmac) return isSigned(inbound, secrets);
    const key = inbound.header("alviere-auth");
    return key !== undefined && secrets.some((secret) => isSameSecret(key, secret));
  };
}
