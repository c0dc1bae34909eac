import { appendFileSync, readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { REMOVAL_LIFE_MS } from "../../../engine/lists/entries.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { StoreError } from "../../../engine/store/store.ts";
import { exportLines } from "../../../engine/upkeep/backup.ts";
import { importLines } from "../../../engine/upkeep/restore.ts";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { engineWith, NOON, requestOf } from "../../support/engine.ts";
import { folderWith } from "../../support/files.ts";

const DESK = { by: "desk" };

/** A store that a test can take away, empty, or put back as it was. */
class FragileStore {
  inner = new MemoryStore();
  isDown = false;
  keysRead: string[] = [];
  afterRange = () => {};

  #up() {
    if (this.isDown) throw new StoreError("the store is down");
    return this.inner;
  }
  async read(keys) {
    this.keysRead.push(...keys);
    return this.#up().read(keys);
  }
  async range(key, range) {
    this.keysRead.push(key);
    return this.#up().range(key, range).finally(this.afterRange);
  }
  commit = async (commit) => this.#up().commit(commit);
  isAvailable = () => !this.isDown;
  dump = () => this.inner.dump();
  close = async () => {};

  async snapshot() {
    const copy = new MemoryStore();
    for await (const write of this.dump()) await copy.commit({ writes: [write] });
    return copy;
  }
}

async function instanceOn(store, listsFolder?: string) {
  const notices = [];
  const { engine, time } = await engineWith({
    store,
    listsFolder,
    balance: null,
    settings: { fundsSource: "none" },
    header: "managed_lists: [blocked]",
    rules: "- { id: blocked, when: { merchant.id: $blocked }, then: decline }",
    observer: { noticed: (notice) => notices.push(notice) },
  });
  onTestFinished(() => engine.close());
  const { lists } = engine;
  /** The outcome at each merchant, where a stand-in would approve whatever it can check. */
  const outcomes = async (...merchants: string[]) => {
    const asked = merchants.map((id) => requestOf(crypto.randomUUID(), 1_00, { facts: { "merchant.id": id } }));
    const terms = { budgetMs: 20_000, fallback: { approveUpToMinor: 500_00, currency: "USD" } };
    const answers = await Promise.all(asked.map((request) => engine.decide(request, terms)));
    return answers.map(({ decision }) => decision.outcome).join(" ");
  };
  const settle = async () => {
    for (const step of ["catchUp", "repair", "catchUp", "repair", "save"]) await lists[step]();
  };
  const values = async () => (await lists.page("blocked", 1000)).entries.map(({ value }) => value);
  return { engine, time, lists, notices, outcomes, settle, values };
}

const fileIn = (folder: string) =>
  join(
    folder,
    readdirSync(folder).find((name) => name.endsWith(".jsonl")),
  );

const addMany = (lists, count: number) =>
  Promise.all(Array.from({ length: count }, (_, n) => lists.set("blocked", `m${n}`, DESK)));

test("a change holds in the stand-in of the instance that took it at once, and of the others once they follow", async () => {
  const store = new FragileStore();
  const [one, other] = [await instanceOn(store), await instanceOn(store)];
  await one.lists.set("blocked", "old", DESK);
  await one.settle();
  other.engine.start();
  await vi.waitFor(() => expect(other.lists.lookup(NOON)("blocked", "old", "code")).toBe(true), 10_000);
  await one.lists.set("blocked", "new", DESK);
  await one.lists.remove("blocked", "old");
  store.isDown = true;
  expect(await one.outcomes("old", "new")).toBe("approve decline");
  await expect(one.lists.set("blocked", "late", DESK)).rejects.toThrow(StoreError);

  store.isDown = false;
  await vi.waitFor(() => expect(other.lists.lookup(NOON)("blocked", "old", "code")).toBe(false), 10_000);
  store.isDown = true;
  expect(await other.outcomes("old", "new", "late")).toBe("approve decline approve");
});

test("a decision reads the store only when the copy is a second old", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const store = new FragileStore();
  const [one, other] = [await instanceOn(store), await instanceOn(store)];
  await other.settle();
  await one.lists.set("blocked", "m1", DESK);
  store.keysRead = [];
  await other.outcomes("m1");
  expect(store.keysRead.filter((key) => key.includes("list"))).toEqual([]);
  vi.advanceTimersByTime(1000);
  expect(await other.outcomes("m1", "m2")).toBe("decline approve");
});

test("a program with no managed lists never asks the store about them", async () => {
  const store = new FragileStore();
  const { engine, ask } = await engineWith({ store, listsFolder: folderWith() });
  await Promise.all([engine.lists.catchUp(), engine.lists.repair(), engine.lists.expire(NOON), ask(1_00)]);
  expect(store.keysRead.filter((key) => key.includes("list"))).toEqual([]);
});

test("a stand-in that has never had the list approves nothing", async () => {
  const store = new FragileStore();
  store.isDown = true;
  const { outcomes, settle } = await instanceOn(store, folderWith());
  await settle();
  expect(await outcomes("m1")).toBe("decline");
  store.isDown = false;
  await settle();
  store.isDown = true;
  expect(await outcomes("m1")).toBe("approve");
});

test.each([
  ["whole", () => {}, "decline approve approve approve"],
  ["cut short", (file) => truncateSync(file, readFileSync(file).indexOf("\n") + 1), "decline decline decline decline"],
  ["damaged", (file) => appendFileSync(file, '[1,[["m9",1'), "decline decline decline decline"],
])("after a restart in an outage, with a file that is %s", async (_, harm, expected) => {
  const [store, folder] = [new FragileStore(), folderWith()];
  const first = await instanceOn(store, folder);
  await addMany(first.lists, 2);
  await first.settle();
  await first.lists.set("blocked", "brief", { ...DESK, untilMs: NOON + HOUR_MS });
  await first.lists.remove("blocked", "m1");
  harm(fileIn(folder));

  const restart = async () => {
    store.isDown = true;
    const next = await instanceOn(store, folder);
    next.time.nowMs += HOUR_MS;
    await next.settle();
    return { ...next, found: await next.outcomes("m0", "m1", "brief", "other") };
  };
  const second = await restart();
  expect(second.found).toBe(expected);
  store.isDown = false;
  await second.settle();
  expect((await restart()).found).toBe("decline approve approve approve");
});

test("an emptied store unblocks nothing, is reported, and gets every entry back as it was", async () => {
  const store = new FragileStore();
  const one = await instanceOn(store);
  await addMany(one.lists, 1200);
  const entry = await one.lists.set("blocked", "m7", { by: "risk", note: "why", untilMs: NOON + DAY_MS });
  await one.lists.remove("blocked", "m8");
  await one.settle();

  store.inner = new MemoryStore();
  expect(await one.outcomes("m7", "m8")).toBe("decline approve");
  await one.settle();
  expect(one.notices).toContainEqual({ type: "store_reset" });
  const fresh = await instanceOn(store);
  expect(await fresh.lists.get("blocked", "m7")).toEqual(entry);
  expect(await fresh.lists.all()).toMatchObject([{ size: 1199 }]);
});

test.each([0, 10])("a store that went back in time is put right, also after %i changes by others", async (changes) => {
  const store = new FragileStore();
  const one = await instanceOn(store);
  await one.lists.set("blocked", "removed", DESK);
  await one.engine.upkeep.checkIn();
  const earlier = await store.snapshot();
  await one.lists.remove("blocked", "removed");
  await one.lists.set("blocked", "added", DESK);
  await one.settle();
  await one.engine.upkeep.checkIn();

  store.inner = earlier;
  const fresh = await instanceOn(store);
  await addMany(fresh.lists, changes);
  // Once other changes have taken the list past where it was, only the instance's heartbeat shows the loss.
  if (changes > 0) await one.engine.upkeep.checkIn();
  await one.settle();
  expect(await fresh.outcomes("added", "removed")).toBe("decline approve");
  expect(await one.values()).toHaveLength(1 + changes);
});

test("an instance that starts on an emptied store approves nothing until it has read its file", async () => {
  const [store, folder] = [new FragileStore(), folderWith()];
  const first = await instanceOn(store, folder);
  await addMany(first.lists, 1);
  await first.settle();
  expect(await (await instanceOn(store, folder)).outcomes("m0", "m1")).toBe("decline approve");

  store.inner = new MemoryStore();
  const second = await instanceOn(store, folder);
  expect(await second.outcomes("m0", "m1")).toBe("decline decline");
  await second.settle();
  expect(second.notices).toContainEqual({ type: "store_reset" });
  expect(await second.outcomes("m0", "m1")).toBe("decline approve");
  expect(await second.values()).toEqual(["m0"]);
});

test("a read that the store's loss cut short is not taken for the whole list", async () => {
  const store = new FragileStore();
  await addMany((await instanceOn(store)).lists, 1200);
  const { lists } = await instanceOn(store);
  store.afterRange = () => {
    store.inner = new MemoryStore();
  };
  await lists.catchUp();
  expect(lists.lookup(NOON)("blocked", "m1199", "code")).toBeUndefined();
});

test.each([DAY_MS, REMOVAL_LIFE_MS + DAY_MS])(
  "a file from %i ms ago does not bring back a removed entry",
  async (ms) => {
    const [store, folder] = [new FragileStore(), folderWith()];
    const [stopped, running] = [await instanceOn(store, folder), await instanceOn(store)];
    await addMany(stopped.lists, 2);
    await stopped.settle();
    await running.lists.remove("blocked", "m0");
    await running.lists.expire(NOON + ms);

    const restarted = await instanceOn(store, folder);
    restarted.time.nowMs += ms;
    await restarted.settle();
    expect(await restarted.values()).toEqual(["m1"]);
    expect(await restarted.outcomes("m0", "m1")).toBe("approve decline");
  },
);

test("the file stays small under changes, and forgets old removals", async () => {
  const folder = folderWith();
  const { lists, time, settle } = await instanceOn(new FragileStore(), folder);
  await settle();
  for (let round = 0; round < 20; round++) {
    const note = String(round).padEnd(500, "x");
    await Promise.all(Array.from({ length: 100 }, (_, n) => lists.set("blocked", `m${n}`, { ...DESK, note })));
  }
  await lists.remove("blocked", "m99");
  await settle();
  expect(statSync(fileIn(folder)).size).toBeLessThan(500_000);
  time.nowMs += REMOVAL_LIFE_MS;
  await lists.expire(time.nowMs);
  await settle();
  expect(readFileSync(fileIn(folder), "utf8").match(/"m9[89]"/g)).toEqual(['"m98"']);
});

test("a disk that cannot be written is reported, and the change holds", async () => {
  const folder = join(folderWith({ taken: "" }), "taken", "lists");
  const { lists, notices, outcomes, settle } = await instanceOn(new FragileStore(), folder);
  await settle();
  await lists.set("blocked", "m1", DESK);
  expect(await outcomes("m1", "m2")).toBe("decline approve");
  expect(notices).toContainEqual(expect.objectContaining({ type: "failed", task: "lists" }));
});

test("a backup carries the lists, and restoring it undoes no later change", async () => {
  const store = new FragileStore();
  const one = await instanceOn(store);
  await addMany(one.lists, 2);
  const entry = await one.lists.set("blocked", "a|b%", { ...DESK, note: "why", untilMs: NOON + DAY_MS });
  const lines = [];
  for await (const line of exportLines(store, () => NOON)) lines.push(line);
  async function* backup() {
    yield* lines;
  }

  const elsewhere = new FragileStore();
  await importLines(elsewhere, backup, () => NOON);
  const moved = await instanceOn(elsewhere);
  expect(await moved.lists.page("blocked", 1)).toMatchObject({ size: 3, entries: [entry] });
  await moved.lists.expire(NOON + DAY_MS);
  await moved.settle();
  elsewhere.isDown = true;
  expect(await moved.outcomes("m0", "a|b%")).toBe("decline approve");

  await one.lists.remove("blocked", "m0");
  await one.lists.set("blocked", "later", DESK);
  await importLines(store, backup, () => NOON, { force: true });
  expect(await one.values()).toEqual(["a|b%", "later", "m1"]);
  expect(await one.lists.all()).toMatchObject([{ size: 3 }]);
});
