import { describe, expect, onTestFinished, test, vi } from "vitest";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

async function rigOf(options: Parameters<typeof engineWith>[0] = {}) {
  const rig = await engineWith({ balance: 100_00, ...options });
  const tick = (ms = 1000) => (rig.time.nowMs += ms);
  return {
    ...rig,
    tick,
    push: (amountMinor: number, asOfMs?: number) =>
      rig.engine.apply({ about: "balance", account: "a1", amountMinor, currency: "USD", asOfMs }),
    report: (...event: Parameters<typeof eventOf>) => rig.engine.apply(eventOf(...event)),
    books: async () => rig.account().then((view) => [view.balance_minor, view.held_minor]),
  };
}

describe("a balance dated in the future", () => {
  test.each([HOUR_MS, 20_000])(
    "is taken as of now when %i ms ahead, and is not new when it comes again",
    async (ms) => {
      const { push, ask, report, books, tick } = await rigOf();
      await push(100_00, NOON + ms);
      await ask(100_00, { id: "t1" });
      await report("clearing", "t1", 100_00, { timeMs: tick() });
      expect((await ask(100_00)).reason).toBe("insufficient_funds");
      tick();
      expect([await push(100_00, NOON + ms), await books()]).toEqual(["stale", [0, 0]]);
      expect([await push(7_00, tick(20_000)), await books()]).toEqual(["applied", [7_00, 0]]);
    },
  );

  test("keeps its place among that ledger's other pushes", async () => {
    const { push, books } = await rigOf();
    await push(0, NOON + 31_000);
    expect([await push(100_00, NOON + 30_000), await books()]).toEqual(["stale", [0, 0]]);
  });
});

describe("an event with an impossible time", () => {
  test.each([
    ["its own transaction", {}, "t1"],
    ["a transaction that takes the hold over", { replaces: "t1" }, "t2"],
  ])("a clearing from before its authorization is debited, on %s", async (_, link, id) => {
    const { ask, report, books } = await rigOf();
    await ask(100_00, { id: "t1" });
    await report("clearing", id, 100_00, { timeMs: NOON - 10 * MINUTE_MS, ...link });
    expect(await books()).toEqual([0, 0]);
  });

  test("and also when a balance was pushed while it was held", async () => {
    const { ask, report, books, push, tick } = await rigOf();
    await ask(100_00, { id: "t1" });
    await push(100_00, tick());
    await report("clearing", "t1", 100_00, { timeMs: NOON - 10 * MINUTE_MS });
    expect(await books()).toEqual([0, 0]);
  });

  test("a clearing from before the provider's own authorization is debited", async () => {
    const { report, books, tick } = await rigOf();
    await report("advice", "t1", 40_00, { timeMs: tick() });
    await report("clearing", "t1", 40_00, { timeMs: NOON - HOUR_MS });
    expect(await books()).toEqual([60_00, 0]);
  });

  test.each([30_000, HOUR_MS])("a refund dated %i ms ahead is not added again to the next balance", async (ms) => {
    const { report, books, push, tick } = await rigOf();
    await report("refund", "t1", 50_00, { timeMs: NOON + ms });
    await push(150_00, tick());
    expect(await books()).toEqual([150_00, 0]);
  });

  test("a final clearing dated before a raise ends the whole hold", async () => {
    const { ask, report, books, tick } = await rigOf({ balance: 1000_00 });
    await ask(100_00, { id: "t1" });
    const raisedMs = tick(5000);
    await ask(150_00, { transaction: "t1", timeMs: raisedMs });
    await report("clearing", "t1", 120_00, { final: true, timeMs: raisedMs - 1000 });
    expect(await books()).toEqual([880_00, 0]);
  });
});

describe("an undated balance", () => {
  test("takes effect in the order it reaches the store, whatever each instance's clock says", async () => {
    const store = new MemoryStore();
    const [ahead, right] = [await rigOf({ store }), await rigOf({ store })];
    ahead.tick(4000);
    await ahead.push(100_00);
    expect([await right.push(0), (await right.ask(50_00)).reason]).toEqual(["applied", "insufficient_funds"]);
  });

  test("does not erase a debit until its provider has reported it", async () => {
    const { ask, push, report, books, tick } = await rigOf();
    await ask(100_00, { id: "t1", singleMessage: true });
    for (const _ of [1, 2]) {
      tick();
      await push(100_00);
      expect(await books()).toEqual([0, 0]);
    }
    await report("clearing", "t1", 100_00);
    expect(await books()).toEqual([0, 0]);
    tick();
    await push(30_00);
    expect(await books()).toEqual([30_00, 0]);
  });

  test.each([
    ["the provider declines it", (rig) => rig.report("decline", "t1")],
    ["a dated balance comes", (rig) => rig.push(100_00, rig.tick())],
    ["a day has passed", (rig) => rig.tick(DAY_MS) && rig.push(100_00)],
  ])("stops allowing for that debit once %s", async (_, step) => {
    const rig = await rigOf();
    await rig.ask(100_00, { id: "t1", singleMessage: true });
    rig.tick();
    await rig.push(100_00);
    await step(rig);
    expect(await rig.books()).toEqual([100_00, 0]);
  });
});

test("an event older than its transaction is kept is refused, until a balance covers it", async () => {
  const { report, books, push, tick } = await rigOf({ settings: { transactionRetentionMs: 2000 } });
  const clearing = () => report("clearing", "forgotten", 10_00, { timeMs: NOON });
  tick(4000);
  await expect(clearing()).rejects.toThrow(/may have been booked already/);
  await push(90_00);
  expect([await clearing(), await books()]).toEqual(["applied", [90_00, 0]]);
});

describe("a request that its provider sent long ago", () => {
  const timeMs = NOON - 3 * DAY_MS;

  test("is declined, and so is a second for the same transaction", async () => {
    const { ask, books } = await rigOf();
    expect((await ask(5_00, { id: "t1", timeMs })).reason).toBe("invalid_request");
    expect((await ask(6_00, { transaction: "t1", timeMs })).reason).toBe("invalid_request");
    expect(await books()).toEqual([100_00, 0]);
  });

  test("is still answered as a redelivery, or decided as a raise", async () => {
    const { ask, books, tick } = await rigOf();
    const first = await ask(5_00, { id: "t1", timeMs: NOON });
    tick(3 * DAY_MS);
    expect((await ask(5_00, { id: "t1", timeMs: NOON })).id).toBe(first.id);
    await ask(8_00, { transaction: "t1", timeMs: NOON });
    expect(await books()).toEqual([100_00, 8_00]);
  });
});

describe("a provider's reports of a card", () => {
  const [active, frozen, closed] = ["active", "frozen", "closed"].map((state) => (more = {}) => ({ state, ...more }));
  test.each([
    ["with no times take effect in order", [active(), frozen(), active()], "active"],
    ["never lift a final closure", [closed({ final: true }), active(), active({ timeMs: NOON + 1 })], "closed"],
    ["close it for good, however late", [active({ timeMs: NOON }), closed({ final: true, timeMs: 1 })], "closed"],
    [
      "dated far ahead shut out no freeze",
      [active({ timeMs: NOON + 99 * DAY_MS }), frozen({ timeMs: NOON })],
      "frozen",
    ],
    [
      "dated a little ahead shut out no freeze",
      [active({ timeMs: NOON + 30_000 }), frozen({ timeMs: NOON })],
      "frozen",
    ],
    ["with no time shut out no dated freeze", [active(), frozen({ timeMs: NOON - 4000 })], "frozen"],
    [
      "from a clock that is ahead keep their order",
      [frozen({ timeMs: NOON + 30 }), active({ timeMs: NOON + 20 })],
      "frozen",
    ],
  ])("%s", async (_, reports, expected) => {
    const { engine } = await rigOf();
    for (const report of reports) await engine.apply({ about: "card", provider: "api", card: "c1", ...report });
    expect((await engine.cards.get("api", "c1"))?.state).toBe(expected);
  });
});

describe("an older balance never replaces a newer one", () => {
  test.each([
    ["from a ledger whose clock is a little ahead", 2000, 1000, 3000],
    ["from one that is far ahead", 10 * MINUTE_MS, 5 * MINUTE_MS, 0],
  ])("%s", async (_, newerMs, olderMs, waitMs) => {
    const { push, tick } = await rigOf();
    await push(0, NOON + newerMs);
    tick(waitMs);
    expect(await push(100_00, NOON + olderMs)).toBe("stale");
  });
});

test.each([
  [
    "a raise",
    async (rig) => [
      await rig.ask(1, { id: "t" }),
      await rig.push(100_00, rig.tick()),
      rig.tick(),
      await rig.ask(100_00, { transaction: "t" }),
    ],
  ],
  [
    "a request that followed a report",
    async (rig) => [
      await rig.report("reversal", "t", 0),
      await rig.push(100_00, rig.tick()),
      await rig.ask(100_00, { id: "t" }),
    ],
  ],
  [
    "an advice with no time",
    async (rig) => [await rig.push(100_00, rig.tick()), await rig.report("advice", "t", 100_00)],
  ],
])("a clearing dated before %s is debited", async (_, story) => {
  const rig = await rigOf();
  await story(rig);
  await rig.report("clearing", "t", 100_00, { timeMs: NOON + 500 });
  expect(await rig.books()).toEqual([0, 0]);
});

test.each([
  ["shows the debit", 60_00, 60_00, 90_00],
  ["has fallen for another reason", 70_00, 30_00, 50_00],
])("an undated balance that %s", async (_, pushed, balance, afterDeposit) => {
  const { ask, push, books, tick } = await rigOf();
  await ask(40_00, { singleMessage: true });
  tick();
  await push(pushed);
  expect(await books()).toEqual([balance, 0]);
  await push(90_00);
  expect(await books()).toEqual([afterDeposit, 0]);
});

test("an old expiry does not let an old clearing be booked again", async () => {
  const { report, tick } = await rigOf({ settings: { transactionRetentionMs: DAY_MS } });
  tick(3 * DAY_MS);
  await report("expiry", "forgotten", undefined, { timeMs: NOON });
  await expect(report("clearing", "forgotten", 1_00, { timeMs: NOON + 1 })).rejects.toThrow(/may have been booked/);
});

test("an undated balance that a stall held up does not replace one that came meanwhile", async () => {
  const { engine, time, account } = await engineWith();
  const push = (amountMinor: number) => engine.apply({ about: "balance", account: "a1", amountMinor, currency: "USD" });
  const open = engine.loader.open.bind(engine.loader);
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  vi.spyOn(engine.loader, "open").mockImplementationOnce(async (...call) => {
    time.nowMs += 2000;
    vi.advanceTimersByTime(3000);
    await push(10_00);
    return open(...call);
  });
  expect([await push(500_00), (await account()).balance_minor]).toEqual(["stale", 10_00]);
});

test("a push on an instance that has not yet heard the store's clock is dated by that clock", async () => {
  const store = new MemoryStore();
  const read = store.read.bind(store);
  let storeMs: number | undefined;
  store.clockMs = () => storeMs;
  store.read = (keys) => {
    storeMs = Date.now() - 8 * DAY_MS;
    return read(keys);
  };
  const { push, account } = await rigOf({ store, clock: undefined, balance: null });
  await push(0);
  expect(Date.parse((await account()).balance_as_of)).toBeLessThan(Date.now() - 7 * DAY_MS);
});
