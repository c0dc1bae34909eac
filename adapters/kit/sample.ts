import { randomInt } from "node:crypto";
import type { Sample } from "./adapter.ts";

/** The card and account that `tollgate init` funds at every provider. They are digits, which every provider accepts. */
export const DEMO_CARD = "4401";
export const DEMO_ACCOUNT = "10001";

/** A purchase at a cafe, with whatever `changes` says instead. */
export function sampleOf(changes: Partial<Sample> = {}): Sample {
  const given = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
  const id = changes.id ?? String(randomInt(1e8, 2e9));
  return {
    type: "authorization",
    id,
    transaction: id,
    card: DEMO_CARD,
    account: DEMO_ACCOUNT,
    amountMinor: 12_50,
    currency: "USD",
    mcc: "5814",
    merchantId: "700011122233",
    merchantName: "EXAMPLE CAFE",
    country: "US",
    partialAllowed: false,
    nowMs: Date.now(),
    ...given,
  };
}
