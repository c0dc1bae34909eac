/** Notices a store that has been emptied, or has gone back in time. */
import { HOUR_MS } from "../../formats/time.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { programKey, SHARD_TAGS } from "../state/keys.ts";

const IDENTITY = programKey("identity");
const HEARTBEAT_LIFE_MS = 24 * HOUR_MS;
const HEARTBEAT_WAIT_MS = 400;

/** On a Cluster each primary can lose its data alone, so several shards are watched, one at each look. */
const WATCHED = SHARD_TAGS.filter((_, shard) => shard % 8 === 0);

/**
 * The store has a random identity, which an emptied one has lost. This instance also writes a rising count in it, and
 * a store that has gone back in time gives back a lower count than it acknowledged.
 */
export class StoreWatch {
  /** Whether this instance was the one that gave the store its identity. */
  isNewStore = false;
  readonly #name = uniqueToken();
  readonly #acknowledged = new Map<string, { count: number; atMs: number }>();
  #identity?: string;
  #count = 0;

  constructor(private readonly queues: AccountQueues) {}

  /** @param onLoss is called as soon as a loss is seen, since the rest of the look may fail */
  async look(onLoss: () => void): Promise<void> {
    const lost = (): void => {
      this.#acknowledged.clear();
      onLoss();
    };
    const own = uniqueToken();
    const { id } = await this.queues.putIfAbsent(IDENTITY, { id: own });
    if (this.#identity !== undefined && this.#identity !== id) lost();
    this.#identity = id;
    this.isNewStore ||= id === own;

    const count = ++this.#count;
    const tags = new Set([WATCHED[0], WATCHED[count % WATCHED.length]]);
    await Promise.all([...tags].map((tag) => this.#beat(`${tag}probe|${this.#name}`, count, lost)));
  }

  async #beat(key: string, count: number, lost: () => void): Promise<void> {
    const last = this.#acknowledged.get(key);
    if (last && performance.now() - last.atMs < HEARTBEAT_LIFE_MS / 2) {
      const found = await this.queues.get<{ count: number }>(key);
      if ((found?.count ?? 0) < last.count && this.#acknowledged.has(key)) lost();
    }
    const atMs = performance.now();
    // A write that was held up must not land after a later one, where it would look like a loss.
    const writes = [{ op: "put", key, value: encode({ count }), ttlMs: HEARTBEAT_LIFE_MS } as const];
    if ((await this.queues.store.commit({ writes, notAfterMs: atMs + HEARTBEAT_WAIT_MS })) === "committed") {
      this.#acknowledged.set(key, { count, atMs });
    }
  }
}
