import { describe, expect, test, vi } from "vitest";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { type Store, StoreError } from "../../../engine/store/store.ts";
import { DAY_MS, MINUTE_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, requestOf } from "../../support/engine.ts";
import { onEachStore } from "../../support/stores.ts";

const budget = (more = "amount: 100.00", rest = "") =>
  `- { id: team, limit: { per: group.team, window: day, ${more} }${rest} }`;

/** Card `cN` draws on account `aN`, and all of them are in the team `ops`. */
async function teamOf(cards: number, rules = budget(), store: Store = new MemoryStore()) {
  const rig = await engineWith({ store, rules });
  const { engine } = rig;
  for (let n = 1; n <= cards; n++) {
    await engine.apply({ about: "balance", account: `a${n}`, amountMinor: 1000_00, currency: "USD" });
    await engine.cards.update("api", `c${n}`, { account: `a${n}`, groups: { team: "ops" } });
  }
  return {
    ...rig,
    swipe: (n: number, amount: number, more = {}) =>
      rig.ask(amount, { id: crypto.randomUUID(), card: `c${n}`, ...more }),
    used: async (id = "ops") => (await engine.budgets.get("team", id))?.limits[0]?.used_minor,
  };
}

onEachStore("a shared budget", (open) => {
  test("is never passed by concurrent requests on two instances and many accounts", async () => {
    const store = await open();
    const rigs = [await teamOf(12, budget(), store), await teamOf(0, budget(), store)];
    const decisions = await Promise.all(Array.from({ length: 36 }, (_, n) => rigs[n % 2].swipe(1 + (n % 12), 10_00)));
    expect(decisions.filter(({ outcome }) => outcome === "approve")).toHaveLength(10);
    expect(decisions.filter(({ reason }) => reason === "limit_exceeded")).toHaveLength(26);
    await rigs[1].used();
    expect(await rigs[0].used()).toBe(100_00);
  });
});

test("events give back to the group where the money was spent, and a raise stays there", async () => {
  const { engine, swipe, used } = await teamOf(2);
  await swipe(1, 60_00, { id: "t1" });
  await engine.cards.update("api", "c1", { groups: { team: "sales" } });
  expect((await swipe(1, 101_00, { transaction: "t1" })).rules[0]?.limit).toMatchObject({
    group: "ops",
    used_minor: 60_00,
  });
  await swipe(1, 70_00, { transaction: "t1" });
  await engine.apply(eventOf("reversal", "t1", 25_00));
  await engine.apply(eventOf("clearing", "forced", 5_00));
  expect([await used(), await used("sales")]).toEqual([45_00, 5_00]);
});

test("an expired hold gives back, and a new day starts from nothing", async () => {
  const { engine, swipe, used, time } = await teamOf(2);
  await swipe(1, 60_00, { id: "t1" });
  await swipe(2, 40_00);
  await engine.accounts.releaseHold("a1", "api", "t1");
  expect(await used()).toBe(40_00);
  time.nowMs += DAY_MS;
  expect((await swipe(1, 100_00)).outcome).toBe("approve");
});

test("a card with no such group is outside the limit, and the decision says so", async () => {
  const { engine, ask } = await teamOf(0);
  expect(await ask(500_00)).toMatchObject({ outcome: "approve", unknown: [{ id: "team", missing: ["group.team"] }] });
  await engine.accounts.update("a1", { groups: { team: "ops" } });
  expect((await ask(500_00)).reason).toBe("limit_exceeded");
});

test("what is left is approved in part, and a decline for another reason takes nothing", async () => {
  const { swipe, used } = await teamOf(2, `${budget()}\n- { id: no, when: { mcc: 7995 }, then: decline }`);
  await swipe(1, 50_00, { facts: { mcc: "7995" } });
  await swipe(1, 70_00);
  expect(await swipe(2, 99_00, { partialAllowed: true })).toMatchObject({ outcome: "partial", approved_minor: 30_00 });
  expect(await used()).toBe(100_00);
});

test("a redelivery and a dry run take nothing", async () => {
  const { engine, swipe, used } = await teamOf(1);
  for (const _ of [1, 2]) await swipe(1, 60_00, { id: "t1" });
  expect((await engine.rehearse(requestOf("dry", 40_00))).outcome).toBe("approve");
  expect((await engine.rehearse(requestOf("dry", 40_01))).outcome).toBe("decline");
  expect(await used()).toBe(60_00);
});

test("a shadow budget says what it would change, and a count of attempts is over the whole program", async () => {
  const rules = `${budget("amount: 100.00", ", mode: shadow")}
- { id: all, limit: { per: program, window: 10m, count: 2, counting: attempts } }`;
  const { engine, swipe } = await teamOf(3, rules);
  await swipe(1, 60_00);
  expect(await swipe(2, 60_00)).toMatchObject({ outcome: "approve", shadow: { outcome: "decline" } });
  expect((await swipe(3, 1)).reason).toBe("limit_exceeded");
  expect((await engine.budgets.program()).limits).toMatchObject([{ id: "all", used_count: 3 }]);
});

test("a group's own ceiling applies to it alone", async () => {
  const { engine, swipe } = await teamOf(2, budget("amount: 100.00, max: 300.00"));
  await engine.cards.update("api", "c2", { groups: { team: "sales" } });
  await engine.ceilings.set({ per: "group", kind: "team", id: "ops" }, "team", { amountMinor: 300_00 });
  const outcomes = [await swipe(1, 300_00), await swipe(1, 1), await swipe(2, 101_00)].map(({ outcome }) => outcome);
  expect(outcomes).toEqual(["approve", "decline", "decline"]);
});

describe("an instance that dies", () => {
  /** A second instance on the same data, whose commits stop working after `commits` of them. */
  async function dyingAfter(commits: number, store: MemoryStore) {
    const mortal = Object.assign(Object.create(null), {
      read: (keys) => store.read(keys),
      range: (key, range) => store.range(key, range),
      isAvailable: () => true,
      commit: async (commit) => (commits-- > 0 ? store.commit(commit) : Promise.reject(new StoreError("dead"))),
    });
    return engineWith({ store: mortal, rules: budget(), balance: null });
  }

  test.each([
    ["after reserving leaves the budget too tight for under a minute", 1, "approve"],
    ["after its approval never leaves it too loose", 2, "decline"],
  ])("%s", async (_, commits, later) => {
    const store = new MemoryStore();
    const { swipe, time } = await teamOf(2, budget(), store);
    await (await dyingAfter(commits, store)).ask(100_00);
    expect((await swipe(2, 1_00)).outcome).toBe("decline");
    time.nowMs += MINUTE_MS - 1;
    expect((await swipe(2, 1_00)).outcome).toBe(later);
  });

  test("after booking an event has its share reported by the sweep", async () => {
    const store = new MemoryStore();
    const { engine, used } = await teamOf(1, budget(), store);
    await (await dyingAfter(1, store)).engine.apply(eventOf("clearing", "forced", 30_00));
    await engine.budgets.sweep();
    expect(await used()).toBe(30_00);
  });
});

test("a stand-in's approval is counted once it is booked", async () => {
  const { engine, used } = await teamOf(1);
  await engine.decide(requestOf("t1", 40_00), { budgetMs: 10, arrivedMs: -1e9, fallback: "approve" });
  await engine.standIn.replay();
  expect(await used()).toBe(40_00);
});

test("a raise is checked against its budget after the card has left every group", async () => {
  const { engine, swipe } = await teamOf(1);
  await swipe(1, 1, { id: "t1" });
  await engine.cards.update("api", "c1", { groups: null });
  expect((await swipe(1, 500_00, { transaction: "t1" })).reason).toBe("limit_exceeded");
});

test("what a transaction counted yesterday makes no room for it today", async () => {
  const { engine, swipe, time } = await teamOf(2);
  await engine.apply(eventOf("advice", "t1", 100_00));
  time.nowMs += DAY_MS;
  await swipe(2, 100_00);
  expect((await swipe(1, 100_00, { id: "t1" })).reason).toBe("limit_exceeded");
});

test.each([
  ["live", 5000_00, { outcome: "decline", fallback: false }],
  ["shadow", 1_00, { outcome: "approve", fallback: false }],
  ["live", 1_00, { reason: "system_unavailable", fallback: true }],
])("a %s budget that cannot be read, and a request for %i", async (mode, amount, expected) => {
  const store = new MemoryStore();
  const { swipe } = await teamOf(1, budget("amount: 100.00", `, mode: ${mode}`), store);
  const read = store.read.bind(store);
  store.read = (keys) =>
    keys.some((key) => key.includes("}budget|")) ? Promise.reject(new StoreError("down")) : read(keys);
  expect(await swipe(1, amount)).toMatchObject(expected);
});

test("two deliveries of one request on two instances do not decline each other", async () => {
  const store = new MemoryStore();
  const rigs = [await teamOf(1, budget(), store), await teamOf(0, budget(), store)];
  const decisions = await Promise.all(rigs.map(({ swipe }) => swipe(1, 60_00, { id: "t1" })));
  expect(decisions.map(({ outcome }) => outcome)).toEqual(["approve", "approve"]);
});

test("an event that is acknowledged as a duplicate has reached its budget", async () => {
  const { engine, swipe } = await teamOf(2);
  const forced = eventOf("clearing", "t1", 60_00);
  vi.spyOn(engine.budgets, "report").mockRejectedValueOnce(new StoreError("the instance was cut off"));
  await expect(engine.apply(forced)).rejects.toThrow(StoreError);
  expect(await engine.apply(forced)).toBe("duplicate");
  expect((await swipe(2, 40_01)).reason).toBe("limit_exceeded");
});
