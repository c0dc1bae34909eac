import type { Store } from "../../../index.ts";
import { type Scheduler, START_MS } from "./scheduler.ts";

export type Range = Parameters<Store["range"]>[1];
export type Commit = Parameters<Store["commit"]>[0];
export type CommitResult = Awaited<ReturnType<Store["commit"]>>;

/** How much of a value's start a guard compares, by the contract of a store. */
const STAMP_LENGTH = 17;

interface Contents {
  values: Map<string, { text: string; expiresMs: number }>;
  /** Each is sorted, and is replaced rather than changed, so that a snapshot can share it. */
  indexes: Map<string, readonly string[]>;
}

const copyOf = (contents?: Contents): Contents => ({
  values: new Map(contents?.values),
  indexes: new Map(contents?.indexes),
});

/** What the instances share. Like Redis, it expires values by its own clock and can come back from a snapshot. */
export class StoreServer {
  #contents = copyOf();
  #snapshot = { contents: copyOf(), atMs: 0 };

  constructor(private readonly scheduler: Scheduler) {}

  read(key: string): string | undefined {
    const value = this.#contents.values.get(key);
    return value && value.expiresMs > this.scheduler.nowMs ? value.text : undefined;
  }

  range(key: string, { after, before, limit, reverse }: Range): string[] {
    const members = this.#contents.indexes.get(key);
    if (!members) return [];
    const within = members.filter((m) => (after === undefined || m > after) && (before === undefined || m < before));
    return (reverse ? within.reverse() : within).slice(0, limit);
  }

  commit({ guard, writes, notAfterMs }: Commit): CommitResult {
    const { nowMs } = this.scheduler;
    if (notAfterMs !== undefined && nowMs - START_MS > notAfterMs) return "late";
    if (guard && (this.read(guard.key)?.slice(0, STAMP_LENGTH) ?? "") !== guard.stamp) return "conflict";
    const { values, indexes } = this.#contents;
    for (const write of writes) {
      const { key } = write;
      if (write.op === "put") values.set(key, { text: write.value, expiresMs: nowMs + (write.ttlMs ?? Infinity) });
      else if (write.op === "delete") values.delete(key);
      else if (write.op === "add" || indexes.has(key)) indexes.set(key, changed(indexes.get(key) ?? [], write));
    }
    return "committed";
  }

  dump(): Commit["writes"] {
    const { values, indexes } = this.#contents;
    const puts = [...values].map(([key, { text }]) => ({ op: "put" as const, key, value: text }));
    const adds = [...indexes].flatMap(([key, members]) => members.map((value) => ({ op: "add" as const, key, value })));
    return [...puts.filter(({ key }) => this.read(key) !== undefined), ...adds];
  }

  save(): void {
    this.#snapshot = { contents: copyOf(this.#contents), atMs: this.scheduler.stamp() };
  }

  /** Goes back to the last snapshot, or to nothing. Returns the time that it has gone back to. */
  restore(to: "snapshot" | "empty"): number {
    if (to === "empty") this.#snapshot = { contents: copyOf(), atMs: 0 };
    this.#contents = copyOf(this.#snapshot.contents);
    return this.#snapshot.atMs;
  }
}

function changed(members: readonly string[], { op, value }: { op: string; value: string }): readonly string[] {
  const at = members.findLastIndex((member) => member < value) + 1;
  if (op === "trim") return members.slice(at);
  const present = members[at] === value ? 1 : 0;
  return op === "add" ? members.toSpliced(at, present, value) : members.toSpliced(at, present);
}
