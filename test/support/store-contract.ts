import { expect, test, vi } from "vitest";
import { type Store, stampOf, type Write } from "../../engine/store/store.ts";

const put = (key: string, value: string, ttlMs?: number): Write => ({ op: "put", key, value, ttlMs });
const add = (key: string, ...members: string[]) => members.map((value): Write => ({ op: "add", key, value }));

/** What every store must do. */
export function storeContract(open: () => Promise<Store>) {
  test("reads back what was committed, and nothing for the rest", async () => {
    const store = await open();
    expect(await store.commit({ writes: [put("{1}a", "één 🙂"), put("{1}b", "")] })).toBe("committed");
    expect(await store.read(["{1}a", "{1}none", "{1}b"])).toEqual(["één 🙂", undefined, ""]);
    await store.commit({ writes: [{ op: "delete", key: "{1}a" }] });
    expect(await store.read(["{1}a"])).toEqual([undefined]);
  });

  test("a failed guard writes nothing, and does not disturb the commits sent with it", async () => {
    const store = await open();
    await store.commit({ writes: [put("{1}head", "first version of the head")] });
    const results = await Promise.all([
      store.commit({ guard: { key: "{1}head", stamp: "" }, writes: [put("{1}x", "no", 60_000), ...add("{1}i", "no")] }),
      store.commit({
        guard: { key: "{1}head", stamp: stampOf("first version of the head") },
        writes: [put("{1}y", "yes")],
      }),
    ]);
    expect(results).toEqual(["conflict", "committed"]);
    expect(await store.read(["{1}x", "{1}y"])).toEqual([undefined, "yes"]);
    expect(await store.range("{1}i", { limit: 5 })).toEqual([]);
  });

  test("of many commits on one stamp, exactly one wins", async () => {
    const store = await open();
    const rivals = Array.from({ length: 20 }, (_, n) => ({
      guard: { key: "{2}head", stamp: "" },
      writes: [put("{2}head", `v${n}`)],
    }));
    const results = await Promise.all(rivals.map((commit) => store.commit(commit)));
    expect(results.filter((result) => result === "committed")).toHaveLength(1);
    expect(await store.read(["{2}head"])).toEqual([`v${results.indexOf("committed")}`]);
  });

  test("refuses a commit whose time has passed", async () => {
    const store = await open();
    // A Redis store learns the server's clock from a prompt reply.
    for (let n = 0; n < 5; n++) await store.commit({ writes: [put("{1}warm", "")] });
    expect(await store.commit({ writes: [put("{1}x", "late")], notAfterMs: performance.now() - 1000 })).toBe("late");
    expect(await store.commit({ writes: [put("{1}y", "fine")], notAfterMs: performance.now() + 20_000 })).toBe(
      "committed",
    );
    expect(await store.read(["{1}x", "{1}y"])).toEqual([undefined, "fine"]);
  });

  test("ranges leave out both ends, either way round", async () => {
    const store = await open();
    await store.commit({ writes: [...add("{1}i", "b", "d", "a", "c", "c"), ...add("{1}i2", "x"), put("{1}i3", "y")] });
    expect(await store.range("{1}i", { limit: 9 })).toEqual(["a", "b", "c", "d"]);
    expect(await store.range("{1}i", { after: "a", before: "d", limit: 9 })).toEqual(["b", "c"]);
    expect(await store.range("{1}i", { after: "a", before: "d", limit: 9, reverse: true })).toEqual(["c", "b"]);
    expect(await store.range("{1}i", { limit: 2, reverse: true })).toEqual(["d", "c"]);
  });

  test("a member's payload may be longer than a key, and sorts after its own name", async () => {
    const store = await open();
    const long = `b\t${"é".repeat(5000)}`;
    await store.commit({ writes: add("{1}i", "a\t1", long, "c\t3") });
    expect(await store.range("{1}i", { after: "b", before: "b~", limit: 9 })).toEqual([long]);
    expect(await store.range("{1}i", { before: "b", limit: 9, reverse: true })).toEqual(["a\t1"]);
    await store.commit({ writes: [{ op: "remove", key: "{1}i", value: long }] });
    expect(await store.range("{1}i", { limit: 9 })).toEqual(["a\t1", "c\t3"]);
  });

  test("one read may span shards", async () => {
    const store = await open();
    await Promise.all([1, 2, 12].map((n) => store.commit({ writes: [put(`{${n}}a`, `${n}`)] })));
    expect(await store.read(["{1}a", "{2}a", "{1}none", "{12}a"])).toEqual(["1", "2", undefined, "12"]);
  });

  test("writes to an index apply in order", async () => {
    const store = await open();
    const key = "{1}i";
    await store.commit({
      writes: [...add(key, "a", "b", "c", "d"), { op: "trim", key, value: "b" }, { op: "remove", key, value: "c" }],
    });
    expect(await store.range(key, { limit: 9 })).toEqual(["b", "d"]);
  });

  test("a value expires, unless it is put again without a time to live", async () => {
    const store = await open();
    await store.commit({ writes: [put("{1}gone", "x", 50), put("{1}kept", "x", 50), put("{1}kept", "y")] });
    await vi.waitFor(async () => expect(await store.read(["{1}gone", "{1}kept"])).toEqual([undefined, "y"]), 10_000);
  });

  test("dumps everything, across shards", async () => {
    const store = await open();
    await Promise.all(
      [0, 1, 2, 3].map((n) => store.commit({ writes: [put(`{${n}}v`, `${n}`, 600_000), ...add(`{${n}}i`, "m")] })),
    );
    const dumped = [];
    for await (const write of store.dump()) if (!write.key.endsWith("probe")) dumped.push(write);
    expect(dumped).toHaveLength(8);
    expect(dumped).toContainEqual({ op: "add", key: "{2}i", value: "m", ttlMs: undefined });
    expect(dumped).toContainEqual({ op: "put", key: "{3}v", value: "3", ttlMs: expect.closeTo(600_000, -5) });
  });
}
