/**
 * A card's usage is stored with each account it has drawn on, since that is where its transactions commit. Its
 * limits, locks and freeze are the card's own, so they are read from all of those accounts together.
 */
import { accountsOf } from "./directory.ts";
import { AccountKeys } from "./keys.ts";
import type { Lanes } from "./lanes.ts";
import type { CardRecord, CardUsage } from "./records.ts";

/** A card's record, with what it has done on accounts other than the one in hand. */
export interface Card extends CardRecord {
  elsewhere?: CardUsage;
}

/** Whether the card may have been used anywhere but `account`. Most never have. */
export function hasOtherAccounts(
  provider: string,
  id: string,
  record: CardRecord | undefined,
  account: string,
): record is CardRecord {
  return record !== undefined && accountsOf(provider, id, record).some((other) => other !== account);
}

export async function usageElsewhere(
  lanes: Lanes,
  provider: string,
  id: string,
  record: CardRecord | undefined,
  account: string,
): Promise<CardUsage | undefined> {
  const others = record ? accountsOf(provider, id, record).filter((other) => other !== account) : [];
  const usages = await Promise.all(
    others.map((other) => lanes.get<CardUsage>(new AccountKeys(other).usage(provider, id))),
  );
  return usages.reduce(wholeUsage, undefined);
}

/** For reading only. Counts add up; history is the nearer one's. */
export function wholeUsage(near: CardUsage | undefined, far: CardUsage | undefined): CardUsage | undefined {
  if (!near || !far) return near ?? far;
  const tallies = { ...near.tallies };
  for (const [counter, tally] of Object.entries(far.tallies ?? {}))
    tallies[counter] = [...(tallies[counter] ?? []), ...tally];
  const locks = [...Object.entries(far.locks ?? {}), ...Object.entries(near.locks ?? {})];
  return {
    firstSeenMs: Math.min(near.firstSeenMs, far.firstSeenMs),
    tallies,
    history: near.history ?? far.history,
    tokenAddedMs: Math.max(near.tokenAddedMs ?? 0, far.tokenAddedMs ?? 0),
    // Only a lock or a freeze from since the last unlock or thaw is in force, so the later one is kept.
    locks: Object.fromEntries(locks.sort(([, a], [, b]) => a.unlocks - b.unlocks)),
    frozen: (far.frozen?.thaws ?? -1) > (near.frozen?.thaws ?? -1) ? far.frozen : near.frozen,
  };
}
