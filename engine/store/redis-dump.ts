import type { Redis } from "ioredis";
import { memberOf, STREAM } from "./redis-log.ts";
import type { Write } from "./store.ts";

const PAGE = 1000;

/** Every key under `prefix` on one server. A key that changes meanwhile may be seen before or after the change. */
export async function* dumpNode(node: Redis, prefix: string): AsyncIterable<Write> {
  const match = `${prefix.replace(/[*?[\]\\]/g, "\\$&")}{*`;
  // Streams come first, so that a store which takes these writes in order can put them in streams again.
  for await (const found of node.scanStream({ match, type: "stream", count: PAGE }) as AsyncIterable<string[]>) {
    for (const stored of found) {
      const key = stored.slice(prefix.length, -STREAM.length);
      for await (const member of entriesOf(node, stored)) yield { op: "add", key, value: member };
    }
  }
  for (const type of ["string", "zset"]) {
    for await (const found of node.scanStream({ match, type, count: PAGE }) as AsyncIterable<string[]>) {
      const ttlsMs = await Promise.all(found.map((key) => node.pttl(key)));
      const values = type === "string" ? await Promise.all(found.map((key) => node.get(key))) : [];
      for (const [at, stored] of found.entries()) {
        const key = stored.slice(prefix.length);
        const ttlMs = ttlsMs[at] === -1 ? undefined : Math.max(1, ttlsMs[at] ?? 1);
        const value = values[at];
        if (typeof value === "string") yield { op: "put", key, value, ttlMs };
        if (type === "zset")
          for await (const member of membersOf(node, stored)) yield { op: "add", key, value: member, ttlMs };
      }
    }
  }
}

async function* membersOf(node: Redis, key: string): AsyncIterable<string> {
  for (let from = "-"; ; ) {
    const page = await node.zrangebylex(key, from, "+", "LIMIT", 0, PAGE);
    yield* page;
    if (page.length < PAGE) return;
    from = `(${page.at(-1)}`;
  }
}

async function* entriesOf(node: Redis, key: string): AsyncIterable<string> {
  for (let from = "-"; ; ) {
    const page = await node.xrange(key, from, "+", "COUNT", PAGE);
    yield* page.map(memberOf);
    if (page.length < PAGE) return;
    from = `(${page.at(-1)?.[0]}`;
  }
}
