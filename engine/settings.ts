import { DAY_MS, MINUTE_MS } from "../formats/time.ts";

/** The program's choices that bear on money. */
export interface Settings {
  /** Where the spendable balance comes from. */
  fundsSource: "ledger" | "provider" | "none";
  unknownAccount: "decline" | "approve";
  holdLifeMs: number;
  holdLifeByMccMs: ReadonlyMap<string, number>;
  decisionRetentionMs: number;
  /** Counted from a finished transaction's last event. Within it, repeats are recognized. */
  transactionRetentionMs: number;
  /** A first request whose provider says it asked longer ago than this is declined, since nobody is waiting for it. */
  maxRequestAgeMs?: number;
  /** For how long a debit that its provider has not reported is taken to be missing from an undated balance. */
  unreportedDebitLifeMs?: number;
  /** What a stand-in does if this instance has never read the store's list of blocks, and has no copy on its disk. */
  beforeBlocksKnown?: "fallback" | "decline";
}

export const DEFAULT_SETTINGS: Required<Settings> = {
  fundsSource: "ledger",
  unknownAccount: "decline",
  holdLifeMs: 7 * DAY_MS,
  holdLifeByMccMs: new Map(),
  decisionRetentionMs: 7 * DAY_MS,
  transactionRetentionMs: 45 * DAY_MS,
  maxRequestAgeMs: 15 * MINUTE_MS,
  unreportedDebitLifeMs: DAY_MS,
  beforeBlocksKnown: "fallback",
};

export function holdLifeMs(settings: Settings, mcc: string | undefined): number {
  return (mcc === undefined ? undefined : settings.holdLifeByMccMs.get(mcc)) ?? settings.holdLifeMs;
}
