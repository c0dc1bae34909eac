/**
 * Facts about a card's past. Each has a tracker with a small, bounded memory of its own in the card's record,
 * and only the trackers that a loaded rule reads are run.
 */
import { fingerprint } from "./fingerprint.ts";
import { type FactInfo, type FactValue, foldName } from "./request-facts.ts";
import type { Subject } from "./subject.ts";
import { addToTally, type Tally, usageOf } from "./tally.ts";
import { slidingBucketEnd } from "./windows.ts";

export const MAX_RECENT_VALUES = 64;
export const MAX_KNOWN_VALUES = 256;
export const MIN_PURCHASES_FOR_AVERAGE = 5;

export interface Tracker<Memory = unknown> {
  /** The fact's value for this request, which is not yet in `memory`. */
  read(memory: Memory | undefined, subject: Subject): FactValue | undefined;
  /** The memory after this request. */
  remember(memory: Memory | undefined, subject: Subject, approved: boolean): Memory | undefined;
}

export interface HistoryFact extends FactInfo {
  /** Its name ends in a span, as in `history.attempts.10m`. */
  readonly windowed?: true;
  tracker(spanMs: number): Tracker;
}

type Pick = (subject: Subject) => string | undefined;

const isPurchase = ({ kind, direction }: Subject): boolean => kind === "authorization" && direction === "debit";

/** Who the merchant is: its id, or its name where the provider sends no id. */
export function merchantOf({ facts }: Subject): string | undefined {
  const name = facts["merchant.name"];
  const merchant = facts["merchant.id"] ?? (name === undefined ? undefined : foldName(name));
  return merchant === undefined ? undefined : fingerprint(merchant);
}

const countryOf: Pick = ({ facts }) => facts["merchant.country"];

function counter(spanMs: number, counts: (subject: Subject, approved: boolean) => boolean): Tracker<Tally> {
  const bucketEnd = slidingBucketEnd(spanMs);
  return {
    read: (tally, { nowMs }) => usageOf(tally, nowMs).count,
    remember: (tally, subject, approved) =>
      counts(subject, approved) ? addToTally(tally, bucketEnd(subject.nowMs), 0, 1, subject.nowMs) : tally,
  };
}

type Sighting = [value: string, atMs: number];

function within(sightings: Sighting[] | undefined, spanMs: number, nowMs: number): Sighting[] {
  return sightings?.filter(([, atMs]) => atMs > nowMs - spanMs) ?? [];
}

function distinct(spanMs: number, pick: Pick): Tracker<Sighting[]> {
  const including = (sightings: Sighting[] | undefined, subject: Subject): Sighting[] => {
    const value = pick(subject);
    const recent = within(sightings, spanMs, subject.nowMs);
    if (value === undefined) return recent;
    return [...recent.filter(([seen]) => seen !== value), [value, subject.nowMs]];
  };
  return {
    read: (sightings, subject) => (pick(subject) === undefined ? undefined : including(sightings, subject).length),
    remember: (sightings, subject) =>
      isPurchase(subject) ? including(sightings, subject).slice(-MAX_RECENT_VALUES) : sightings,
  };
}

function repeats(spanMs: number): Tracker<Sighting[]> {
  const pick: Pick = (subject) => {
    const merchant = merchantOf(subject);
    return merchant && fingerprint(`${merchant} ${subject.amountMinor} ${subject.currency}`);
  };
  return {
    read(sightings, subject) {
      const value = pick(subject);
      if (value === undefined) return undefined;
      return within(sightings, spanMs, subject.nowMs).filter(([seen]) => seen === value).length;
    },
    remember(sightings, subject, approved) {
      const value = pick(subject);
      if (value === undefined || !approved || !isPurchase(subject)) return sightings;
      const sighting: Sighting = [value, subject.nowMs];
      return [...within(sightings, spanMs, subject.nowMs), sighting].slice(-MAX_RECENT_VALUES);
    },
  };
}

/** Only approvals make a value known: otherwise a thief's second try would pass. The least recent is forgotten. */
function firstTime(pick: Pick): Tracker<string[]> {
  return {
    read(known, subject) {
      const value = pick(subject);
      return value === undefined ? undefined : !known?.includes(value);
    },
    remember(known, subject, approved) {
      const value = pick(subject);
      if (value === undefined || !approved || !isPurchase(subject)) return known;
      return [...(known ?? []).filter((seen) => seen !== value), value].slice(-MAX_KNOWN_VALUES);
    },
  };
}

const consecutiveDeclines: Tracker<number> = {
  read: (count) => count ?? 0,
  remember: (count, subject, approved) => (isPurchase(subject) ? (approved ? undefined : (count ?? 0) + 1) : count),
};

/** Two countries are enough: whichever the request is in, one of them is the latest that is not. */
const sinceOtherCountry: Tracker<Sighting[]> = {
  read(sightings, subject) {
    const country = countryOf(subject);
    const elsewhere = sightings?.findLast(([seen]) => seen !== country);
    return country === undefined || elsewhere === undefined ? undefined : subject.nowMs - elsewhere[1];
  },
  remember(sightings, subject, approved) {
    const country = countryOf(subject);
    if (country === undefined || !approved || !isPurchase(subject) || !subject.facts.card_present) return sightings;
    const sighting: Sighting = [country, subject.nowMs];
    return [...(sightings ?? []).filter(([seen]) => seen !== country), sighting].slice(-2);
  },
};

const sinceLastPurchase: Tracker<number> = {
  read: (atMs, { nowMs }) => (atMs === undefined ? undefined : nowMs - atMs),
  remember: (atMs, subject, approved) => (approved && isPurchase(subject) ? subject.nowMs : atMs),
};

const againstAverage: Tracker<[currency: string, totalMinor: number, count: number]> = {
  read(memory, { currency, amountMinor }) {
    if (memory?.[0] !== currency || memory[2] < MIN_PURCHASES_FOR_AVERAGE) return undefined;
    return (amountMinor * memory[2]) / memory[1];
  },
  remember(memory, subject, approved) {
    if (!approved || !isPurchase(subject) || subject.amountMinor === 0) return memory;
    const [, totalMinor, count] = memory?.[0] === subject.currency ? memory : ["", 0, 0];
    return [subject.currency, totalMinor + subject.amountMinor, count + 1];
  },
};

const MERCHANT = ["merchant.id", "merchant.name"];
const COUNTRY = ["merchant.country"];

export const HISTORY_FACTS: Readonly<Record<string, HistoryFact>> = {
  "history.attempts": {
    type: "number",
    about: "The card's earlier purchase attempts in the window, approved or not.",
    windowed: true,
    tracker: (spanMs) => counter(spanMs, isPurchase),
  },
  "history.approvals": {
    type: "number",
    about: "The card's earlier purchases in the window that were approved, even if since reversed.",
    windowed: true,
    tracker: (spanMs) => counter(spanMs, (subject, approved) => isPurchase(subject) && approved),
  },
  "history.declines": {
    type: "number",
    about: "The card's purchase attempts in the window that were not approved.",
    windowed: true,
    tracker: (spanMs) => counter(spanMs, (subject, approved) => isPurchase(subject) && !approved),
  },
  "history.tokenizations": {
    type: "number",
    about: "Earlier attempts in the window to add the card to a wallet.",
    windowed: true,
    tracker: (spanMs) => counter(spanMs, ({ kind }) => kind === "tokenization"),
  },
  "history.merchants": {
    from: MERCHANT,
    type: "number",
    about: `Distinct merchants tried in the window, this one included. Counts up to ${MAX_RECENT_VALUES + 1}.`,
    windowed: true,
    tracker: (spanMs) => distinct(spanMs, merchantOf),
  },
  "history.countries": {
    from: COUNTRY,
    type: "number",
    about: "Distinct merchant countries tried in the window, this one included.",
    windowed: true,
    tracker: (spanMs) => distinct(spanMs, countryOf),
  },
  "history.repeats": {
    from: MERCHANT,
    type: "number",
    about: `Approvals of this amount at this merchant in the window, among the last ${MAX_RECENT_VALUES}.`,
    windowed: true,
    tracker: repeats,
  },
  "history.consecutive_declines": {
    type: "number",
    about: "Purchase attempts that were not approved since the last one that was.",
    tracker: () => consecutiveDeclines,
  },
  "history.new_merchant": {
    from: MERCHANT,
    type: "boolean",
    about: `This merchant is not among the last ${MAX_KNOWN_VALUES} at which the card was approved.`,
    tracker: () => firstTime(merchantOf),
  },
  "history.new_country": {
    from: COUNTRY,
    type: "boolean",
    about: "The card has not been approved in this country before.",
    tracker: () => firstTime(countryOf),
  },
  "history.new_mcc": {
    from: ["mcc"],
    type: "boolean",
    about: `This MCC is not among the last ${MAX_KNOWN_VALUES} at which the card was approved.`,
    tracker: () => firstTime(({ facts }) => facts.mcc),
  },
  "history.since_other_country": {
    from: COUNTRY,
    type: "span",
    about: "Time since the last card-present approval in another country. Unknown if there was none.",
    tracker: () => sinceOtherCountry,
  },
  "history.since_last_purchase": {
    type: "span",
    about: "Time since the card's last approved purchase. Unknown if there was none.",
    tracker: () => sinceLastPurchase,
  },
  "history.amount_ratio": {
    type: "number",
    about: `The amount divided by the card's average approval. Unknown below ${MIN_PURCHASES_FOR_AVERAGE} approvals.`,
    tracker: () => againstAverage,
  },
};
