import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { open, type RootDatabase } from "lmdb";
import { messageOf } from "../../formats/input-error.ts";
import { MINUTE_MS } from "../../formats/time.ts";
import { keepSpare, RESERVE_BYTES } from "./embedded-reserve.ts";
import {
  type Commit,
  type CommitResult,
  onlyFreesSpace,
  PAYLOAD,
  type Range,
  type Store,
  StoreError,
  type StoreListeners,
  stampOf,
  type Write,
} from "./store.ts";

const PURGE_EVERY_MS = 10 * MINUTE_MS;
const ENTRIES_PER_TURN = 1000;
const PROBE_EVERY_MS = 500;
const CHECK_RESERVE_EVERY_BYTES = 16 * 1024;

/**
 * After a failed write, the store counts as back only when these fit. Each takes a page, and together they take more
 * than a decision does. One small write would fit in a free page of a file that can take no real work.
 */
const PROBE_KEYS: readonly Buffer[] = Array.from({ length: 32 }, (_, n) => Buffer.from(`{0}probe|${n}`));
const EXPIRED_PAGE = "1 ".padEnd(3000);

/** An index member is stored under its index's key, this separator and itself. No key contains the separator. */
const MEMBER = "\u0001";
const PAST_MEMBERS = "\u0002";

/**
 * A store in one LMDB file. A commit resolves once it is on disk, and commits that arrive together share one flush.
 * Several processes on one machine may open the same folder.
 */
export class EmbeddedStore implements Store {
  readonly #db: RootDatabase<string, Buffer>;
  readonly #purgeTimer: NodeJS.Timeout;
  readonly #file: string;
  #isClosed = false;
  #bytesSinceCheck = 0;
  /** Why the file cannot be written, while it cannot. */
  #fault?: string;
  #lastWhileFull: Promise<unknown> = Promise.resolve();

  constructor(
    folder: string,
    private readonly options: StoreListeners = {},
  ) {
    this.#file = join(folder, "data.mdb");
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      this.#db = open({
        path: folder,
        noSubdir: false,
        encoding: "string",
        keyEncoding: "binary",
        overlappingSync: false,
        // With it, lmdb makes a promise that nobody can catch, and a failed write ends the process.
        eventTurnBatching: false,
      });
    } catch (error) {
      throw new StoreError(`cannot open the embedded store in ${folder}: ${messageOf(error)}`);
    }
    // A purge that fails leaves only space unclaimed, and the next one tries again.
    this.#purgeTimer = setInterval(() => this.purge().catch(() => {}), PURGE_EVERY_MS).unref();
  }

  async read(keys: readonly string[]): Promise<(string | undefined)[]> {
    this.#beginRead();
    const nowMs = Date.now();
    return keys.map((key) => liveValue(this.#db.get(Buffer.from(key)), nowMs));
  }

  async range(key: string, { after, before, limit, reverse }: Range): Promise<string[]> {
    this.#beginRead();
    const low = Buffer.from(key + MEMBER + (after ?? ""));
    const high = Buffer.from(before === undefined ? key + PAST_MEMBERS : key + MEMBER + before);
    const [start, end] = reverse ? [high, low] : [low, high];
    const entries = this.#db.getRange({ start, end, reverse, limit, exclusiveStart: true });
    return [...entries.map((entry) => memberOf(entry.key.toString().slice(key.length + 1), entry.value))];
  }

  async commit(commit: Commit): Promise<CommitResult> {
    if (this.#bytesSinceCheck > CHECK_RESERVE_EVERY_BYTES) this.#checkReserve();
    if (this.#fault !== undefined && !onlyFreesSpace(commit)) {
      throw new StoreError(`the embedded store cannot be written: ${this.#fault}`);
    }
    const { guard, writes, notAfterMs } = commit;
    const startedMs = performance.now();
    try {
      return await this.#transact((): CommitResult => {
        const nowMs = Date.now();
        if (notAfterMs !== undefined && performance.now() > notAfterMs) return "late";
        if (guard && stampOf(liveValue(this.#db.get(Buffer.from(guard.key)), nowMs)) !== guard.stamp) return "conflict";
        for (const write of writes) this.#write(write, nowMs);
        return "committed";
      });
    } finally {
      this.options.onLatency?.("commit", (performance.now() - startedMs) / 1000);
    }
  }

  isAvailable(): boolean {
    return !this.#isClosed && this.#fault === undefined;
  }

  async *dump(): AsyncIterable<Write> {
    this.#beginRead();
    const nowMs = Date.now();
    for (const entry of this.#db.getRange()) {
      const value = liveValue(entry.value, nowMs);
      if (value === undefined) continue;
      const [key = "", member] = entry.key.toString().split(MEMBER);
      const ttlMs = expiryOf(entry.value) === 0 ? undefined : expiryOf(entry.value) - nowMs;
      yield member === undefined
        ? { op: "put", key, value, ttlMs }
        : { op: "add", key, value: memberOf(member, entry.value), ttlMs };
    }
  }

  /** Frees what has expired, a slice at a time. It runs by itself every ten minutes. */
  async purge(): Promise<void> {
    const isOver = (stored: string | undefined): boolean => liveValue(stored, Date.now()) === undefined;
    for (let start: Buffer | undefined; !this.#isClosed; await nextTurn()) {
      const slice = [...this.#db.getRange({ start, exclusiveStart: start !== undefined, limit: ENTRIES_PER_TURN })];
      if (slice.length === 0) return;
      start = slice.at(-1)?.key;
      const expired = slice.filter(({ value }) => isOver(value));
      while (expired.length > 0) {
        const some = expired.splice(0, this.#fault === undefined ? ENTRIES_PER_TURN : 1);
        await this.#transact(() => {
          for (const { key } of some) if (isOver(this.#db.get(key))) this.#db.removeSync(key);
        });
      }
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#purgeTimer);
    await this.#db.close();
  }

  /**
   * Runs `work` atomically. Even removing takes free pages in LMDB, so while the file is full each transaction is flushed
   * by itself: it then needs few pages, and the next one can use those that it freed.
   */
  #transact<Result>(work: () => Result): Promise<Result> {
    if (this.#fault === undefined) return this.#flush(work);
    const result = this.#lastWhileFull.then(() => this.#flush(work));
    this.#lastWhileFull = result.catch(() => {});
    return result;
  }

  async #flush<Result>(work: () => Result): Promise<Result> {
    try {
      // A child transaction that throws is rolled back alone, and the others in the same flush are kept.
      return await this.#db.childTransaction(work);
    } catch (error) {
      // lmdb gives the cause of a failed flush as a second promise, which would end the process if left unhandled.
      const { commitError } = error as { commitError?: Promise<never> };
      const cause = messageOf(
        commitError ? await Promise.race([commitError, nextTurn(error)]).catch((reason: unknown) => reason) : error,
      );
      if (commitError) void this.#recoverFrom(cause);
      throw new StoreError(`the embedded store failed: ${cause}`);
    }
  }

  #checkReserve(): void {
    this.#bytesSinceCheck = 0;
    try {
      keepSpare(this.#db, this.#file, RESERVE_BYTES);
    } catch (error) {
      void this.#recoverFrom(messageOf(error));
    }
  }

  /** Reports the store down, and then up once it has room again. */
  async #recoverFrom(fault: string): Promise<void> {
    if (this.#fault !== undefined || this.#isClosed) return;
    this.#fault = fault;
    this.options.onAvailability?.(false, fault);
    this.purge().catch(() => {});
    do await sleep(PROBE_EVERY_MS, undefined, { ref: false });
    while (!this.#isClosed && !(await this.#hasRoom()));
    if (this.#isClosed) return;
    this.#fault = undefined;
    this.options.onAvailability?.(true, "");
  }

  async #hasRoom(): Promise<boolean> {
    try {
      // Twice the reserve, so that the first few decisions do not fill the store again.
      keepSpare(this.#db, this.#file, 2 * RESERVE_BYTES);
      await this.#transact(() => {
        for (const key of PROBE_KEYS) this.#db.putSync(key, EXPIRED_PAGE);
      });
      await this.#transact(() => {
        for (const key of PROBE_KEYS) this.#db.removeSync(key);
      });
      return true;
    } catch {
      return false;
    }
  }

  #beginRead(): void {
    if (this.#isClosed) throw new StoreError("the embedded store is closed");
    // LMDB would otherwise reuse a snapshot from before another process's latest commit.
    this.#db.resetReadTxn();
  }

  #write(write: Write, nowMs: number): void {
    const { name, value } = entryOf(write);
    const key = Buffer.from(name);
    if (write.op === "put" || write.op === "add") {
      this.#bytesSinceCheck += key.length + value.length;
      this.#db.putSync(key, `${write.ttlMs === undefined ? 0 : nowMs + write.ttlMs} ${value}`);
    } else if (write.op === "trim") {
      const older = [...this.#db.getKeys({ start: Buffer.from(write.key + MEMBER), end: key })];
      for (const member of older) this.#db.removeSync(member);
    } else this.#db.removeSync(key);
  }
}

/** A member's payload is stored as its value, since a key is short. */
function entryOf(write: Write): { name: string; value: string } {
  if (write.op === "put" || write.op === "delete")
    return { name: write.key, value: write.op === "put" ? write.value : "" };
  const cut = write.value.includes(PAYLOAD) ? write.value.indexOf(PAYLOAD) + 1 : write.value.length;
  return { name: write.key + MEMBER + write.value.slice(0, cut), value: write.value.slice(cut) };
}

/**
 * A stored value is its expiry time, or 0 for none, then a space and the value. Text in any other form is damaged. It
 * never expires and is passed on whole, so that its reader reports the damage rather than take it for a missing record.
 */
const EXPIRY = /^\d+ /;

function storedValue(stored: string): string {
  return EXPIRY.test(stored) ? stored.slice(stored.indexOf(" ") + 1) : stored;
}

function expiryOf(stored: string): number {
  return EXPIRY.test(stored) ? Number.parseInt(stored, 10) : 0;
}

function memberOf(name: string, stored: string): string {
  return name.endsWith(PAYLOAD) ? name + storedValue(stored) : name;
}

function liveValue(stored: string | undefined, nowMs: number): string | undefined {
  if (stored === undefined) return undefined;
  const expiryMs = expiryOf(stored);
  return expiryMs !== 0 && expiryMs <= nowMs ? undefined : storedValue(stored);
}
