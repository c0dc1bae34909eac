import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { open } from "lmdb";
import { expect, onTestFinished, test, vi } from "vitest";
import { EmbeddedStore } from "../../../engine/store/embedded.ts";
import { StoreError, type Write } from "../../../engine/store/store.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { closedLater } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

function limitFileSize(bytes: number | "unlimited") {
  execFileSync("prlimit", ["--pid", String(process.pid), `--fsize=${bytes}:`]);
}

/** A store whose file may not grow, written to until it fails. Vitest fails the run on any unhandled rejection. */
async function filled({ ttlMs, share = 1 }: { ttlMs?: number; share?: number } = {}) {
  const [folder, changes] = [folderWith(), [] as boolean[]];
  const store = closedLater(new EmbeddedStore(folder, { onAvailability: (isUp) => changes.push(isUp) }));
  let count = 0;
  const write = () => {
    const value = `${String(count++).padStart(6, "0")}\t${"x".repeat(700)}`;
    return store.commit({ writes: [{ op: "add", key: `{${count % 8}}i`, value, ttlMs }] });
  };
  await store.commit({ writes: [{ op: "put", key: "{1}a", value: "kept" }] });
  for (let n = 0; n < 20; n++) await Promise.all(Array.from({ length: 100 }, write));
  // lmdb prints each failed flush.
  const printed = vi.spyOn(console, "error").mockImplementation(() => {});
  limitFileSize(statSync(join(folder, "data.mdb")).size * share);
  onTestFinished(() => {
    limitFileSize("unlimited");
    printed.mockRestore();
  });
  const fill = async () => {
    while (count < 5000) await Promise.all([write(), write()]);
  };
  await expect(fill()).rejects.toThrow(StoreError);
  expect(store.isAvailable()).toBe(false);
  return { store, changes, write };
}

describeWith("prlimit")("an embedded store whose file cannot grow", () => {
  // With the limit below the file's size the reserve is of no use, and it is LMDB's own write that fails.
  test.each([1, 0.5])("limited to %f of its size, stays down and readable until there is room", async (share) => {
    const { store, changes, write } = await filled({ share });
    await sleep(1200);
    await expect(write()).rejects.toThrow(/cannot be written: .*(too large|output error)/i);
    expect(await store.read(["{1}a"])).toEqual(["kept"]);
    expect(changes).toEqual([false]);
    limitFileSize("unlimited");
    await eventually(() => expect(changes).toEqual([false, true]));
    expect(await write()).toBe("committed");
  });

  test("makes room by trimming", async () => {
    const { store, changes, write } = await filled();
    const trims = Array.from({ length: 8 }, (_, n): Write => ({ op: "trim", key: `{${n}}i`, value: "001800" }));
    await Promise.all(trims.map((trim) => store.commit({ writes: [trim] })));
    await eventually(() => expect(changes).toEqual([false, true]));
    expect(await write()).toBe("committed");
  });

  test("makes room by purging", async () => {
    const { changes, write } = await filled({ ttlMs: 1 });
    await eventually(() => expect(changes).toEqual([false, true]));
    expect(await write()).toBe("committed");
  });
});

test("garbage in the embedded store is passed on as it is, and is never taken for an expired value", async () => {
  const folder = folderWith();
  const db = open({ path: folder, noSubdir: false, encoding: "string", keyEncoding: "binary", overlappingSync: false });
  await db.put(Buffer.from("{1}bad"), "12garbage");
  await db.put(Buffer.from("{1}i\u0001m"), "garbage");
  await db.close();
  const store = closedLater(new EmbeddedStore(folder));
  await store.commit({ writes: [{ op: "put", key: "{1}good", value: "x" }] });
  await store.purge();
  expect(await store.read(["{1}bad", "{1}good"])).toEqual(["12garbage", "x"]);
  expect(await store.range("{1}i", { limit: 9 })).toEqual(["m"]);
  expect((await Readable.from(store.dump()).toArray()).map(({ value }) => value)).toEqual(["12garbage", "x", "m"]);
});

test("a commit that the embedded store cannot take fails alone and whole", async () => {
  const store = closedLater(new EmbeddedStore(folderWith()));
  const put = (key: string): Write => ({ op: "put", key, value: "x" });
  const results = await Promise.allSettled([
    store.commit({ writes: [put("{1}a"), put("{1}".padEnd(5000, "k"))] }),
    store.commit({ writes: [put("{1}b")] }),
  ]);
  expect(results.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
  expect(await store.read(["{1}a", "{1}b"])).toEqual([undefined, "x"]);
  expect(store.isAvailable()).toBe(true);
});
