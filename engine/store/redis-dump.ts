import type { Redis } from "ioredis";
import { rangeOfIndex, STREAM } from "./redis-index.ts";
import { isLog, nameOfMember, type Write } from "./store.ts";

const PAGE = 1000;

/** The store never makes a key of these types. One is dumped as a value that is no record, so that an export names it. */
const WRONG_TYPES: readonly string[] = ["hash", "list", "set"];

/**
 * Every key under `prefix` on one server. A key that changes meanwhile may be seen before or after the change. Values
 * come before indexes, so that every transaction that is seen has its line in the log.
 */
export async function* dumpNode(node: Redis, prefix: string): AsyncIterable<Write> {
  const match = `${prefix.replace(/[*?[\]\\]/g, "\\$&")}{*`;
  const logs = new Set<string>();
  for (const type of ["string", "zset", "stream", ...WRONG_TYPES]) {
    for await (const found of node.scanStream({ match, type, count: PAGE }) as AsyncIterable<string[]>) {
      const ttlsMs = await Promise.all(found.map((key) => node.pttl(key)));
      const values = type === "string" ? await Promise.all(found.map((key) => node.get(key))) : [];
      for (const [at, stored] of found.entries()) {
        const key = stored.slice(prefix.length, type === "stream" ? -STREAM.length : undefined);
        const ttlMs = ttlsMs[at] === -1 ? undefined : Math.max(1, ttlsMs[at] ?? 1);
        const value = values[at];
        if (typeof value === "string") yield { op: "put", key, value, ttlMs };
        else if (WRONG_TYPES.includes(type)) yield { op: "put", key, value: `damaged: a Redis ${type}` };
        else if (isLog(key)) logs.add(key);
        else if (type === "zset") yield* dumpIndex(node, prefix, key, ttlMs);
      }
    }
  }
  for (const key of logs) yield* dumpIndex(node, prefix, key);
}

async function* dumpIndex(node: Redis, prefix: string, key: string, ttlMs?: number): AsyncIterable<Write> {
  for (let after: string | undefined; ; ) {
    const page = await rangeOfIndex(node, prefix, key, { after, limit: PAGE });
    for (const value of page) yield { op: "add", key, value, ttlMs };
    const last = page[PAGE - 1];
    if (last === undefined) return;
    // The last line may have been replaced since it was read, so the next page starts after every line of that name.
    after = isLog(key) ? `${nameOfMember(last)}~` : last;
  }
}
