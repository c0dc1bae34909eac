import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import { expireHolds } from "../books/expire-holds.ts";
import type { SafeObserver } from "../observer.ts";
import { decisionIdsFrom, uniqueToken } from "../state/ids.ts";
import { dueKey, logKey, partsOfMember, programKey, SHARD_TAGS, sortableTime } from "../state/keys.ts";
import { StoreError } from "../store/store.ts";

const PROGRAM = programKey("identity");
const SHARDS_AT_ONCE = 16;
const ACCOUNTS_AT_ONCE = 50;
const COUNTERS_AT_ONCE = 200;

/** The store's background work. Every instance does all of it; the commits' guards make that safe. */
export class Upkeep {
  readonly #countingSinceMs = new Map<string, number>();
  readonly #stop = new AbortController();
  readonly #loops: Promise<void>[] = [];
  #identity?: string;
  #registered?: RuleSet;

  constructor(
    private readonly loader: BooksLoader,
    private readonly observer: SafeObserver,
  ) {}

  /** Runs `work` now, and again `everyMs` after each run ends, until {@link Upkeep.stop}. */
  repeat(task: string, everyMs: number, work: () => Promise<unknown>): void {
    const { signal } = this.#stop;
    // Every loop listens to this signal, and Node warns of a leak past ten listeners.
    setMaxListeners(0, signal);
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        await work().catch((error: unknown) => {
          // An outage is reported once, by the store.
          if (!(error instanceof StoreError)) this.observer.noticed({ type: "failed", task, error });
        });
        await sleep(everyMs, undefined, { signal, ref: false }).catch(() => {});
      }
    };
    this.#loops.push(loop());
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#loops);
  }

  get isStopped(): boolean {
    return this.#stop.signal.aborted;
  }

  countingSinceMs(counter: string): number | undefined {
    return this.#countingSinceMs.get(counter);
  }

  /** Notices a store that has come back empty, and notes when each new limit began to count. */
  async checkIn(): Promise<void> {
    const identity = await this.#putIfAbsent(PROGRAM, { id: uniqueToken() });
    if (this.#identity !== undefined && this.#identity !== identity.id) {
      this.observer.noticed({ type: "store_reset" });
      this.#countingSinceMs.clear();
      this.#registered = undefined;
    }
    this.#identity = identity.id;

    const { rules, clock } = this.loader;
    if (this.#registered === rules) return;
    const counters = rules.limits.map(({ spec }) => spec.counter).filter((name) => !this.#countingSinceMs.has(name));
    const register = async (counter: string): Promise<void> => {
      const { sinceMs } = await this.#putIfAbsent(programKey("since", counter), { sinceMs: clock() });
      this.#countingSinceMs.set(counter, sinceMs);
    };
    while (counters.length > 0) await Promise.all(counters.splice(0, COUNTERS_AT_ONCE).map(register));
    this.#registered = rules;
  }

  /** Releases every hold that is due. Returns how many. */
  async expireHolds(): Promise<number> {
    let total = 0;
    // A few shards at a time: 128 calls at once would hold up the decisions behind them.
    for (let from = 0; from < SHARD_TAGS.length; from += SHARDS_AT_ONCE) {
      const tags = SHARD_TAGS.slice(from, from + SHARDS_AT_ONCE);
      const due = await Promise.all(tags.map((tag) => this.#dueIn(tag)));
      for (const [at, tag] of tags.entries()) total += await this.#expireIn(tag, due[at] ?? []);
    }
    return total;
  }

  /** Drops the decisions that have passed their retention. */
  async trimLog(): Promise<void> {
    const { queues, clock, settings } = this.loader;
    const value = decisionIdsFrom(clock() - settings.decisionRetentionMs);
    await Promise.all(
      SHARD_TAGS.map((tag) => queues.store.commit({ writes: [{ op: "trim", key: logKey(tag), value }] })),
    );
  }

  async #dueIn(tag: string): Promise<string[]> {
    const { queues, clock } = this.loader;
    if (this.isStopped || !queues.store.isAvailable(tag)) return [];
    return queues.range(dueKey(tag), { before: sortableTime(clock() + 1), limit: ACCOUNTS_AT_ONCE }).catch(() => []);
  }

  async #expireIn(tag: string, first: string[]): Promise<number> {
    let total = 0;
    for (let due = first; due.length > 0 && !this.isStopped; due = await this.#dueIn(tag)) {
      const counts = await Promise.all(due.map((entry) => this.#expireFor(tag, entry)));
      const count = counts.reduce((sum, released) => sum + released, 0);
      if (count > 0) this.observer.noticed({ type: "holds_expired", count });
      total += count;
    }
    return total;
  }

  #expireFor(tag: string, entry: string): Promise<number> {
    return this.loader.open(partsOfMember(entry)[0] ?? "", (books) => {
      books.draft.remove(dueKey(tag), entry);
      return expireHolds(books);
    });
  }

  #putIfAbsent<Record>(key: string, record: Record): Promise<Record> {
    return this.loader.queues.run(key, {
      run(draft) {
        const known = draft.get<Record>(key);
        if (known === undefined) draft.put(key, record);
        return known ?? record;
      },
    });
  }
}
