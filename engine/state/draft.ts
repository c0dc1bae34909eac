import type { Decision } from "../model.ts";
import { applyToIndex, selectRange } from "../store/memory.ts";
import type { Range, Write } from "../store/store.ts";
import { decodeIfStored, encode, encodeHead } from "./codec.ts";
import { logLineOf } from "./log-line.ts";

/**
 * The stored state as the money logic sees it: synchronous, and changed only in memory. What `get` returns may be
 * changed in place and then `put`. Nothing reaches the store until the whole draft is committed.
 */
export interface Draft {
  get<T>(key: string): T | undefined;
  put(key: string, record: unknown, ttlMs?: number): void;
  delete(key: string): void;
  range(key: string, range: Range): string[];
  add(key: string, member: string, ttlMs?: number): void;
  remove(key: string, member: string): void;
  trim(key: string, before: string): void;
  /** Adds a decision to the log at `key`. */
  log(key: string, decision: Decision): void;
  /** Says which keys are about to be read, so that they can be fetched together. */
  need(keys: readonly string[]): void;
}

/** What has been fetched so far for one attempt at a batch. */
export interface Fetched {
  values: Map<string, string | undefined>;
  ranges?: Map<string, string[]>;
}

/** Thrown through the money logic when it reaches for something not yet fetched. The queue fetches it and starts over. */
export class NotFetched {
  constructor(readonly want: { keys: readonly string[] } | { key: string; range: Range; id: string }) {}
}

interface Slot {
  key: string;
  record: unknown;
  isChanged: boolean;
  ttlMs?: number;
}

/** A draft over what was fetched from a store. Each record is parsed once and written once, however many tasks use it. */
export class StoreDraft implements Draft {
  readonly #slots = new Map<string, Slot>();
  readonly #indexWrites: Write[] = [];

  constructor(
    private readonly head: string,
    private readonly fetched: Fetched,
  ) {}

  get<T>(key: string): T | undefined {
    const slot = this.#slots.get(key);
    if (slot) return slot.record as T | undefined;
    const stored = this.fetched.values.get(key);
    if (stored === undefined) {
      if (!this.fetched.values.has(key)) throw new NotFetched({ keys: [key] });
      return undefined;
    }
    const record = decodeIfStored<T>(stored, key);
    this.#slots.set(key, { key, record, isChanged: false, ttlMs: undefined });
    return record;
  }

  put(key: string, record: unknown, ttlMs?: number): void {
    this.#slots.set(key, { key, record, isChanged: true, ttlMs });
  }

  delete(key: string): void {
    this.put(key, undefined);
  }

  need(keys: readonly string[]): void {
    const missing = keys.filter((key) => !this.fetched.values.has(key));
    if (missing.length > 0) throw new NotFetched({ keys: missing });
  }

  range(key: string, range: Range): string[] {
    const id = JSON.stringify([key, range]);
    const stored = this.fetched.ranges?.get(id);
    if (!stored) throw new NotFetched({ key, range, id });
    const members = new Set(stored);
    for (const write of this.#indexWrites) if (write.key === key) applyToIndex(members, write);
    return selectRange(members, range);
  }

  add(key: string, value: string, ttlMs?: number): void {
    this.#indexWrites.push({ op: "add", key, value, ttlMs });
  }

  remove(key: string, value: string): void {
    this.#indexWrites.push({ op: "remove", key, value });
  }

  trim(key: string, value: string): void {
    this.#indexWrites.push({ op: "trim", key, value });
  }

  log(key: string, decision: Decision): void {
    this.add(key, logLineOf(decision));
  }

  /** The changes. If there are any, they give the head a new stamp, so that a rival's draft no longer commits. */
  writes(): Write[] {
    const writes = this.#indexWrites.slice();
    for (const { key, record, isChanged, ttlMs } of this.#slots.values()) {
      if (!isChanged || key === this.head) continue;
      writes.push(record === undefined ? { op: "delete", key } : { op: "put", key, value: encode(record), ttlMs });
    }
    const head = this.#slots.get(this.head);
    if (writes.length === 0 && !head?.isChanged) return writes;
    writes.push({ op: "put", key: this.head, value: encodeHead(this.get(this.head) ?? {}), ttlMs: head?.ttlMs });
    return writes;
  }
}
