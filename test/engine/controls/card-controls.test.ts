import { describe, expect, test } from "vitest";
import { Conflict } from "../../../engine/model.ts";
import { cardKey } from "../../../engine/state/keys.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { HOUR_MS, MINUTE_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON, requestOf } from "../../support/engine.ts";

const DAILY = "- { id: daily, limit: { per: card, window: day, amount: 100.00, max: 500.00 } }";
const C1 = { per: "card", provider: "api", id: "c1" } as const;
const at = (merchant: string, more = {}) => ({ facts: { mcc: "5812", "merchant.id": merchant }, ...more });

describe("an own ceiling", () => {
  test("holds until its time, and what was used stands", async () => {
    const { engine, ask, time, account } = await engineWith({ rules: DAILY });
    await ask(90_00);
    await engine.ceilings.set(C1, "daily", { amountMinor: 150_00, untilMs: NOON + HOUR_MS });
    expect((await ask(61_00)).rules[0]?.limit).toMatchObject({ amount_minor: 150_00, own_ceiling: true });
    expect([(await ask(50_00)).outcome, (await account()).limits[0]?.remaining_minor]).toEqual(["approve", 10_00]);
    time.nowMs += HOUR_MS;
    expect((await ask(1)).outcome).toBe("decline");
  });

  test.each([
    [C1, "daily", { amountMinor: 500_01 }, /max of the limit "daily" is 50000/],
    [C1, "dialy", { amountMinor: 1 }, /Did you mean "daily"/],
    [C1, "daily", { count: 3 }, /has no count/],
    [C1, "daily", {}, /amount_minor, count or both/],
    [C1, "daily", { amountMinor: 1, untilMs: NOON }, /until/],
    [{ per: "account", id: "a1" }, "daily", { amountMinor: 1 }, /is per card/],
  ])("is refused for %j, %s, %j", async (owner, rule, change, message) => {
    await expect((await engineWith({ rules: DAILY })).engine.ceilings.set(owner, rule, change)).rejects.toThrow(
      message,
    );
  });

  test("is cut to a max that has since been lowered", async () => {
    const store = new MemoryStore();
    await (await engineWith({ store, rules: DAILY })).engine.ceilings.set(C1, "daily", { amountMinor: 500_00 });
    const { ask } = await engineWith({ store, rules: DAILY.replace("500", "200") });
    expect([(await ask(200_01)).outcome, (await ask(200_00)).outcome]).toEqual(["decline", "approve"]);
  });

  test("on a single purchase applies in stand-in", async () => {
    const { engine } = await engineWith({ rules: DAILY.replace("day,", "transaction,") });
    await engine.ceilings.set(C1, "daily", { amountMinor: 5_00 });
    const { decision } = await engine.decide(requestOf("t", 6_00), {
      budgetMs: 1,
      arrivedMs: -1e9,
      fallback: "approve",
    });
    expect(decision).toMatchObject({ fallback: true, reason: "limit_exceeded" });
  });
});

describe("a cardholder's confirmation", () => {
  async function declined(rules = DAILY, options = {}) {
    const rig = await engineWith({ rules, ...options });
    const decision = await rig.ask(150_00, at("m"));
    return { ...rig, decision, allow: () => rig.engine.allow(decision.id) };
  }

  test("lets one retry pass, even in a race, and the spend counts", async () => {
    const store = new MemoryStore();
    const [{ ask, allow, decision, account }, other] = [
      await declined(DAILY, { store }),
      await engineWith({ store, rules: DAILY }),
    ];
    expect(await allow()).toMatchObject({ rules: ["daily"], used: false });
    const retries = await Promise.all(
      [1, 2, 3, 4].map((n) => (n % 2 ? ask : other.ask)(150_00, at("m", { id: `retry${n}` }))),
    );
    expect(retries.flatMap(({ allowed_by }) => allowed_by ?? [])).toEqual([
      { decision: decision.id, rules: ["daily"] },
    ]);
    expect([(await allow())?.used, (await ask(150_00, at("m"))).outcome]).toEqual([true, "decline"]);
    expect(await account()).toMatchObject({ held_minor: 150_00, limits: [{ used_minor: 150_00 }] });
  });

  test.each([
    ["a larger amount", 150_01, at("m"), 0],
    ["another merchant", 150_00, at("n"), 0],
    ["another card", 150_00, at("m", { card: "c2" }), 0],
    ["a late retry", 150_00, at("m"), 15 * MINUTE_MS],
  ])("does not pass %s", async (_, amount, changes, waitMs) => {
    const { ask, allow, time } = await declined();
    await allow();
    time.nowMs += waitMs;
    expect((await ask(amount, changes)).outcome).toBe("decline");
  });

  test("never passes the funds or a freeze, and is not used up by them", async () => {
    const { ask, allow, engine } = await declined(DAILY, { balance: 10_00 });
    await allow();
    expect((await ask(150_00, at("m"))).reason).toBe("insufficient_funds");
    await engine.apply({ about: "balance", account: "a1", amountMinor: 500_00, currency: "USD" });
    await engine.cards.update("api", "c1", { state: "frozen" });
    expect((await ask(150_00, at("m"))).reason).toBe("card_frozen");
    await engine.cards.update("api", "c1", { state: "active" });
    expect((await ask(150_00, at("m"))).outcome).toBe("approve");
  });

  test.each(["- { id: r, then: decline, overridable: false }", "- { id: r, then: freeze }", ""])(
    "is refused after %j",
    async (rules) => {
      await expect((await declined(rules)).allow()).rejects.toThrow(Conflict);
    },
  );

  test.each([
    ["- { id: r, then: challenge }", ""],
    ["- { id: r, then: { score: 90 } }", "scoring: { decline: 80 }"],
  ])("passes %s", async (rules, header) => {
    const { ask, allow, decision } = await declined(rules, { header });
    await allow();
    expect([decision.approved_minor, (await ask(140_00, at("m"))).outcome]).toEqual([0, "approve"]);
  });
});

describe("a replacement card", () => {
  const next = { card: "c2", account: undefined };

  test("takes over the account, profile, used limits and history, and not the freeze", async () => {
    const rules = `${DAILY}
- { id: known, when: { history.new_merchant: false }, then: { tag: known } }
- { id: stolen, when: { mcc: 7995 }, then: freeze }`;
    const { engine, ask } = await engineWith({ rules });
    await engine.cards.update("api", "c1", { tags: ["staff"], groups: { team: "ops" }, lastFour: "0042" });
    await engine.ceilings.set(C1, "daily", { amountMinor: 200_00 });
    await ask(150_00, at("m", { id: "t1" }));
    await ask(1, { facts: { mcc: "7995" } });
    for (const _ of [1, 2]) await engine.cards.update("api", "c2", { replaces: "c1" });

    const profile = { account: "a1", state: "active", tags: ["staff"], groups: { team: "ops" }, last_four: undefined };
    expect(await engine.cards.get("api", "c2")).toMatchObject(profile);
    expect(await engine.cards.get("api", "c1")).toMatchObject({ state: "frozen", replaced_by: "c2" });
    expect((await ask(50_01, next)).reason).toBe("limit_exceeded");
    expect(await ask(50_00, at("m", next))).toMatchObject({ outcome: "approve", tags: ["known"] });
    await engine.apply(eventOf("reversal", "t1"));
    expect([(await ask(150_00, next)).outcome, (await ask(1, next)).outcome]).toEqual(["approve", "decline"]);
  });

  test.each([
    ["c1", "c2"],
    ["c2", "c1"],
  ])("shares what %s spends after moving by itself with %s", async (moved, other) => {
    const { engine, ask } = await engineWith({ rules: DAILY });
    await engine.apply({ about: "balance", account: "a2", amountMinor: 500_00, currency: "USD" });
    await ask(10_00);
    await engine.cards.update("api", "c2", { replaces: "c1" });
    await engine.cards.update("api", moved, { account: "a2" });
    expect(await ask(60_00, { card: moved })).toMatchObject({ outcome: "approve", account: "a2" });
    expect((await ask(30_01, { card: other })).reason).toBe("limit_exceeded");
  });

  test("of a card that was never used draws on the account that its provider names", async () => {
    const { engine, ask } = await engineWith({ rules: DAILY });
    await engine.cards.update("api", "c1", { state: "closed" });
    await engine.cards.update("api", "c2", { replaces: "c1" });
    expect(await ask(10_00, { card: "c2" })).toMatchObject({ outcome: "approve", account: "a1" });
  });

  test("shares one limit with the old card while both are active, also along a line and across accounts", async () => {
    const { engine, ask } = await engineWith({ rules: DAILY });
    await engine.apply({ about: "balance", account: "a2", amountMinor: 500_00, currency: "USD" });
    await ask(30_00);
    await engine.cards.update("api", "c2", { replaces: "c1" });
    const race = await Promise.all([ask(40_00), ask(40_00, next)]);
    expect(race.map(({ outcome }) => outcome).sort()).toEqual(["approve", "decline"]);
    await engine.cards.update("api", "c3", { replaces: "c2", account: "a2" });
    expect([(await ask(30_01, { card: "c3" })).outcome, (await ask(30_00, { card: "c3" })).account]).toEqual([
      "decline",
      "a2",
    ]);
  });

  test("keeps a merchant lock", async () => {
    const { engine, ask } = await engineWith({ rules: "- { id: lock, then: lock_merchant }" });
    await ask(1_00, at("m"));
    await engine.cards.update("api", "c2", { replaces: "c1" });
    expect([(await ask(1, at("n", next))).outcome, (await ask(1, at("m", next))).outcome]).toEqual([
      "decline",
      "approve",
    ]);
  });

  test.each([
    ["nobody", /no card "nobody"/],
    ["c2", /itself/],
  ])("of %s is refused", async (replaces, message) => {
    await expect((await engineWith()).engine.cards.update("api", "c2", { replaces })).rejects.toThrow(message);
  });
});

test("a limit on the cash part counts that part alone, through a raise and a reversal", async () => {
  const rules = "- { id: cash, limit: { per: card, window: day, amount: 50.00, of: cash_amount } }";
  const { engine, ask, account } = await engineWith({ rules });
  const cash = (cash_amount: number, more = {}) => ({ facts: { cash_amount }, ...more });
  await ask(500_00);
  await ask(300_00, cash(20_00, { id: "t1" }));
  await ask(320_00, cash(40_00, { transaction: "t1" }));
  expect((await account()).limits[0]?.used_minor).toBe(40_00);
  expect((await ask(100_00, cash(10_01, { partialAllowed: true }))).outcome).toBe("decline");
  await engine.apply(eventOf("reversal", "t1"));
  expect((await ask(100_00, cash(50_00))).outcome).toBe("approve");
});

test("a request's own facts come before the card's, and the card's before the account's", async () => {
  const rules = "- { id: trip, when: { custom.trip: false }, then: decline }";
  const { engine, ask } = await engineWith({ rules, header: "facts: { trip: boolean }" });
  await engine.accounts.update("a1", { custom: { trip: false } });
  expect((await ask(1)).outcome).toBe("decline");
  await engine.cards.update("api", "c1", { custom: { trip: true } });
  expect([(await ask(1)).outcome, (await ask(1, { custom: { trip: false } })).outcome]).toEqual(["approve", "decline"]);
  await expect(ask(1, { custom: { trip: "yes" } })).rejects.toThrow(/custom.trip/);
  await expect(engine.cards.update("api", "c1", { custom: { trip: 1 } })).rejects.toThrow(/custom.trip/);
});

test.each([
  [DAILY, {}, expect.stringMatching(/still be too large when the limit frees up on March 7/)],
  [DAILY.replace(/ }$/, ', message: "Back on {frees_at}." }'), {}, "Back on March 7, 2030 at 12:00 AM EST."],
  [DAILY.replace(/ }$/, ", reason: suspected_fraud }"), {}, expect.stringMatching(/^We stopped this payment[^0-9]*$/)],
  [DAILY, { partialAllowed: true }, expect.stringMatching(/^Only 100.00 USD was approved/)],
  ["- { id: r, then: challenge }", {}, "Please confirm that this payment is yours."],
  ["", {}, undefined],
])("under %j, %j tells the cardholder %s, also from the log", async (rules, changes, message) => {
  const { ask, engine } = await engineWith({ rules, header: "timezone: America/New_York" });
  const { id, cardholder_message } = await ask(150_00, changes);
  expect([cardholder_message, (await engine.decisions.get(id))?.cardholder_message]).toEqual([message, message]);
});

test("unlocking one card of a line gives the whole line one more use", async () => {
  const { engine, ask } = await engineWith({ rules: "- { id: once, then: single_use }" });
  await ask(1);
  await engine.cards.update("api", "c2", { replaces: "c1" });
  await engine.cards.update("api", "c2", { unlock: true });
  expect([(await ask(1, { card: "c2" })).outcome, (await ask(1)).outcome]).toEqual(["approve", "decline"]);
});

test("a confirmed total does not pass as an increase, nor an amount in another currency", async () => {
  const rules = "- { id: cap, limit: { per: card, window: day, amount: 99.00, count: 1 } }";
  const { engine, ask } = await engineWith({ rules, settings: { fundsSource: "none" } });
  await ask(99_00, { id: "t" });
  await engine.allow((await ask(100_00, { transaction: "t" })).id);
  expect((await ask(100_00, { transaction: "t", amountIs: "increase" })).outcome).toBe("decline");
  await engine.allow((await ask(50_000_00, { currency: "GBP" })).id);
  expect((await ask(50_000_00, { currency: "GBP" })).reason).toBe("currency_mismatch");
});

test("a limit with no room for a required hold is named, and can be passed by a confirmation", async () => {
  const rules = `${DAILY}\n- { id: fuel, when: { mcc: 5542 }, then: { hold: { amount: 100.00, required: true } } }`;
  const { engine, ask } = await engineWith({ rules });
  await ask(50_00);
  const declined = await ask(1_00, { facts: { mcc: "5542" } });
  expect([declined.rules[0]?.id, declined.frees_at]).toEqual(["daily", "2030-03-07T00:00:00.000Z"]);
  await engine.allow(declined.id);
  expect((await ask(1_00, { facts: { mcc: "5542" } })).hold_minor).toBe(100_00);
});

test("a limit frees up when an own ceiling ends, and counts the declined attempt itself", async () => {
  const { engine, ask } = await engineWith({ rules: DAILY });
  await engine.ceilings.set(C1, "daily", { amountMinor: 0, untilMs: NOON + HOUR_MS });
  expect((await ask(1)).frees_at).toBe("2030-03-06T13:00:00.000Z");

  const tries = await engineWith({
    rules: "- { id: tries, limit: { per: card, window: 1h, count: 2, counting: attempts } }",
  });
  for (const _ of [1, 2]) {
    await tries.ask(1);
    tries.time.nowMs += 20 * MINUTE_MS;
  }
  expect((await tries.ask(1)).frees_at).toBe("2030-03-06T13:20:00.000Z");
});

test("a confirmation leaves a rule's required hold in force", async () => {
  const rules = "- { id: pump, then: { score: 70, hold: { amount: 100.00, required: true } } }";
  const { engine, ask } = await engineWith({ rules, header: "scoring: { decline: 60 }", balance: 1_00 });
  await engine.allow((await ask(1_00)).id);
  expect((await ask(1_00)).reason).toBe("insufficient_funds");
});

test("cash that clears in parts, and was never asked about, counts in full", async () => {
  const rules = "- { id: cash, limit: { per: card, window: day, amount: 100.00, of: cash_amount } }";
  const { engine, account } = await engineWith({ rules });
  const counts = [];
  for (const amountMinor of [10_00, 40_00]) {
    await engine.apply(eventOf("clearing", "t1", amountMinor, { facts: { mcc: "5411", cash_amount: 35_00 } }));
    counts.push((await account()).limits[0]?.used_minor);
  }
  expect(counts).toEqual([10_00, 35_00]);
});

test("a replacement that is sent again tells an old card whose record the store has lost", async () => {
  const { engine, ask } = await engineWith({ rules: DAILY });
  await ask(10_00);
  await engine.cards.update("api", "c2", { replaces: "c1" });
  await engine.queues.store.commit({ writes: [{ op: "delete", key: cardKey("api", "c1") }] });
  await engine.cards.update("api", "c2", { replaces: "c1" });
  await ask(60_00, { card: "c2" });
  expect((await ask(30_01)).reason).toBe("limit_exceeded");
});

test("a limit that has been used up says when it frees up", async () => {
  const { ask } = await engineWith({ rules: DAILY, header: "timezone: America/New_York" });
  await ask(60_00);
  expect((await ask(60_00)).cardholder_message).toBe(
    "This payment is over a spending limit. The limit frees up on March 7, 2030 at 12:00 AM EST.",
  );
});
