import { type Commit, type CommitResult, type Range, type Store, stampOf, type Write } from "./store.ts";

/** A store that lasts as long as the process and expires nothing. It is for rule tests and examples, not for cards. */
export class MemoryStore implements Store {
  readonly #values = new Map<string, string>();
  readonly #indexes = new Map<string, Set<string>>();

  async read(keys: readonly string[]): Promise<(string | undefined)[]> {
    return keys.map((key) => this.#values.get(key));
  }

  async range(key: string, range: Range): Promise<string[]> {
    return selectRange(this.#indexes.get(key) ?? [], range);
  }

  async commit({ guard, writes, notAfterMs }: Commit): Promise<CommitResult> {
    if (notAfterMs !== undefined && performance.now() > notAfterMs) return "late";
    if (guard && stampOf(this.#values.get(guard.key)) !== guard.stamp) return "conflict";
    for (const write of writes) {
      if (write.op === "put") this.#values.set(write.key, write.value);
      else if (write.op === "delete") this.#values.delete(write.key);
      else this.#indexes.set(write.key, applyToIndex(this.#indexes.get(write.key) ?? new Set(), write));
    }
    return "committed";
  }

  isAvailable(): boolean {
    return true;
  }

  async *dump(): AsyncIterable<Write> {
    for (const [key, value] of this.#values) yield { op: "put", key, value };
    for (const [key, members] of this.#indexes) for (const value of members) yield { op: "add", key, value };
  }

  async close(): Promise<void> {}
}

export function applyToIndex(members: Set<string>, write: Write): Set<string> {
  if (write.op === "add") members.add(write.value);
  if (write.op === "remove") members.delete(write.value);
  if (write.op === "trim") for (const member of members) if (member < write.value) members.delete(member);
  return members;
}

export function selectRange(members: Iterable<string>, { after, before, limit, reverse }: Range): string[] {
  const within = [...members].filter((m) => (after === undefined || m > after) && (before === undefined || m < before));
  return (reverse ? within.sort().reverse() : within.sort()).slice(0, limit);
}
