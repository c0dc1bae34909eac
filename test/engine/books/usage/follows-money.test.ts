import { describe, expect, test } from "vitest";
import { DAY_MS, HOUR_MS } from "../../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../../support/engine.ts";

async function rigOf(rules: string, options = {}) {
  const rig = await engineWith({ rules, ...options });
  return {
    ...rig,
    report: (...event: Parameters<typeof eventOf>) => rig.engine.apply(eventOf(...event)),
    used: async () => (await rig.account()).limits[0]?.used_minor,
    outcomeAt: async (merchant: string) => (await rig.ask(10_00, at(merchant))).outcome,
  };
}
const limit = (more = "") => `- { id: cap, limit: { per: card, window: 24h, amount: 100.00${more} } }`;
const at = (merchant: string, more = {}) => ({ facts: { mcc: "5411", "merchant.id": merchant }, ...more });

describe("a refund gives back no more than the limit had counted when it came", () => {
  const rules = limit(", refunds: true");

  test.each([
    ["with nothing spent", ({ report }) => report("refund", "stray", 500_00)],
    [
      "on its own purchase",
      async ({ report, ask }) => [
        await ask(30_00, { id: "t", singleMessage: true }),
        await report("refund", "t", 500_00),
      ],
    ],
    [
      "and for no longer than the spend would have counted",
      async ({ report, ask, time }) => {
        await ask(100_00, { singleMessage: true });
        time.nowMs += 23 * HOUR_MS;
        await report("refund", "stray", 100_00);
        time.nowMs += 2 * HOUR_MS;
      },
    ],
  ])("%s", async (_, story) => {
    const rig = await rigOf(rules);
    await story(rig);
    expect([(await rig.ask(100_00)).outcome, (await rig.ask(1)).outcome]).toEqual(["approve", "decline"]);
  });

  test("and nothing of what was spent after it", async () => {
    const { report, ask, used } = await rigOf(rules);
    await ask(100_00);
    await report("refund", "old", 100_00, { timeMs: NOON - 50 * DAY_MS });
    expect(await used()).toBe(100_00);
  });

  test("and its reversal takes back what it gave", async () => {
    const { report, ask, used } = await rigOf(rules);
    await ask(60_00);
    await report("refund", "stray", 500_00);
    expect(await used()).toBe(0);
    await report("refund_reversal", "stray", 500_00);
    expect(await used()).toBe(60_00);
  });
});

test("a correction lowers what every limit counts", async () => {
  const { report, used } = await rigOf(limit());
  await report("clearing", "t1", 100_00);
  await report("refund", "t1", 90_00, { correction: true });
  expect(await used()).toBe(10_00);
});

test("an approved credit that never settles expires, and gives its limit back", async () => {
  const rules = "- { id: loads, when: { direction: credit }, limit: { per: card, window: 24h, amount: 100.00 } }";
  const { ask, engine, time, account } = await rigOf(rules, { settings: { holdLifeMs: 2000 } });
  await ask(100_00, { direction: "credit" });
  expect([(await ask(1, { direction: "credit" })).outcome, (await account()).holds]).toEqual(["decline", []]);
  time.nowMs += 6000;
  await engine.upkeep.expireHolds();
  expect((await ask(100_00, { direction: "credit" })).outcome).toBe("approve");
});

describe("a required hold", () => {
  const rules = `${limit()}\n- { id: fuel, when: { mcc: 5542 }, then: { hold: { amount: 100.00, required: true } } }`;
  const pump = { id: "pump", facts: { mcc: "5542" } };

  test("must fit in the limit", async () => {
    const { ask } = await rigOf(rules);
    await ask(90_00);
    expect((await ask(1_00, pump)).reason).toBe("limit_exceeded");
  });

  test("counts against it until the amount is known", async () => {
    const { ask, used, report } = await rigOf(rules);
    await ask(1_00, pump);
    expect([await used(), (await ask(99_00)).outcome]).toEqual([100_00, "decline"]);
    expect((await ask(85_00, { ...pump, id: "more", transaction: "pump" })).outcome).toBe("approve");
    await report("clearing", "pump", 85_00);
    expect(await used()).toBe(85_00);
  });
});

describe.each(["lock_merchant", "single_use"])("%s", (action) => {
  // biome-ignore format: one story a row
  const stories = [
    ["a decline", "approve", ({ report }) => report("decline", "t")],
    ["a reversal", "approve", ({ report }) => report("reversal", "t")],
    ["the provider's expiry", "approve", ({ report }) => report("expiry", "t")],
    ["our own expiry", "decline", ({ engine }) => engine.accounts.releaseHold("a1", "api", "t")],
    ["a clearing that follows an expiry", "decline", async ({ report }) => [await report("expiry", "t"), await report("clearing", "t", 1)]],
    ["a takeover", "decline", ({ report }) => report("advice", "u", 10_00, { replaces: "t" })],
    ["a takeover's reversal", "approve", async ({ report }) => [await report("advice", "u", 10_00, { replaces: "t" }), await report("reversal", "u")]],
  ];
  test.each(stories)("after the purchase's %s, another merchant gets %s", async (_, outcome, story) => {
    const rig = await rigOf(`- { id: lock, then: ${action} }`);
    await rig.ask(10_00, at("a", { id: "t" }));
    await story(rig);
    expect(await rig.outcomeAt("b")).toBe(outcome);
  });

  test("is placed by a purchase that we were never asked about", async () => {
    const { report, outcomeAt } = await rigOf(`- { id: lock, then: ${action} }`);
    await report("advice", "t", 10_00, at("a"));
    await report("clearing", "t", 10_00);
    expect(await outcomeAt("b")).toBe("decline");
  });

  test("is placed again, after an unlock, by a transaction that was first declined", async () => {
    const { ask, engine, outcomeAt } = await rigOf(`- { id: lock, then: ${action} }`);
    await ask(10_00, at("a"));
    await ask(10_00, at("b", { id: "u" }));
    await engine.cards.update("api", "c1", { unlock: true });
    expect([(await ask(10_00, at("b", { transaction: "u" }))).outcome, await outcomeAt("c")]).toEqual([
      "approve",
      "decline",
    ]);
  });
});

test("a merchant lock stays while any purchase stands behind it", async () => {
  const { ask, report, outcomeAt } = await rigOf("- { id: lock, then: lock_merchant }");
  for (const id of ["t1", "t2"]) await ask(10_00, at("a", { id }));
  await report("reversal", "t1");
  expect(await outcomeAt("b")).toBe("decline");
});

describe("history is fed only by real purchases", () => {
  const buy = (rig) => rig.ask(5, at("a", { id: "t" }));
  // biome-ignore format: one story a row
  const stories = [
    ["a zero-amount check", true, ({ ask }) => ask(0, at("a"))],
    ["an approval that the provider declined", true, async (rig) => [await buy(rig), await rig.report("decline", "t")]],
    ["a reversed purchase", true, async (rig) => [await buy(rig), await rig.report("reversal", "t")]],
    ["one of two purchases reversed", false, async (rig) => [await rig.ask(5, at("a")), await buy(rig), await rig.report("reversal", "t")]],
    ["a clearing that we were never asked about", false, ({ report }) => report("clearing", "t", 5, at("a"))],
    ["a hold that only we have let expire", false, async (rig) => [await buy(rig), await rig.engine.accounts.releaseHold("a1", "api", "t")]],
  ];
  test.each(stories)("after %s, that the merchant is new is %s", async (_, isNew, story) => {
    const rig = await rigOf("- { id: new, when: { history.new_merchant: true }, then: { tag: new } }");
    await story(rig);
    expect((await rig.ask(1, at("a"))).tags).toEqual(isNew ? ["new"] : undefined);
  });

  test("a raise is not another approval, and the average follows what cleared", async () => {
    const when = "{ history.approvals.1h: { gte: 5 }, history.amount_ratio: { gte: 0 } }";
    const { ask, report } = await rigOf(`- { id: watch, when: ${when}, then: { tag: seen } }`);
    for (const id of ["a", "b", "c", "d", "e"]) {
      await ask(1_00, { id });
      await ask(500_00, { transaction: id });
      await report("clearing", id, 10_00, { final: true });
    }
    expect((await ask(30_00)).rules[0]?.values).toEqual({ "history.approvals.1h": 5, "history.amount_ratio": 3 });
  });

  test("a zero-amount check does not end a run of declines", async () => {
    const { ask } = await rigOf(
      "- { id: run, when: { history.consecutive_declines: { gte: 2 } }, then: { tag: run } }",
      { balance: 0 },
    );
    for (const amount of [1, 0, 1]) await ask(amount);
    expect((await ask(1)).tags).toEqual(["run"]);
  });
});

test.each([
  ["linked", {}, true],
  ["named by the first event", { account: "a1" }, false],
])("a transaction that only events told of finishes in the account that was %s", async (_, named, isLinked) => {
  const { engine, report, account } = await rigOf("");
  await engine.apply({ about: "balance", account: "b", amountMinor: 100_00, currency: "USD" });
  if (isLinked) await engine.cards.update("api", "c1", { account: "a1" });
  await report("advice", "t1", 40_00, { account: undefined, ...named });
  await engine.cards.update("api", "c1", { account: "b" });
  await report("clearing", "t1", 40_00, { account: undefined });
  expect(await account()).toMatchObject({ balance_minor: 9960_00, held_minor: 0 });
  expect(await account("b")).toMatchObject({ balance_minor: 100_00, held_minor: 0 });
});

test("declined raises cannot crowd out a clearing", async () => {
  const { ask, report, account } = await rigOf("", { balance: 1000_00 });
  await ask(50_00, { id: "t1" });
  for (let raise = 0; raise < 255; raise++) await ask(2000_00, { transaction: "t1" });
  await expect(ask(2000_00, { transaction: "t1" })).rejects.toThrow(/256 requests/);
  await report("clearing", "t1", 50_00);
  expect(await account()).toMatchObject({ balance_minor: 950_00, held_minor: 0 });
});

test("what is forced through after a decline for its currency is posted and counted", async () => {
  const { ask, report, account } = await rigOf(limit());
  await ask(50_00, { id: "t1", currency: "GBP" });
  await report("clearing", "t1", 60_00, { currency: "USD" });
  expect(await account()).toMatchObject({ balance_minor: 9940_00, limits: [{ used_minor: 60_00 }] });
});
