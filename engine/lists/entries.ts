/** The entries of a managed list as they are stored, and how two copies of them are merged. Pure. */
import { DAY_MS } from "../../formats/time.ts";
import { decode, UnreadableRecord } from "../state/codec.ts";

/** A removal is remembered this long, so that an older copy of the entry cannot bring it back. */
export const REMOVAL_LIFE_MS = 30 * DAY_MS;

/**
 * One value, as it was written. Without `by`, it records that the value was removed at `atMs`. It is a tuple because a
 * list may have millions, in the store and in every instance's memory. An `untilMs` of 0 is for good.
 */
export type Entry = readonly [
  value: string,
  version: number,
  atMs: number,
  by?: string,
  untilMs?: number,
  note?: string,
];

/** The entries whose values have one search key (see `values.ts`), in order of value. Nearly always there is one. */
export type Entries = readonly Entry[];

export const NONE: Entries = [];

export const isRemoval = (entry: Entry): boolean => entry[3] === undefined;

export function isInForce([, , , by, untilMs]: Entry, nowMs: number): boolean {
  return by !== undefined && (!untilMs || nowMs < untilMs);
}

/** When an entry expires, or when a removal may be forgotten. */
export function dueMsOf(entry: Entry): number {
  return isRemoval(entry) ? entry[2] + REMOVAL_LIFE_MS : entry[4] || Number.POSITIVE_INFINITY;
}

export const isForgotten = (entry: Entry, passedMs: number): boolean => isRemoval(entry) && dueMsOf(entry) <= passedMs;

/** A version is at least the time, so that a change made after the store was emptied still comes after what it lost. */
export function nextVersion(entries: Entries, nowMs: number): number {
  return Math.max(nowMs, ...entries.map(([, version]) => version + 1));
}

/** Two changes can get one version only if the store lost the first. Every instance then picks the same one. */
function isLater(a: Entry, b: Entry): boolean {
  if (a[1] !== b[1]) return a[1] > b[1];
  return isRemoval(a) === isRemoval(b) ? JSON.stringify(a) > JSON.stringify(b) : isRemoval(b);
}

/** The later word on each value, which is `known` itself if `news` has none. The order of merging makes no difference. */
export function merged(known: Entries, news: Entries): Entries {
  let result = known;
  for (const entry of news) {
    const old = result.find(([value]) => value === entry[0]);
    if (old && !isLater(entry, old)) continue;
    result = [...result.filter((other) => other !== old), entry].sort(([a], [b]) => (a < b ? -1 : 1));
  }
  return result;
}

function isEntry(entry: unknown): boolean {
  if (!Array.isArray(entry)) return false;
  const [value, version, atMs, by = "", untilMs = 0, note = ""] = entry as unknown[];
  const hasTexts = typeof value === "string" && typeof by === "string" && typeof note === "string";
  return hasTexts && Number.isFinite(version) && Number.isFinite(atMs) && Number.isFinite(untilMs);
}

export function areEntries(entries: unknown): entries is Entries & readonly [Entry] {
  return Array.isArray(entries) && entries.length > 0 && entries.every(isEntry);
}

/** @param where names the text in an error */
export function decodeEntries(text: string, where: string): Entries & readonly [Entry] {
  const entries = decode(text, where);
  if (areEntries(entries)) return entries;
  throw new UnreadableRecord(`${where} is damaged`);
}
