import fc from "fast-check";
import { expect, test } from "vitest";
import { decisionIdsFrom } from "../../../engine/state/ids.ts";
import { base36, logKey, sortableTime } from "../../../engine/state/keys.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { RedisStore } from "../../../engine/store/redis.ts";
import { isLog, type Store, type Write } from "../../../engine/store/store.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater, onEachStore, suiteRedis } from "../../support/stores.ts";

const START_MS = Date.UTC(2030, 0);
const idAt = (ms: number, token = "000000000000") => decisionIdsFrom(START_MS + ms) + token;
const lineOf = (id: string) => `${id}\t[1,"é ${id}"]`;
const adding = (key: string, ids: string[]) => ids.map((id): Write => ({ op: "add", key, value: lineOf(id) }));

async function dumped(store: Store, key: string) {
  const members = [];
  for await (const write of store.dump()) if (write.key === key && write.op === "add") members.push(write.value);
  return members;
}

// Few times and tokens, so that they collide, and the tokens are those at which a number's digits carry.
const ms = fc.integer({ min: 0, max: 6 });
const token = fc.constantFrom(
  "000000000000",
  "00000000000z",
  "0000000zzzzz",
  "000000100000",
  "9zzzzzzzzzzz",
  "a00000000000",
  "zzzzzzzzzzzy",
  "zzzzzzzzzzzz",
);
const id = fc.tuple(ms, token).map(([at, own]) => idAt(at, own));
const moment = ms.map((at) => idAt(at, ""));
const bound = fc.option(
  fc.oneof(
    id,
    moment,
    id.map((own) => `${own}~`),
  ),
  { nil: undefined },
);
const change = fc.oneof(
  { weight: 8, arbitrary: id.map((own) => ({ op: "add" as const, value: lineOf(own) })) },
  { weight: 2, arbitrary: id.map((own) => ({ op: "remove" as const, value: lineOf(own) })) },
  { weight: 1, arbitrary: moment.map((value) => ({ op: "trim" as const, value })) },
);
const range = fc.record({ after: bound, before: bound, limit: fc.integer({ min: 1, max: 6 }), reverse: fc.boolean() });

onEachStore("a log", (open) => {
  test("reads as a sorted set does, in whatever order it was written", async () => {
    const store = await open();
    let shard = 0;
    const property = fc.asyncProperty(
      fc.array(id, { maxLength: 20 }),
      fc.array(change, { minLength: 1, maxLength: 20 }),
      fc.array(range, { minLength: 10 }),
      async (inOrder, changes, ranges) => {
        const [key, model] = [logKey(`{${shard++}}`), new MemoryStore()];
        const writes = [...adding(key, inOrder.toSorted()), ...changes.map((write) => ({ ...write, key }))];
        await Promise.all([store.commit({ writes }), model.commit({ writes })]);
        for (const asked of ranges) expect(await store.range(key, asked)).toEqual(await model.range(key, asked));
        expect(new Set(await dumped(store, key))).toEqual(new Set(await dumped(model, key)));
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 100 });
  });

  test("is dumped whole and in order, however long", async () => {
    const store = await open();
    const ids = Array.from({ length: 2500 }, (_, n) => idAt(n));
    await store.commit({ writes: adding("{1}log", ids) });
    expect(await dumped(store, "{1}log")).toEqual(ids.map(lineOf));
  });
});

describeWith("redis-server")("a log in Redis", () => {
  const redis = suiteRedis();
  const open = async () => {
    const options = redis.fresh();
    const store = closedLater(new RedisStore({ ...options, stallMs: 5000 }));
    await store.connected(10_000);
    return { store, stored: `${options.prefix}{1}log` };
  };

  test("is a stream, but for what came late", async () => {
    const { store, stored } = await open();
    await store.commit({ writes: adding("{1}log", [idAt(1), idAt(3), idAt(2), idAt(4)]) });
    expect(await redis.server.call("XLEN", `${stored}|stream`)).toBe(3);
    expect(await redis.server.call("ZRANGE", stored, 0, -1)).toEqual([lineOf(idAt(2))]);
  });

  test("is dumped after the values, so that a change made meanwhile has its line", async () => {
    const { store } = await open();
    await store.commit({ writes: [{ op: "put", key: "{1}txn", value: "" }, ...adding("{1}log", [idAt(1)])] });
    const seen = [];
    for await (const write of store.dump()) {
      if (write.op === "put") await store.commit({ writes: adding("{1}log", [idAt(2)]) });
      else if (write.op === "add") seen.push(write.value);
    }
    expect(seen).toEqual([idAt(1), idAt(2)].map(lineOf));
  });

  test("is dumped with one line for each name, though lines are replaced meanwhile", async () => {
    const { store } = await open();
    const ids = Array.from({ length: 1001 }, (_, n) => idAt(n));
    await store.commit({ writes: adding("{1}log", ids) });
    const replacing = (id: string): Write[] => [
      { op: "remove", key: "{1}log", value: lineOf(id) },
      { op: "add", key: "{1}log", value: `${id}\t[1,"🙂"]` },
    ];
    const seen = [];
    for await (const write of store.dump()) {
      if (seen.length === 0) await store.commit({ writes: [0, 999, 1000].map((ms) => idAt(ms)).flatMap(replacing) });
      if (write.op === "add") seen.push(write.value);
    }
    expect(seen).toEqual([...ids.slice(0, -1).map(lineOf), `${idAt(1000)}\t[1,"🙂"]`]);
  });

  test.each(["xadd", "xdel", "xtrim", "xrange", "xrevrange"])("warns of a user who may not %s", async (command) => {
    await redis.server.call("ACL", "SETUSER", command, "on", ">secret", "~*", "+@all", `-${command}`);
    const store = closedLater(new RedisStore({ ...redis.fresh(), username: command, password: "secret" }));
    await store.connected(10_000);
    expect(await store.warnings()).toContainEqual(expect.stringMatching(`NOPERM.*'${command}'`));
    expect((await (await open()).store.warnings()).join()).not.toContain("decision log");
  });

  test("that is all in its sorted set is read, added to and trimmed", async () => {
    const { store, stored } = await open();
    await redis.server.call("ZADD", stored, 0, lineOf(idAt(1)), 0, lineOf(idAt(2)));
    await store.commit({ writes: [...adding("{1}log", [idAt(3)]), { op: "trim", key: "{1}log", value: idAt(2, "") }] });
    expect(await store.range("{1}log", { limit: 9 })).toEqual([idAt(2), idAt(3)].map(lineOf));
  });
});

test("no account's name makes its index a log", () => {
  expect(["{1}log", "{127}log", "{1}holds|a}log", "{1}holds|log"].map(isLog)).toEqual([true, true, false, false]);
});

test("times are written in base 36, and one out of range still sorts", () => {
  const property = fc.property(fc.integer({ min: 0, max: 36 ** 9 - 1 }), (whole) => {
    expect(base36(whole, 9)).toBe(whole.toString(36).padStart(9, "0"));
  });
  fc.assert(property, { seed: 6 });
  expect([-1, 35.5, 36 ** 10].map(sortableTime)).toEqual(["000000000", "00000000z", "zzzzzzzzz"]);
});
