/**
 * This room is what a card's rules remember: the counts of limits, locks and history. A card's usage is stored with
 * each account that it has drawn on, because that is where its transactions commit, and is read from all of them.
 */
import type { CardRecord, CardUsage } from "../../state/records.ts";

/** A card's record, with what it has done on accounts other than the one in hand. */
export interface Card extends CardRecord {
  elsewhere?: CardUsage;
}

/** For reading only. Counts add up; history is the nearer one's. */
export function combinedUsage(near: CardUsage | undefined, far: CardUsage | undefined): CardUsage | undefined {
  if (!near || !far) return near ?? far;
  const tallies = { ...near.tallies };
  for (const [counter, tally] of Object.entries(far.tallies ?? {}))
    tallies[counter] = [...(tallies[counter] ?? []), ...tally];
  const locks = [...Object.entries(near.locks ?? {}), ...Object.entries(far.locks ?? {})];
  return {
    firstSeenMs: Math.min(near.firstSeenMs, far.firstSeenMs),
    tallies,
    allowance: near.allowance,
    history: near.history ?? far.history,
    tokenAddedMs: Math.max(near.tokenAddedMs ?? 0, far.tokenAddedMs ?? 0),
    // Only a lock or a freeze from since the last unlock or thaw is in force, so the later one is kept.
    locks: Object.fromEntries(locks.sort(([, a], [, b]) => a.unlocks - b.unlocks)),
    frozen: (far.frozen?.thaws ?? -1) > (near.frozen?.thaws ?? -1) ? far.frozen : near.frozen,
  };
}

/** What passes from a card to the others in its line of replacements. A freeze does not. */
export function inheritedUsage(usage: CardUsage | undefined): CardUsage | undefined {
  return usage && { ...usage, frozen: undefined };
}
