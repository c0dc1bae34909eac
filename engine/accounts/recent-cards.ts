import QuickLRU from "quick-lru";
import type { CardRecord } from "../state/records.ts";

export const MAX_RECENT_CARDS = 25_000;

export type RecentCard = Pick<CardRecord, "account" | "tags">;

/** The links and tags of the cards that this instance has seen lately. They save a round trip, and serve in stand-in. */
export class RecentCards {
  readonly #cards = new QuickLRU<string, RecentCard>({ maxSize: MAX_RECENT_CARDS });

  get(key: string): RecentCard | undefined {
    return this.#cards.get(key);
  }

  set(key: string, card: CardRecord | undefined): void {
    if (card?.account !== undefined || card?.tags) this.#cards.set(key, { account: card.account, tags: card.tags });
    else this.#cards.delete(key);
  }
}
