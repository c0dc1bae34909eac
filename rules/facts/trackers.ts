/**
 * The memories behind the history facts. Some count attempts, which are never taken back. The others count purchases,
 * and follow each one through its events: a purchase that the provider declined or reversed is taken out again.
 */
import { fingerprint } from "./fingerprint.ts";
import { type FactValue, foldName } from "./request-facts.ts";
import type { Subject } from "./subject.ts";
import { addToTally, type Tally, usageOf } from "./tally.ts";
import { slidingBucketEnd } from "./windows.ts";

export const MAX_RECENT_VALUES = 64;
export const MAX_KNOWN_VALUES = 256;
export const MIN_PURCHASES_FOR_AVERAGE = 5;

/** A merchant, country or MCC with more purchases than this stays known, whatever becomes of them. */
const MAX_REVERSIBLE_PURCHASES = 9;

/** How many of the latest purchases are kept, so that there is one to fall back on when the last is reversed. */
const LATEST_KEPT = 4;

/** What a transaction keeps of its purchase, so that the trackers can take it out again. */
export interface Purchase {
  atMs: number;
  amountMinor: number;
  currency: string;
  merchant?: string;
  country?: string;
  mcc?: string;
  cardPresent?: true;
}

export interface Tracker<Memory = unknown> {
  /** The fact's value for this request, which is not yet in `memory`. */
  read(memory: Memory | undefined, subject: Subject): FactValue | undefined;
  /** The memory after this request, whatever becomes of it later. */
  attempted?(memory: Memory | undefined, subject: Subject, isApproved: boolean): Memory | undefined;
  /** The memory with a purchase put in (`sign` is 1) or taken out (-1). `spentMinor` is what it now comes to. */
  purchased?(memory: Memory | undefined, purchase: Purchase, sign: 1 | -1, spentMinor: number): Memory | undefined;
  /** A reversal or an expiry leaves the purchase in. Only the provider's decline takes it out. */
  readonly keepsReversed?: true;
}

type Pick = (subject: Subject) => string | undefined;

export const isPurchase = ({ kind, direction }: Subject): boolean => kind === "authorization" && direction === "debit";

/** Who the merchant is: its id, or its name where the provider sends no id. */
export function merchantOf({ facts }: Subject): string | undefined {
  const name = facts["merchant.name"];
  const merchant = facts["merchant.id"] ?? (name === undefined ? undefined : foldName(name));
  return merchant === undefined ? undefined : fingerprint(merchant);
}

export const countryOf: Pick = ({ facts }) => facts["merchant.country"];

/** Undefined for a credit, for a request of another kind, and for a zero-amount check of the card. */
export function purchaseOf(subject: Subject): Purchase | undefined {
  const { nowMs: atMs, amountMinor, currency, facts } = subject;
  if (!isPurchase(subject) || amountMinor === 0) return undefined;
  const place = { merchant: merchantOf(subject), country: countryOf(subject), mcc: facts.mcc };
  return { atMs, amountMinor, currency, ...place, cardPresent: facts.card_present || undefined };
}

export function attempts(spanMs: number, counts: (subject: Subject, isApproved: boolean) => boolean): Tracker<Tally> {
  const bucketEnd = slidingBucketEnd(spanMs);
  return {
    read: (tally, { nowMs }) => usageOf(tally, nowMs).count,
    attempted: (tally, subject, isApproved) =>
      counts(subject, isApproved) ? addToTally(tally, bucketEnd(subject.nowMs), 0, 1, subject.nowMs) : tally,
  };
}

export function approvals(spanMs: number): Tracker<Tally> {
  const bucketEnd = slidingBucketEnd(spanMs);
  return {
    keepsReversed: true,
    read: (tally, { nowMs }) => usageOf(tally, nowMs).count,
    purchased: (tally, { atMs }, sign) => addToTally(tally, bucketEnd(atMs), 0, sign, atMs),
  };
}

type Sighting = [value: string, atMs: number];

function within(sightings: Sighting[] | undefined, spanMs: number, nowMs: number): Sighting[] {
  return sightings?.filter(([, atMs]) => atMs > nowMs - spanMs) ?? [];
}

/** The sightings in time order, with one put in or taken out. */
function changed(sightings: readonly Sighting[], sighting: Sighting, sign: 1 | -1): Sighting[] {
  if (sign > 0) return [...sightings, sighting].sort((a, b) => a[1] - b[1]);
  const found = sightings.findIndex(([value, atMs]) => value === sighting[0] && atMs === sighting[1]);
  return sightings.filter((_, at) => at !== found);
}

export function distinct(spanMs: number, pick: Pick): Tracker<Sighting[]> {
  const including = (sightings: Sighting[] | undefined, subject: Subject): Sighting[] => {
    const value = pick(subject);
    const recent = within(sightings, spanMs, subject.nowMs);
    if (value === undefined) return recent;
    return [...recent.filter(([seen]) => seen !== value), [value, subject.nowMs]];
  };
  return {
    read: (sightings, subject) => (pick(subject) === undefined ? undefined : including(sightings, subject).length),
    attempted: (sightings, subject) =>
      isPurchase(subject) ? including(sightings, subject).slice(-MAX_RECENT_VALUES) : sightings,
  };
}

export function repeats(spanMs: number): Tracker<Sighting[]> {
  const nameOf = (merchant: string, { amountMinor, currency }: Subject | Purchase): string =>
    fingerprint(`${merchant} ${amountMinor} ${currency}`);
  return {
    read(sightings, subject) {
      const merchant = merchantOf(subject);
      if (merchant === undefined) return undefined;
      const name = nameOf(merchant, subject);
      return within(sightings, spanMs, subject.nowMs).filter(([seen]) => seen === name).length;
    },
    purchased(sightings, purchase, sign) {
      const { merchant, atMs } = purchase;
      if (merchant === undefined) return sightings;
      const recent = within(sightings, spanMs, atMs);
      return changed(recent, [nameOf(merchant, purchase), atMs], sign).slice(-MAX_RECENT_VALUES);
    },
  };
}

/**
 * Only a purchase makes a value known, or a thief's second try would pass. The least recent is forgotten.
 * `US*2` is a value that two purchases stand behind, and `US` is one that is known for good.
 */
export function firstTime(field: "merchant" | "country" | "mcc", pick: Pick): Tracker<string[]> {
  const find = (known: readonly string[], value: string): string | undefined => {
    const counted = `${value}*`;
    return known.find((seen) => seen === value || seen.startsWith(counted));
  };
  return {
    read(known = [], subject) {
      const value = pick(subject);
      return value === undefined ? undefined : find(known, value) === undefined;
    },
    purchased(known = [], { [field]: value }, sign) {
      if (value === undefined) return known;
      const seen = find(known, value);
      const count = seen === value ? Number.POSITIVE_INFINITY : Number(seen?.slice(value.length + 1) ?? 0) + sign;
      const others = known.filter((other) => other !== seen);
      if (count <= 0) return others;
      return [...others, count > MAX_REVERSIBLE_PURCHASES ? value : `${value}*${count}`].slice(-MAX_KNOWN_VALUES);
    },
  };
}

/** An approved check of the card for nothing does not end a run of declines, since a thief can ask for one. */
export const consecutiveDeclines: Tracker<number> = {
  read: (count) => count ?? 0,
  attempted(count, subject, isApproved) {
    if (!isPurchase(subject)) return count;
    if (!isApproved) return (count ?? 0) + 1;
    return subject.amountMinor === 0 ? count : undefined;
  },
};

/** It keeps the two latest sightings in each country, so the latest in any other country is among the last few. */
export const sinceOtherCountry: Tracker<Sighting[]> = {
  keepsReversed: true,
  read(sightings, subject) {
    const country = countryOf(subject);
    const elsewhere = sightings?.findLast(([seen]) => seen !== country);
    return country === undefined || elsewhere === undefined ? undefined : subject.nowMs - elsewhere[1];
  },
  purchased(sightings, { country, cardPresent, atMs }, sign) {
    if (country === undefined || !cardPresent) return sightings;
    return changed(sightings ?? [], [country, atMs], sign)
      .filter(([seen], at, all) => all.slice(at).filter(([later]) => later === seen).length <= 2)
      .slice(-2 * LATEST_KEPT);
  },
};

/** The memory is the times of the latest purchases, or one such time alone. */
export const sinceLastPurchase: Tracker<number | number[]> = {
  read(times = [], { nowMs }) {
    const lastMs = [times].flat().at(-1);
    return lastMs === undefined ? undefined : nowMs - lastMs;
  },
  purchased(times = [], { atMs }, sign) {
    const sightings = [times].flat().map((ms): Sighting => ["", ms]);
    return changed(sightings, ["", atMs], sign)
      .slice(-LATEST_KEPT)
      .map(([, ms]) => ms);
  },
};

export const againstAverage: Tracker<[currency: string, totalMinor: number, count: number]> = {
  read(memory, { currency, amountMinor }) {
    if (memory?.[0] !== currency || memory[2] < MIN_PURCHASES_FOR_AVERAGE) return undefined;
    return (amountMinor * memory[2]) / memory[1];
  },
  purchased(memory, { currency }, sign, spentMinor) {
    // One purchase in another currency must not wipe out an average that rules already rely on.
    if (memory && memory[0] !== currency && (sign < 0 || memory[2] >= MIN_PURCHASES_FOR_AVERAGE)) return memory;
    const [, totalMinor, count] = memory?.[0] === currency ? memory : ["", 0, 0];
    const nextMinor = totalMinor + sign * spentMinor;
    return nextMinor > 0 && count + sign > 0 ? [currency, nextMinor, count + sign] : undefined;
  },
};
