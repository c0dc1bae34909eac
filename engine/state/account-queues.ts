/**
 * This room is how the engine's records are stored: their keys (`keys.ts`), their shapes (`records.ts`) and their
 * format (`codec.ts`). This file is the loop that reads them, runs work on a draft, and commits the draft in one step.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { type Range, type Store, StoreError, stampOf } from "../store/store.ts";
import { decodeIfStored } from "./codec.ts";
import { type Draft, type Fetched, NotFetched, StoreDraft } from "./draft.ts";
import { ShortLivedMap } from "./short-lived-map.ts";

export const MAX_TASKS_PER_BATCH = 64;
export const MAX_TASKS_PER_QUEUE = 10_000;
const MAX_CONFLICTS = 200;
const MAX_RETRIES = 5;
const RETRY_AFTER_MS = 30;

/** When the caller stops waiting, on the clock of `performance.now()`. */
export interface Deadline {
  readonly atMs: number;
  /** Set when the caller has answered without us. */
  isPassed: boolean;
}

export class DeadlinePassed extends Error {
  override readonly name: string = "DeadlinePassed";
}

export interface Task<Result> {
  /** Keys it is sure to read, besides the head. Others cost a further round trip. */
  keys?: readonly string[];
  /**
   * It may be run many times, also after a commit that succeeded without our hearing of it. So it must change
   * nothing but the draft, and must recognize its own work.
   */
  run(draft: Draft): Result;
  deadline?: Deadline;
}

interface Queued extends Task<unknown> {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * Runs tasks against the store, atomically. Tasks that share a head (one account's, say) form a queue: they are
 * taken in batches, run in order on one draft and committed together, so the requests of a busy account do not conflict.
 * If another instance committed to that head first, the batch is read and run again.
 */
export class AccountQueues {
  readonly #queues = new ShortLivedMap<Queued[]>();

  constructor(
    readonly store: Store,
    private readonly onConflict: () => void = () => {},
  ) {}

  run<Result>(head: string, { keys, run, deadline }: Task<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const task: Queued = { keys, run, deadline, resolve, reject };
      const queue = this.#queues.get(head);
      if (!queue) void this.#drain(head, [task]);
      else if (queue.length < MAX_TASKS_PER_QUEUE) queue.push(task);
      else reject(new StoreError(`more than ${MAX_TASKS_PER_QUEUE} changes are waiting for one account`));
    });
  }

  /** Runs a task on a draft that is then thrown away. */
  rehearse<Result>(head: string, task: Task<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      void this.#complete(head, [{ ...task, resolve, reject }], false);
    });
  }

  async get<T>(key: string): Promise<T | undefined> {
    const [stored] = await retrying(() => this.store.read([key]));
    return decodeIfStored<T>(stored, key);
  }

  /** Stores the record unless the key has one, and resolves to whichever it then has. */
  putIfAbsent<Record>(key: string, record: Record): Promise<Record> {
    return this.run(key, {
      run(draft) {
        const known = draft.get<Record>(key);
        if (known === undefined) draft.put(key, record);
        return known ?? record;
      },
    });
  }

  range(key: string, range: Range): Promise<string[]> {
    return retrying(() => this.store.range(key, range));
  }

  async #drain(head: string, queue: Queued[]): Promise<void> {
    this.#queues.set(head, queue);
    while (queue.length > 0) await this.#complete(head, queue.splice(0, MAX_TASKS_PER_BATCH), true);
    this.#queues.delete(head);
  }

  /** Settles every task in `batch`, one way or the other. */
  async #complete(head: string, batch: Queued[], isForReal: boolean): Promise<void> {
    for (let conflicts = 0, retries = 0; ; ) {
      try {
        if (await this.#attempt(head, batch, isForReal)) return;
        if (++conflicts > MAX_CONFLICTS) throw new StoreError("other instances kept changing the same account");
        this.onConflict();
      } catch (error) {
        if (!mayPass(error) || ++retries > MAX_RETRIES) {
          for (const task of batch) task.reject(error);
          return;
        }
        await sleep(RETRY_AFTER_MS);
      }
    }
  }

  /** False if it has to be tried again. Tasks that are out of time, or that throw, are rejected and taken out. */
  async #attempt(head: string, batch: Queued[], isForReal: boolean): Promise<boolean> {
    const fetched: Fetched = { values: new Map() };
    let want: NotFetched["want"] = { keys: keysOf(head, batch) };
    for (;;) {
      if (!dropLate(batch)) return true;
      if ("keys" in want) {
        const values = await this.store.read(want.keys);
        for (let at = 0; at < values.length; at++) fetched.values.set(want.keys[at] as string, values[at]);
      } else fetched.ranges = (fetched.ranges ?? new Map()).set(want.id, await this.store.range(want.key, want.range));

      const ran = runAll(head, batch, fetched);
      if (ran instanceof NotFetched) {
        want = ran.want;
        continue;
      }
      const writes = isForReal ? ran.draft.writes() : [];
      if (writes.length > 0) {
        const guard = { key: head, stamp: stampOf(fetched.values.get(head)) };
        if ((await this.store.commit({ guard, writes, notAfterMs: earliestDeadlineMs(batch) })) !== "committed")
          return false;
      } else if (isForReal) await this.store.secure?.(head);
      for (let at = 0; at < batch.length; at++) batch[at]?.resolve(ran.results[at]);
      return true;
    }
  }
}

function runAll(
  head: string,
  batch: Queued[],
  fetched: Fetched,
): { draft: StoreDraft; results: unknown[] } | NotFetched {
  dropLate(batch);
  const draft = new StoreDraft(head, fetched);
  const results: unknown[] = [];
  try {
    for (const task of batch) results.push(task.run(draft));
    return { draft, results };
  } catch (error) {
    if (error instanceof NotFetched) return withLaterWants(error, batch.slice(results.length + 1), draft);
    // The task may have left the draft half changed, so the others start again on a clean one.
    batch.splice(results.length, 1)[0]?.reject(error);
    return runAll(head, batch, fetched);
  }
}

/** Tries the rest of a batch on the abandoned draft, so that the keys they lack are fetched in the same round trip. */
function withLaterWants(first: NotFetched, rest: readonly Queued[], draft: Draft): NotFetched {
  if (!("keys" in first.want)) return first;
  const keys = new Set(first.want.keys);
  for (const task of rest) {
    try {
      task.run(draft);
    } catch (error) {
      if (error instanceof NotFetched && "keys" in error.want) for (const key of error.want.keys) keys.add(key);
    }
  }
  return new NotFetched({ keys: [...keys] });
}

function keysOf(head: string, batch: readonly Queued[]): string[] {
  const keys = [head];
  for (const task of batch) if (task.keys) keys.push(...task.keys);
  return batch.length > 1 ? [...new Set(keys)] : keys;
}

/** Whether any task is left. */
function dropLate(batch: Queued[]): boolean {
  const nowMs = performance.now();
  for (let at = batch.length - 1; at >= 0; at--) {
    const deadline = batch[at]?.deadline;
    if (deadline && (deadline.isPassed || nowMs >= deadline.atMs)) batch.splice(at, 1)[0]?.reject(new DeadlinePassed());
  }
  return batch.length > 0;
}

function earliestDeadlineMs(batch: readonly Queued[]): number | undefined {
  let earliestMs: number | undefined;
  for (const { deadline } of batch) if (deadline) earliestMs = Math.min(deadline.atMs, earliestMs ?? deadline.atMs);
  return earliestMs;
}

function mayPass(error: unknown): boolean {
  return error instanceof StoreError && error.mayPass;
}

/** Rides out a dropped connection. */
function retrying<T>(call: () => Promise<T>, retriesLeft: number = MAX_RETRIES): Promise<T> {
  return call().catch(async (error: unknown) => {
    if (!mayPass(error) || retriesLeft === 0) throw error;
    await sleep(RETRY_AFTER_MS);
    return retrying(call, retriesLeft - 1);
  });
}
