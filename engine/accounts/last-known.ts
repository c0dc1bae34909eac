import QuickLRU from "quick-lru";
import { DAY_MS, SECOND_MS } from "../../formats/time.ts";
import type { State } from "../model.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { uniqueToken } from "../state/ids.ts";
import { cardKey, member, partsOfMember, programKey, sortableTime, timeOfMember } from "../state/keys.ts";
import type { CardRecord } from "../state/records.ts";

export const MAX_KNOWN_BLOCKS = 100_000;
export const MAX_KNOWN_CARDS = 25_000;
export const FEED_KEPT_MS = 30 * DAY_MS;

const FEED = programKey("states");
const FEED_PAGE = 2000;

/** Instances' clocks differ, so each read of the feed starts a little before where the last one ended. */
const OVERLAP_MS = 5 * SECOND_MS;

export type KnownCard = Pick<CardRecord, "account" | "tags">;

/**
 * What this instance remembers of cards and accounts, for answering while the store is away. It is never used
 * while the store answers. Changes of state reach every instance through a feed, whether or not it sees the card.
 */
export class LastKnown {
  readonly #blocks = new QuickLRU<string, State>({ maxSize: MAX_KNOWN_BLOCKS });
  readonly #cards = new QuickLRU<string, KnownCard>({ maxSize: MAX_KNOWN_CARDS });
  /** Changes that the feed would not take. Nothing else would announce them again. */
  readonly #unannounced = new QuickLRU<string, { state: State; atMs: number }>({ maxSize: MAX_KNOWN_BLOCKS });
  #readUpToMs = 0;

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
  ) {}

  card(key: string): KnownCard | undefined {
    return this.#cards.get(key);
  }

  /** @param key a card's key, or an account's head */
  state(key: string): State {
    return this.#blocks.get(key) ?? "active";
  }

  noteCard(key: string, card: CardRecord | undefined): void {
    if (card?.account !== undefined || card?.tags) this.#cards.set(key, { account: card.account, tags: card.tags });
    else this.#cards.delete(key);
  }

  noteState(key: string, state: State): void {
    if (state === "active") this.#blocks.delete(key);
    else this.#blocks.set(key, state);
  }

  async announce(key: string, state: State): Promise<void> {
    this.noteState(key, state);
    const nowMs = this.clock();
    const change = { state, atMs: nowMs };
    this.#unannounced.set(key, change);
    await this.queues.store.commit({
      writes: [
        // The token keeps two changes within one millisecond in their order.
        { op: "add", key: FEED, value: member(nowMs, uniqueToken(), key, state), ttlMs: FEED_KEPT_MS },
        { op: "trim", key: FEED, value: sortableTime(nowMs - FEED_KEPT_MS) },
      ],
    });
    if (this.#unannounced.peek(key) === change) this.#unannounced.delete(key);
  }

  announceCard(provider: string, card: string, state: State): Promise<void> {
    return this.announce(cardKey(provider, card), state);
  }

  async catchUp(): Promise<void> {
    const startedMs = this.clock();
    for (let after: string | undefined = sortableTime(this.#readUpToMs - OVERLAP_MS); after !== undefined; ) {
      const page: string[] = await this.queues.range(FEED, { after, limit: FEED_PAGE });
      for (const line of page) this.#hear(line);
      after = page[FEED_PAGE - 1];
    }
    this.#readUpToMs = startedMs;
    const owed = [...this.#unannounced].filter(([, { atMs }]) => atMs < startedMs).slice(0, FEED_PAGE);
    await Promise.all(owed.map(([key, { state }]) => this.announce(key, state)));
  }

  #hear(line: string): void {
    const [, key = "", state] = partsOfMember(line);
    const own = this.#unannounced.peek(key);
    if (own && own.atMs >= timeOfMember(line)) return;
    this.#unannounced.delete(key);
    this.noteState(key, state as State);
  }
}
