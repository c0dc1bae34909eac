/**
 * This room is the work that keeps the store in order: expiring holds, trimming the log, noticing lost data, booking
 * what a provider's list says, and backups.
 */

import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../formats/input-error.ts";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import type { Blocks } from "../blocks/blocks.ts";
import { expireHolds } from "../books/expire-holds.ts";
import type { Lists } from "../lists/lists.ts";
import type { SafeObserver } from "../observer.ts";
import { decisionIdsFrom } from "../state/ids.ts";
import { dueKey, logKey, partsOfMember, programKey, SHARD_TAGS, sortableTime } from "../state/keys.ts";
import { StoreError } from "../store/store.ts";
import { StoreWatch } from "./store-watch.ts";

const SHARDS_AT_ONCE = 16;
const ACCOUNTS_AT_ONCE = 50;
const COUNTERS_AT_ONCE = 200;

/** A sweep of one shard steps over this many accounts whose holds it cannot release. */
const MAX_FAILED_ACCOUNTS = 1000;

/** One loss can show in several ways within this time, and is reported once. */
const SAME_LOSS_MS = 1500;

/** The store's background work. Every instance does all of it; the commits' guards make that safe. */
export class Upkeep {
  readonly #countingSinceMs = new Map<string, number>();
  readonly #stop = new AbortController();
  readonly #loops: Promise<void>[] = [];
  readonly #watch: StoreWatch;
  #lastLossMs = Number.NEGATIVE_INFINITY;
  #registered?: RuleSet;

  constructor(
    private readonly loader: BooksLoader,
    private readonly blocks: Blocks,
    private readonly lists: Lists,
    private readonly observer: SafeObserver,
  ) {
    this.#watch = new StoreWatch(loader.queues);
  }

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

  get isNewStore(): boolean {
    return this.#watch.isNewStore;
  }

  get isStopped(): boolean {
    return this.#stop.signal.aborted;
  }

  countingSinceMs(counter: string): number | undefined {
    return this.#countingSinceMs.get(counter);
  }

  /** Notices a store that has lost data, and notes when each new limit began to count. */
  async checkIn(): Promise<void> {
    await this.#watch.look(() => this.noteLoss());
    const { rules, clocks, queues } = this.loader;
    if (this.#registered === rules) return;
    const counters = rules.limits.map(({ spec }) => spec.counter).filter((name) => !this.#countingSinceMs.has(name));
    const register = async (counter: string): Promise<void> => {
      const { sinceMs } = await queues.putIfAbsent(programKey("since", counter), { sinceMs: clocks.nowMs() });
      this.#countingSinceMs.set(counter, sinceMs);
    };
    while (counters.length > 0) await Promise.all(counters.splice(0, COUNTERS_AT_ONCE).map(register));
    this.#registered = rules;
  }

  noteLoss(): void {
    this.blocks.doubtEverything();
    this.lists.doubtEverything();
    this.#countingSinceMs.clear();
    this.#registered = undefined;
    if (performance.now() - this.#lastLossMs > SAME_LOSS_MS) this.observer.noticed({ type: "store_reset" });
    this.#lastLossMs = performance.now();
  }

  /** Releases every hold that is due at `byMs`. Returns how many. */
  async expireHolds(byMs: number = this.loader.clocks.nowMs()): Promise<number> {
    let total = 0;
    // A few shards at a time: 128 calls at once would hold up the decisions behind them.
    for (let from = 0; from < SHARD_TAGS.length; from += SHARDS_AT_ONCE) {
      const tags = SHARD_TAGS.slice(from, from + SHARDS_AT_ONCE);
      const due = await Promise.all(tags.map((tag) => this.#dueIn(tag, byMs)));
      for (const [at, tag] of tags.entries()) total += await this.#expireIn(tag, due[at] ?? [], byMs);
    }
    return total;
  }

  /** Drops the decisions that have passed their retention at `byMs`. */
  async trimLog(byMs: number = this.loader.clocks.nowMs()): Promise<void> {
    const { queues, settings } = this.loader;
    const value = decisionIdsFrom(byMs - settings.decisionRetentionMs);
    await Promise.all(
      SHARD_TAGS.map((tag) => queues.store.commit({ writes: [{ op: "trim", key: logKey(tag), value }] })),
    );
  }

  async #dueIn(tag: string, byMs: number, failed: readonly string[] = []): Promise<string[]> {
    const { queues } = this.loader;
    if (this.isStopped || !queues.store.isAvailable(tag) || failed.length >= MAX_FAILED_ACCOUNTS) return [];
    const range = { before: sortableTime(byMs + 1), limit: ACCOUNTS_AT_ONCE + failed.length };
    return (await queues.range(dueKey(tag), range).catch(() => [])).filter((entry) => !failed.includes(entry));
  }

  async #expireIn(tag: string, first: string[], byMs: number): Promise<number> {
    const failed: string[] = [];
    let total = 0;
    for (let due = first; due.length > 0 && !this.isStopped; due = await this.#dueIn(tag, byMs, failed)) {
      const counts = await Promise.all(due.map((entry) => this.#expireFor(tag, entry, byMs)));
      failed.push(...due.filter((_, at) => counts[at] === undefined));
      const count = counts.reduce((sum: number, released = 0) => sum + released, 0);
      if (count > 0) this.observer.noticed({ type: "holds_expired", count });
      total += count;
    }
    return total;
  }

  /** Resolves to undefined if the account cannot be read or written, so that the sweep goes on to the others. */
  async #expireFor(tag: string, entry: string, byMs: number): Promise<number | undefined> {
    const [account = ""] = partsOfMember(entry);
    const report = (cause: unknown): void => {
      const error = new Error(`holds of the account ${JSON.stringify(account)} cannot expire: ${messageOf(cause)}`);
      this.observer.noticed({ type: "failed", task: "expiry", error });
    };
    try {
      const { count, damaged } = await this.loader.open(account, (books) => {
        books.draft.remove(dueKey(tag), entry);
        return expireHolds(books, byMs);
      });
      damaged.forEach(report);
      return count;
    } catch (error) {
      if (!(error instanceof StoreError)) report(error);
      return undefined;
    }
  }
}
