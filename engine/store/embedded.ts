import { mkdirSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { open, type RootDatabase } from "lmdb";
import { messageOf } from "../../formats/input-error.ts";
import { MINUTE_MS } from "../../formats/time.ts";
import {
  type Commit,
  type CommitResult,
  PAYLOAD,
  type Range,
  type Store,
  StoreError,
  stampOf,
  type Write,
} from "./store.ts";

const PURGE_EVERY_MS = 10 * MINUTE_MS;
const ENTRIES_PER_TURN = 1000;

/** An index member is stored under its index's key, this separator and itself. No key contains the separator. */
const MEMBER = "\u0001";
const PAST_MEMBERS = "\u0002";

export interface EmbeddedOptions {
  onLatency?(operation: "read" | "commit", seconds: number): void;
}

/**
 * A store in one LMDB file. A commit resolves once it is on disk, and commits that arrive together share one flush.
 * Several processes on one machine may open the same folder.
 */
export class EmbeddedStore implements Store {
  readonly #db: RootDatabase<string, Buffer>;
  readonly #purgeTimer: NodeJS.Timeout;
  #isClosed = false;

  constructor(
    folder: string,
    private readonly options: EmbeddedOptions = {},
  ) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      this.#db = open({
        path: folder,
        noSubdir: false,
        encoding: "string",
        keyEncoding: "binary",
        overlappingSync: false,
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
    return [...entries.map((entry) => entry.key.toString().slice(key.length + 1) + storedValue(entry.value))];
  }

  async commit({ guard, writes, notAfterMs }: Commit): Promise<CommitResult> {
    const startedMs = performance.now();
    try {
      // A child transaction is rolled back if it throws, where its siblings in the same flush are not.
      return await this.#db.childTransaction((): CommitResult => {
        const nowMs = Date.now();
        if (notAfterMs !== undefined && performance.now() > notAfterMs) return "late";
        if (guard && stampOf(liveValue(this.#db.get(Buffer.from(guard.key)), nowMs)) !== guard.stamp) return "conflict";
        for (const write of writes) this.#write(write, nowMs);
        return "committed";
      });
    } catch (error) {
      throw new StoreError(`the embedded store failed: ${messageOf(error)}`);
    } finally {
      this.options.onLatency?.("commit", (performance.now() - startedMs) / 1000);
    }
  }

  isAvailable(): boolean {
    return !this.#isClosed;
  }

  async *dump(): AsyncIterable<Write> {
    this.#beginRead();
    const nowMs = Date.now();
    for (const entry of this.#db.getRange()) {
      const value = liveValue(entry.value, nowMs);
      if (value === undefined) continue;
      const [key = "", member] = entry.key.toString().split(MEMBER);
      const ttlMs = expiryOf(entry.value) === 0 ? undefined : expiryOf(entry.value) - nowMs;
      yield member === undefined ? { op: "put", key, value, ttlMs } : { op: "add", key, value: member + value, ttlMs };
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
      if (expired.length === 0) continue;
      await this.#db.transaction(() => {
        for (const { key } of expired) if (isOver(this.#db.get(key))) this.#db.removeSync(key);
      });
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#purgeTimer);
    await this.#db.close();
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

function storedValue(stored: string): string {
  return stored.slice(stored.indexOf(" ") + 1);
}

/** A stored value is its expiry time, or 0 for none, then a space and the value. */
function expiryOf(stored: string): number {
  return Number.parseInt(stored, 10);
}

function liveValue(stored: string | undefined, nowMs: number): string | undefined {
  if (stored === undefined) return undefined;
  const expiryMs = expiryOf(stored);
  return expiryMs !== 0 && expiryMs <= nowMs ? undefined : storedValue(stored);
}
