/** The traffic of a chaos run, drawn from its seed. */
import { createHash } from "node:crypto";
import type { Terms } from "./history.ts";

export const TERMS: Terms = {
  deadlineMs: 2000,
  instances: 2,
  approveUpToMinor: 8_00,
  cardTotalMinor: 15_00,
  cardLimitMinor: 300_00,
};

/** A whole number from 0 up to, and not including, `below`. */
export type Dice = (below: number) => number;

/** Each name gives its own sequence, so that the timing of one part of a run does not change another's draws. */
export function diceOf(seed: number, name: string): Dice {
  let rolls = 0;
  return (below) => createHash("sha256").update(`${seed}/${name}/${rolls++}`).digest().readUInt32BE() % below;
}

export interface PlannedPurchase {
  id: string;
  account: string;
  card: string;
  amountMinor: number;
  /** The instance for each delivery, and how long after the first it is sent. */
  deliveries: { instance: number; afterMs: number }[];
  /** Whether a delivery that gets no answer is sent again. */
  isRetried: boolean;
  /** What an approval clears at. Zero is a reversal, and without it the hold stays open. */
  postedMinor?: number;
}

/** Accounts that are new together, with the purchases to send for them. Those of one inner list go at once. */
export interface Round {
  openingMinor: Map<string, number>;
  beats: PlannedPurchase[][];
}

const BEATS_PER_ROUND = 200;
const RACE_EVERY_BEATS = 25;

/** The one account that lasts the whole run. Its card is busy enough to reach `card_total` in every outage. */
export const BUSY_ACCOUNT = "busy";

/** Begins the names of accounts whose purchases are too large for a stand-in to approve. */
export const LIMIT_RACE = "limit-race";

/**
 * Overspending can only show at the edge of a balance or a limit. So accounts are small and soon replaced, and
 * every so often eight requests race over both instances for a balance or a limit that has room for five.
 */
export function planRound(seed: number, round: number): Round {
  const dice = diceOf(seed, `round ${round}`);
  const openingMinor = new Map<string, number>(round === 0 ? [[BUSY_ACCOUNT, 1_000_000_00]] : []);
  const small = Array.from({ length: 8 }, (_, n) => `a${round}-${n}`);
  for (const account of small) openingMinor.set(account, 20_00 + dice(60_00));

  let count = 0;
  const purchase = (account: string, card: string, amountMinor: number): PlannedPurchase => {
    const deliveries = [{ instance: dice(TERMS.instances), afterMs: 0 }];
    if (dice(8) === 0) deliveries.push({ instance: dice(TERMS.instances), afterMs: dice(2) * dice(1500) });
    return { id: `t${round}-${count++}`, account, card, amountMinor, deliveries, isRetried: dice(2) === 0 };
  };
  const beats = Array.from({ length: BEATS_PER_ROUND }, (_, beat) => {
    if (beat % RACE_EVERY_BEATS === 0) {
      const isForLimit = beat % (2 * RACE_EVERY_BEATS) === 0;
      const account = `${isForLimit ? LIMIT_RACE : "balance-race"}${round}-${beat}`;
      const amountMinor = isForLimit ? TERMS.cardLimitMinor / 5 : 6_00;
      openingMinor.set(account, amountMinor * (isForLimit ? 100 : 5));
      return Array.from({ length: 8 }, (_, n) => purchase(account, `${account}/${isForLimit ? 0 : n}`, amountMinor));
    }
    const account = dice(4) === 0 ? BUSY_ACCOUNT : (small[dice(small.length)] as string);
    const one = purchase(account, `${account}/${account === BUSY_ACCOUNT ? 0 : dice(2)}`, 1_00 + dice(9_00));
    const endings = [0, 0, one.amountMinor, 1 + dice(one.amountMinor), undefined, undefined, undefined];
    return [{ ...one, postedMinor: endings[dice(endings.length)] }];
  });
  return { openingMinor, beats };
}
