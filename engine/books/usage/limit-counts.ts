/** Moves the counts of limits when a transaction changes. */
import { bucketsOf, type Tally } from "../../../rules/facts/tally.ts";
import {
  CHARGE_LESS_REFUNDS,
  CHARGE_REFUNDS_ONLY,
  type Charge,
  type GiveBack,
  type TransactionRecord,
} from "../../state/records.ts";
import type { Position } from "../position.ts";

/** The limits of one card and its account. */
export interface Counts {
  readonly nowMs: number;
  tallyOf(charge: Charge): Tally | undefined;
  add(charge: Charge | GiveBack, amountMinor: number, count: number): void;
}

const isRefundOnly = (charge: Charge): boolean => (charge[2] & CHARGE_REFUNDS_ONLY) !== 0;

/** Adds a transaction's spend to its buckets, or takes it out. Its own refunds give back no more than it spent. */
export function countSpend(counts: Counts, charges: readonly Charge[], position: Position, sign: 1 | -1): void {
  for (const charge of charges) {
    if (isRefundOnly(charge)) continue;
    const [counter, , flags, fromMinor = 0, partMinor = Number.POSITIVE_INFINITY] = charge;
    const netMinor = position.countedMinor - (flags & CHARGE_LESS_REFUNDS ? position.refundedMinor : 0);
    const spentMinor = Math.max(0, Math.min(netMinor, raiseAfter(charges, counter, fromMinor) ?? netMinor) - fromMinor);
    counts.add(charge, sign * Math.min(spentMinor, partMinor), fromMinor === 0 ? sign : 0);
  }
}

/** Where the next raise that this limit counts begins. */
function raiseAfter(charges: readonly Charge[], counter: string, fromMinor: number): number | undefined {
  for (const charge of charges) if (charge[0] === counter && (charge[3] ?? 0) > fromMinor) return charge[3];
  return undefined;
}

/**
 * A refund that is a transaction of its own gives back from the buckets that hold spend when it comes. So it never
 * gives more than the limit had counted, and what it gave ends when that spend would have. Returns all it has given.
 */
export function countRefund(
  counts: Counts,
  [before, was]: [TransactionRecord, Position],
  [after, is]: [TransactionRecord, Position],
): GiveBack[] | undefined {
  if (was.refundedMinor === 0 && is.refundedMinor === 0) return undefined;
  const limits = after.charges?.filter(isRefundOnly) ?? [];
  // A record without `gaveBack` gave its whole refund to the buckets that it names.
  const earlier =
    before.gaveBack ??
    (before.charges ?? [])
      .filter(isRefundOnly)
      .map(([name, endMs, flags]): GiveBack => [name, endMs, flags, was.refundedMinor]);

  const given: GiveBack[] = [];
  const givenTo = (counter: string): number => given.reduce((sum, one) => sum + (one[0] === counter ? one[3] : 0), 0);
  for (const [counter, endMs, flags, amountMinor] of earlier) {
    const allowedMinor = limits.some(([name]) => name === counter) ? is.refundedMinor - givenTo(counter) : 0;
    const keptMinor = Math.min(amountMinor, allowedMinor);
    counts.add([counter, endMs, flags], amountMinor - keptMinor, 0);
    if (keptMinor > 0) given.push([counter, endMs, flags, keptMinor]);
  }
  for (const limit of limits) {
    const [counter, ownEndMs, flags] = limit;
    const isNew = !before.charges?.some((charge) => charge[0] === counter && isRefundOnly(charge));
    let restMinor = is.refundedMinor - (isNew ? 0 : was.refundedMinor);
    for (const { endMs, amountMinor } of bucketsOf(counts.tallyOf(limit), counts.nowMs)) {
      const takenMinor = Math.min(restMinor, amountMinor);
      // Spend that is later than the refund cannot be what it refunds.
      if (takenMinor <= 0 || endMs > ownEndMs) break;
      counts.add([counter, endMs, flags], -takenMinor, 0);
      given.push([counter, endMs, flags, takenMinor]);
      restMinor -= takenMinor;
    }
  }
  return limits.length > 0 ? given : undefined;
}
