/**
 * What a limit has counted, as flat triples of (end, amount, count): one for each bucket of its window.
 *
 * A bucket is named by the moment it stops counting. Reading a tally therefore needs no knowledge of the window,
 * and a reversal finds the bucket it must give back to even after the rule has changed or gone.
 */
export type Tally = number[];

/** The end of a lifetime bucket. */
export const NEVER_MS = 9_999_999_999_999;

export interface Usage {
  amountMinor: number;
  count: number;
}

export function usageOf(tally: Readonly<Tally> | undefined, nowMs: number): Usage {
  let amountMinor = 0;
  let count = 0;
  for (let at = 0; tally !== undefined && at < tally.length; at += 3) {
    if ((tally[at] as number) <= nowMs) continue;
    amountMinor += tally[at + 1] as number;
    count += tally[at + 2] as number;
  }
  return { amountMinor: Math.max(0, amountMinor), count: Math.max(0, count) };
}

/**
 * The tally with an amount and a count added to one bucket, and without the buckets that are over or empty.
 * A bucket never goes below zero, so nothing can give back more than was counted.
 */
export function addToTally(
  tally: Readonly<Tally> | undefined,
  bucketEndMs: number,
  amountMinor: number,
  count: number,
  nowMs: number,
): Tally {
  const next: Tally = [];
  let bucketMinor = amountMinor;
  let bucketCount = count;
  let floorMinor = 0;
  for (let at = 0; tally !== undefined && at < tally.length; at += 3) {
    const endMs = tally[at] as number;
    if (endMs === bucketEndMs) {
      bucketMinor += tally[at + 1] as number;
      // An earlier release stored a refund as a negative bucket. It stays until it is over, but goes no lower.
      floorMinor = Math.min(0, tally[at + 1] as number);
      bucketCount += tally[at + 2] as number;
    } else if (endMs > nowMs) next.push(endMs, tally[at + 1] as number, tally[at + 2] as number);
  }
  bucketMinor = Math.max(floorMinor, bucketMinor);
  if (bucketEndMs > nowMs && (bucketMinor !== 0 || bucketCount > 0)) {
    next.push(bucketEndMs, bucketMinor, Math.max(0, bucketCount));
  }
  return next;
}

/** The buckets that still count an amount, in the order in which they will stop. */
export function bucketsOf(tally: Readonly<Tally> | undefined, nowMs: number): { endMs: number; amountMinor: number }[] {
  return (tally ?? [])
    .flatMap((endMs, at, all) => (at % 3 === 0 ? { endMs, amountMinor: all[at + 1] as number } : []))
    .filter(({ endMs, amountMinor }) => endMs > nowMs && amountMinor > 0)
    .sort((a, b) => a.endMs - b.endMs);
}
