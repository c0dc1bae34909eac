import QuickLRU from "quick-lru";
import type { CardRecord, Profile } from "../state/records.ts";

export const MAX_RECENT_CARDS = 25_000;

export type RecentCard = Pick<CardRecord, "account" | "tags" | "lastFour" | keyof Profile>;

/** The links and profiles of the cards that this instance has seen lately. They save a round trip, and serve in stand-in. */
export class RecentCards {
  readonly #cards = new QuickLRU<string, RecentCard>({ maxSize: MAX_RECENT_CARDS });

  get(key: string): RecentCard | undefined {
    return this.#cards.get(key);
  }

  set(key: string, card: CardRecord | undefined): void {
    const { account, tags, groups, custom, customTypes, ceilings, lastFour } = card ?? {};
    if ((account ?? tags ?? groups ?? custom ?? ceilings ?? lastFour) === undefined) this.#cards.delete(key);
    else this.#cards.set(key, { account, tags, groups, custom, customTypes, ceilings, lastFour });
  }
}
