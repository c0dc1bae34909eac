import { Readable } from "node:stream";
import { Redis } from "ioredis";
import { expect, onTestFinished, test, vi } from "vitest";
import { decisionIdsFrom } from "../../../engine/state/ids.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { StoreError, type Write } from "../../../engine/store/store.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater, testRedis } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

const put = (key: string, value = "x"): Write => ({ op: "put", key, value });
const add = (key: string, value = "m"): Write => ({ op: "add", key, value });
const idAt = (ms: number) => decisionIdsFrom(Date.UTC(2030, 0) + ms);
const lineAt = (ms: number) => `${idAt(ms)}000000000000\t${"x".repeat(500)}`;
const times = <T>(length: number, make: (n: number) => T) => Array.from({ length }, (_, n) => make(n));

async function start() {
  const redis = await testRedis(["--appendonly", "no"]);
  const [changes, warnings]: [boolean[], string[]] = [[], []];
  const listeners = { onAvailability: (isUp: boolean) => changes.push(isUp), onWarning: warnings.push.bind(warnings) };
  const store = closedLater(new RedisStore({ url: redis.url, prefix: "", stallMs: 5000, ...listeners }));
  await store.connected(10_000);
  return { redis, store, changes, warnings };
}

describeWith("redis-server")("a full Redis", () => {
  test("refuses whole commits, goes on reading and freeing, and comes back once trimmed", async () => {
    const { redis, store, changes } = await start();
    await store.commit({ writes: [put("{1}a"), put("{1}b"), add("{1}i")] });
    for (let n = 0; n < 40; n++)
      await store.commit({ writes: times(100, (ms) => add("{1}log", lineAt(n * 100 + ms))) });
    await redis.call("CONFIG", "SET", "maxmemory", Number(await redis.info("used_memory")) - 1_000_000);

    const [grown, freed] = await Promise.allSettled([
      store.commit({ writes: [add("{1}log", lineAt(9000)), add("{1}j"), put("{1}c")] }),
      store.commit({ writes: [{ op: "delete", key: "{1}b" }] }),
    ]);
    expect([grown.status, freed.status]).toEqual(["rejected", "fulfilled"]);
    await eventually(() => expect(store.isAvailable("{1}")).toBe(false));
    await expect(store.commit({ writes: [put("{1}c")] })).rejects.toThrow("OOM");
    await store.commit({ writes: [{ op: "remove", key: "{1}i", value: "m" }] });
    expect(await store.read(["{1}a", "{1}b", "{1}c"])).toEqual(["x", undefined, undefined]);
    expect(await redis.call("EXISTS", "{1}i", "{1}j")).toBe(0);

    await store.commit({ writes: [{ op: "trim", key: "{1}log", value: idAt(5000) }] });
    await eventually(() => expect(changes).toEqual([false, true]));
    expect(await store.range("{1}log", { limit: 1 })).toEqual([]);
    expect(await store.commit({ writes: [put("{1}c")] })).toBe("committed");
  });
});

describeWith("redis-server")("a command's arguments", () => {
  /** Gives the most arguments, the name included, of any command sent so far. */
  function watchCommands() {
    const sent = vi.spyOn(Redis.prototype, "sendCommand");
    onTestFinished(() => sent.mockRestore());
    return () => Math.max(...sent.mock.calls.map(([command]) => command.args.length + 1));
  }

  test("stay under 4,000 for many calls at once", async () => {
    const [{ store }, longest] = [await start(), watchCommands()];
    const lists = times(200, (list) => times(40, (n) => `{${list}}k${n}`));
    await Promise.all(lists.map((keys) => store.commit({ writes: keys.map((key) => put(key, key)) })));
    expect(await Promise.all(lists.map((keys) => store.read(keys)))).toEqual(lists);
    expect(longest()).toBeGreaterThan(1000);
    expect(longest()).toBeLessThan(4000);
  });

  test.each([1993, 1994, 3990, 3991, 9000])(
    "stay under 4,000 for one commit and one read of %i keys",
    async (count) => {
      const [{ store }, longest] = [await start(), watchCommands()];
      const keys = times(count, (n) => `{1}é ${n}`);
      const values = times(count, (n) => ["", "12 🙂", "\ud800 "][n % 3]);
      const writes = keys.map((key, n) => put(key, values[n]));
      expect(await store.commit({ guard: { key: "{1}head", stamp: "stale" }, writes })).toBe("conflict");
      expect(await store.read(keys)).toEqual(keys.map(() => undefined));
      expect(await store.commit({ guard: { key: "{1}head", stamp: "" }, writes })).toBe("committed");
      expect(await store.read(keys)).toEqual(values.map((value) => Buffer.from(value).toString()));
      expect(longest()).toBeLessThan(4000);
    },
  );
});

describeWith("redis-server")("a key of the wrong type", () => {
  test.each([
    ["a guard's", "{1}head", ["HSET", "{1}head", "a", "b"]],
    ["an index's", "{1}due", ["SET", "{1}due", "garbage"]],
  ] as const)("%s fails its own commit whole, and nothing else", async (_, key, [command, ...args]) => {
    const { redis, store, changes, warnings } = await start();
    await redis.call(command, ...args);
    const commitOn = (tag: string) => {
      const writes = [put(`${tag}txn`), add(`${tag}holds`), add(`${tag}log`, lineAt(1)), add(`${tag}due`)];
      return store.commit({ guard: { key: `${tag}head`, stamp: "" }, writes });
    };
    const results = await Promise.all(["{0}", "{1}", "{2}"].map((tag) => commitOn(tag).catch((error) => error)));
    expect(results).toEqual(["committed", expect.any(StoreError), "committed"]);
    expect(await redis.call("KEYS", "{1}*")).toEqual([key]);
    await expect(store.range(key, { limit: 1 })).rejects.toThrow(`"${key}" is damaged`);
    expect(warnings.filter((warning) => warning.includes(key))).toHaveLength(1);
    expect(changes).toEqual([]);
    expect(await Readable.from(store.dump()).toArray()).toContainEqual(put("{2}txn"));
  });

  test.each(["{1}log", "{1}log|stream"])("at %s leaves the rest of the log working", async (key) => {
    const { redis, store } = await start();
    await redis.call("HSET", key, "a", "b");
    await store.commit({ writes: [add("{1}log", lineAt(1))] });
    expect(await store.range("{1}log", { limit: 9 })).toEqual([lineAt(1)]);
    expect(await Readable.from(store.dump()).toArray()).toEqual([
      put(key, "damaged: a Redis hash"),
      add("{1}log", lineAt(1)),
    ]);
  });

  test("that is met by a late line of the log fails its commit whole", async () => {
    const { redis, store } = await start();
    await redis.call("HSET", "{1}log", "a", "b");
    await store.commit({ writes: [add("{1}log", lineAt(2))] });
    await expect(store.commit({ writes: [add("{1}holds"), add("{1}log", lineAt(1))] })).rejects.toThrow("damaged");
    expect(await redis.call("EXISTS", "{1}holds")).toBe(0);
  });
});
