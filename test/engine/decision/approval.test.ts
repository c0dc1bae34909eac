import { describe, expect, test } from "vitest";
import { AccountKeys } from "../../../engine/state/keys.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { MINUTE_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

describe("a request that comes after its provider's reports", () => {
  const ended = [["reversal"], ["expiry"], ["decline"], ["advice", 1]] as const;
  const reports = [...ended, ["advice", 5000_00], ["clearing", 5000_00]] as const;
  async function after(type, amount, options = {}) {
    const rig = await engineWith(options);
    await rig.engine.apply(eventOf(type, "t1", amount));
    return rig;
  }

  test.each(reports)(
    "is checked at its own amount against funds and limits, after a %s of %s",
    async (type, amount) => {
      const rules = "- { id: cap, limit: { per: card, window: day, amount: 100 } }";
      const rigs = [await after(type, amount, { balance: 10_00 }), await after(type, amount, { rules })];
      const decisions = await Promise.all(rigs.map(({ ask }) => ask(5000_00, { id: "t1" })));
      expect(decisions.map(({ reason }) => reason)).toEqual(["insufficient_funds", "limit_exceeded"]);
    },
  );

  test.each(ended)("is not approved where it would not be held, after a %s of %s", async (type, amount) => {
    expect((await (await after(type, amount)).ask(99_00, { id: "t1" })).reason).toBe("provider_declined");
  });

  test("is not counted twice", async () => {
    const rules = "- { id: cap, limit: { per: card, window: day, amount: 100, count: 1 } }";
    const { ask, account } = await after("advice", 100_00, { rules, balance: 100_00 });
    expect([(await ask(100_00, { id: "t1" })).outcome, (await account()).held_minor]).toEqual(["approve", 100_00]);
  });

  test.each([
    ["the request that the transaction is named after", "t1", "decline", 0],
    ["another request", "later", "approve", 40_00],
  ])("and was sent well after them is held only as a raise: %s", async (_, id, outcome, heldMinor) => {
    const { ask, account, time } = await after("reversal", undefined);
    time.nowMs += 10 * MINUTE_MS;
    const decision = await ask(40_00, { id, transaction: "t1", timeMs: time.nowMs });
    expect([decision.outcome, (await account()).held_minor]).toEqual([outcome, heldMinor]);
  });

  test("cannot release a hold by being of another kind", async () => {
    const { ask } = await after("advice", 40_00);
    await expect(ask(0, { id: "t1", kind: "balance_inquiry" })).rejects.toThrow(/another card, kind or direction/);
  });
});

describe("a redelivery is the same request", () => {
  test.each([
    { amountMinor: 5000_00 },
    { card: "c2" },
    { currency: "EUR" },
    { direction: "credit" },
    { kind: "ach_debit" },
    { singleMessage: true },
    { amountIs: "increase" },
    { facts: { mcc: "7995" } },
    { facts: { mcc: "5812", "merchant.id": "other" } },
  ])("and not one with the same id and %j", async (other) => {
    const { ask, account } = await engineWith();
    await ask(1_00, { id: "t1" });
    await expect(ask(1_00, { id: "t1", ...other })).rejects.toThrow(/id was already used/);
    expect((await account()).held_minor).toBe(1_00);
  });

  test("also when the two arrive together", async () => {
    const { ask } = await engineWith();
    const results = await Promise.allSettled([ask(1_00, { id: "t1" }), ask(5000_00, { id: "t1" })]);
    expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected"]);
  });

  test.each([
    ["a request", (total) => total(1_00, NOON - 8)],
    ["a decline", (_, engine) => engine.apply(eventOf("decline", "g"))],
    ["a final clearing", (_, engine) => engine.apply(eventOf("clearing", "g", 1_00, { final: true }))],
  ])("and not a later raise back to a total that %s lowered", async (_, lower) => {
    const { ask, engine } = await engineWith({ balance: 200_00 });
    const total = (amount: number, timeMs: number) =>
      ask(amount, { id: `g:${amount}`, transaction: "g", idMayRecur: true, timeMs });
    const first = await total(200_00, NOON - 9);
    await lower(total, engine);
    await ask(199_00);
    const again = await total(200_00, NOON - 7);
    expect(again.reason).toBe("insufficient_funds");
    expect([(await total(200_00, NOON - 9)).id, (await total(200_00, NOON - 7)).id]).toEqual([first.id, again.id]);
  });
});

test("a hold on another card pays for nothing of a request that names it", async () => {
  const { ask } = await engineWith({ balance: 100_00 });
  await ask(100_00, { id: "t1", card: "c2" });
  expect((await ask(100_00, { replaces: "t1" })).reason).toBe("insufficient_funds");
});

test("a closed card gets no wallet token by calling it a credit", async () => {
  const { ask, engine } = await engineWith();
  await engine.cards.update("api", "c1", { state: "closed" });
  expect((await ask(0, { kind: "tokenization", direction: "credit" })).reason).toBe("card_closed");
});

describe("facts that a caller did not clean", () => {
  const rules = "- { id: ru, when: { merchant.country: RU }, then: decline }";

  test("are put in standard form", async () => {
    const { ask } = await engineWith({ rules });
    expect((await ask(1, { facts: { "merchant.country": "RUS" } })).outcome).toBe("decline");
  });

  test.each([
    [{ facts: { "merchant.country": "Russia" } }, /merchant.country: "Russia" cannot be read/],
    [{ facts: { "merchant.contry": "RU" } }, /Did you mean "merchant.country"/],
    [{ direction: "Debit" }, /the direction must be one of/],
    [{ kind: "purchase" }, /the kind must be one of/],
  ])("are refused if they cannot be: %j", async (changes, message) => {
    await expect((await engineWith({ rules })).ask(1, changes)).rejects.toThrow(message);
  });

  test("have card numbers masked before they are stored", async () => {
    const store = new MemoryStore();
    await (await engineWith({ store })).ask(1, { facts: { "merchant.name": "PAY 4111111111111111" } });
    let stored = "";
    for await (const write of store.dump()) stored += JSON.stringify(write);
    expect([stored.includes("PAY ************1111"), stored.includes("4111111111111111")]).toEqual([true, false]);
  });
});

describe("an amount in a currency that no rule was written for", () => {
  const big = "when: { amount: { gt: 1000.00 } }";
  const beside = (when: string) =>
    `{ id: r, ${big}, then: decline }\n- { id: gbp, currency: GBP, when: { ${when} }, then: decline }`;
  test.each([
    [`{ id: r, ${big}, then: decline }`, "currency_mismatch"],
    ["{ id: r, when: { not: { amount: { lte: 1000.00 } } }, then: decline }", "currency_mismatch"],
    [`{ id: r, ${big}, then: freeze }`, "currency_mismatch"],
    [`{ id: r, ${big}, limit: { per: card, window: day, count: 1 } }`, "currency_mismatch"],
    [`{ id: r, ${big}, then: challenge }`, "verification_required"],
    [`{ id: r, ${big}, then: { tag: big } }`, null],
    [`{ id: r, ${big}, then: decline, mode: shadow }`, null],
    ["{ id: r, when: { amount: { gt: 1000.00 }, mcc: 7995 }, then: decline }", null],
    ["{ id: r, when: { cash_amount: { gt: 10.00 } }, then: decline }", null],
    [beside("amount: { gt: 60000 }"), null],
    [beside("amount: { gt: 200 }, mcc: 6011"), "currency_mismatch"],
  ])("under %s gets %s", async (rule, reason) => {
    const { ask, engine } = await engineWith({ rules: `- ${rule}`, settings: { fundsSource: "none" } });
    expect((await ask(50_000_00, { currency: "GBP" })).reason).toBe(reason);
    expect((await engine.cards.get("api", "c1"))?.state).toBe("active");
  });
});

test.each(['[1,{"balance":{"postedMinor":"x","currency":"USD"}}]', '[1,"x"]', "garbage"])(
  "an account stored as %s approves nothing",
  async (value) => {
    const store = new MemoryStore();
    const { ask } = await engineWith({ store });
    await store.commit({ writes: [{ op: "put", key: new AccountKeys("a1").head, value }] });
    expect((await ask(1_00)).outcome).toBe("decline");
  },
);
