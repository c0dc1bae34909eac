/**
 * The engine's model of time.
 *
 * - The books are kept by the store's clock, which every instance shares. What has no time of its own takes effect in
 *   the order in which it reaches the store.
 * - A provider's time orders that provider's reports of one transaction or card. It says whether a pushed balance
 *   includes a posting, but nothing is posted before its authorization, and no credit is posted in the future.
 * - Nothing expires or is trimmed until both this instance's clock and the store's say that it is due.
 */
import { DAY_MS, MINUTE_MS } from "../formats/time.ts";

/** How far apart our clock and a provider's are allowed to be. */
export const CLOCK_SKEW_MS = MINUTE_MS;

/** A time further ahead than this is a sender's mistake, and is not used even to put reports in order. */
export const MAX_CLOCK_LEAD_MS = DAY_MS;

/** The store's time is an estimate. An instance's own clock is the steadier, and is used while it is this close. */
export const AGREEMENT_MS = 250;

export interface Clocks {
  /** The time that the books are kept by. */
  nowMs(): number;
  /** A time that has passed by every clock we have. Whatever destroys state goes by it. */
  passedMs(): number;
}

/** @param given a program's own clock, such as a test's. The books follow it, and not the store's. */
export function clocksOf(store: { clockMs?(): number | undefined }, given?: () => number): Clocks {
  const ownMs = given ?? ((): number => Date.now());
  const storeMs = (nowMs: number): number => {
    const estimateMs = store.clockMs?.() ?? nowMs;
    return Math.abs(estimateMs - nowMs) <= AGREEMENT_MS ? nowMs : Math.round(estimateMs);
  };
  return {
    nowMs: given ?? (() => storeMs(ownMs())),
    passedMs() {
      const nowMs = ownMs();
      return Math.min(nowMs, storeMs(nowMs));
    },
  };
}
