import { describe, expect, test } from "vitest";
import type { Ledger } from "../../../engine/accounts/read-through.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { DAY_MS, MINUTE_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON, requestOf, rulesOf } from "../../support/engine.ts";

const DAILY = "  - { id: daily, limit: { per: card, window: day, amount: 100.00 } }";

describe("funds", () => {
  test("an unknown account is not a zero balance", async () => {
    const strict = await engineWith({ balance: null });
    expect(await strict.ask(0)).toMatchObject({ outcome: "decline", reason: "unknown_account" });
    expect(await strict.engine.accounts.get("a1")).toBeUndefined();
    const lenient = await engineWith({ balance: null, settings: { unknownAccount: "approve" } });
    expect((await lenient.ask(5_00)).outcome).toBe("approve");
    expect(await lenient.account()).toMatchObject({ balance_minor: null, held_minor: 5_00 });
  });

  test("the provider's own balance, or none, can be the source", async () => {
    const { ask } = await engineWith({ balance: 0, settings: { fundsSource: "provider" } });
    expect((await ask(5_00, { providerAvailableMinor: 5_00 })).outcome).toBe("approve");
    expect((await ask(5_01, { providerAvailableMinor: 5_00 })).reason).toBe("insufficient_funds");
    expect((await ask(1)).reason).toBe("unknown_account");
    expect((await (await engineWith({ balance: 0, settings: { fundsSource: "none" } })).ask(9_00)).outcome).toBe(
      "approve",
    );
  });

  test("a credit limit can be spent, and not passed", async () => {
    const { engine, ask } = await engineWith({ balance: -20_00 });
    await engine.accounts.update("a1", { creditLimitMinor: 50_00 });
    expect([(await ask(30_01)).outcome, (await ask(30_00)).outcome]).toEqual(["decline", "approve"]);
  });

  test("another currency is never compared with the account's or a limit's", async () => {
    expect((await (await engineWith()).ask(1500, { currency: "JPY" })).reason).toBe("currency_mismatch");
    const { ask, engine } = await engineWith({ rules: DAILY, settings: { fundsSource: "none" } });
    expect(await ask(15, { currency: "JPY" })).toMatchObject({ reason: "currency_mismatch", rules: [{ id: "daily" }] });
    await expect(engine.apply(eventOf("clearing", "t9", 15, { currency: "JPY" }))).rejects.toThrow(
      "the account is in USD",
    );
  });

  test("a balance inquiry reports and holds nothing", async () => {
    const { ask, account } = await engineWith({ balance: 80_00 });
    await ask(30_00);
    expect(await ask(0, { kind: "balance_inquiry" })).toMatchObject({
      outcome: "approve",
      balance_minor: 80_00,
      available_minor: 50_00,
    });
    expect((await account()).holds).toHaveLength(1);
  });

  test("a partial approval stops at the tighter of a limit and the funds", async () => {
    const { ask } = await engineWith({ rules: DAILY, balance: 130_00 });
    expect(await ask(150_00, { partialAllowed: true })).toMatchObject({
      outcome: "partial",
      approved_minor: 100_00,
      reason: "limit_exceeded",
    });
    expect((await ask(1, { partialAllowed: true })).outcome).toBe("decline");
    expect(await ask(150_00, { partialAllowed: true, card: "c2" })).toMatchObject({
      approved_minor: 30_00,
      reason: "insufficient_funds",
    });
  });

  test("a push from the far future, or into another currency under open holds, is refused", async () => {
    const { engine, ask } = await engineWith();
    const push = { about: "balance", account: "a1", amountMinor: 1, currency: "USD" } as const;
    await expect(engine.apply({ ...push, asOfMs: NOON + 2 * DAY_MS })).rejects.toThrow("in the future");
    await ask(1_00);
    await expect(engine.apply({ ...push, currency: "EUR" })).rejects.toThrow("open holds");
  });
});

describe("requests", () => {
  test("a redelivery gets its first answer from any instance, though rules and funds have changed", async () => {
    const store = new MemoryStore();
    const first = await (await engineWith({ store, rules: DAILY })).ask(200_00, { id: "t1" });
    const { engine, account } = await engineWith({ store });
    expect(await engine.decide(requestOf("t1", 200_00))).toEqual({ decision: first, redelivered: true });
    expect((await account()).held_minor).toBe(0);
  });

  test("a dry run changes nothing", async () => {
    const { engine, ask } = await engineWith({ rules: DAILY });
    expect((await engine.rehearse(requestOf("t1", 100_00))).outcome).toBe("approve");
    expect((await engine.decisions.list()).decisions).toEqual([]);
    expect((await ask(100_01, { id: "t1" })).rules[0]?.limit).toMatchObject({ used_minor: 0 });
  });

  test("a raise counts on its own day, and a reversal gives back to the day it was spent", async () => {
    const { engine, ask, time, account } = await engineWith({ rules: DAILY });
    await ask(90_00, { id: "hotel" });
    await ask(10_00, { id: "lunch" });
    time.nowMs += DAY_MS;
    expect((await ask(170_00, { transaction: "hotel" })).outcome).toBe("approve");
    await engine.apply(eventOf("reversal", "lunch"));
    expect((await account()).limits[0]?.used_minor).toBe(80_00);
    expect((await ask(190_01, { transaction: "hotel" })).reason).toBe("limit_exceeded");
  });

  test("a frozen or closed card takes a refund, and a closed account does not", async () => {
    const { engine, ask } = await engineWith();
    await engine.cards.update("api", "c1", { state: "frozen" });
    expect([(await ask(1)).reason, (await ask(1, { direction: "credit" })).reason]).toEqual(["card_frozen", null]);
    await engine.cards.update("api", "c1", { state: "closed" });
    expect([(await ask(1)).reason, (await ask(1, { direction: "credit" })).reason]).toEqual(["card_closed", null]);
    await engine.accounts.update("a1", { state: "closed" });
    expect((await ask(1, { direction: "credit" })).reason).toBe("account_closed");
  });

  test("ids that look like key syntax stay apart", async () => {
    const { ask } = await engineWith({ rules: DAILY, settings: { fundsSource: "none" } });
    const owners = [
      ["a|api", "c"],
      ["a", "api|c"],
      ["a%7Capi", "c"],
      ["{7}a", "__proto__"],
      ["__proto__", "d"],
    ];
    for (const [account, card] of owners)
      expect((await ask(100_00, { id: "same", account, card })).account).toBe(account);
    await expect(ask(1, { card: "c\ud800" })).rejects.toThrow("the card's id");
  });

  test("a task that throws does not spoil the others in its batch", async () => {
    const { ask, account } = await engineWith();
    await ask(1_00, { id: "t1" });
    const results = await Promise.allSettled([
      ask(1_00),
      ask(2_00),
      ask(9_00, { transaction: "t1", card: "c2" }),
      ask(3_00),
    ]);
    expect(results.map(({ status }) => status)).toEqual(["fulfilled", "fulfilled", "rejected", "fulfilled"]);
    expect((await account()).held_minor).toBe(7_00);
  });

  test("an observer that throws changes no answer", async () => {
    const decided = () => {
      throw new Error("the sink is broken");
    };
    expect((await (await engineWith({ observer: { decided } })).ask(1_00)).outcome).toBe("approve");
  });
});

describe("linked cards", () => {
  test("cards at different providers draw on one balance", async () => {
    const { engine, ask } = await engineWith({ balance: 50_00 });
    for (const provider of ["mansar", "lithic"]) await engine.cards.update(provider, "c1", { account: "a1" });
    expect((await ask(30_00, { provider: "mansar", account: "mansar:1" })).account).toBe("a1");
    expect((await ask(30_00, { provider: "lithic", account: undefined })).reason).toBe("insufficient_funds");
  });

  test("a card that moves keeps its counts, and its open transaction finishes where it began", async () => {
    const { engine, ask, account } = await engineWith({ rules: DAILY, balance: 500_00 });
    const first = await ask(60_00, { id: "t1" });
    await engine.apply({ about: "balance", account: "a2", amountMinor: 500_00, currency: "USD" });
    await engine.cards.update("api", "c1", { account: "a2" });
    expect((await ask(60_00, { id: "t1" })).id).toBe(first.id);
    expect(await ask(60_00)).toMatchObject({ account: "a2", reason: "limit_exceeded" });
    await engine.apply(eventOf("clearing", "t1", 60_00, { account: undefined }));
    expect([await account("a1"), await account("a2")]).toMatchObject([
      { held_minor: 0, balance_minor: 440_00 },
      { balance_minor: 500_00 },
    ]);
  });

  test("an event may leave out the account, and for a locatable request the card too", async () => {
    const { engine, ask, account } = await engineWith({ balance: 50_00 });
    await ask(10_00, { id: "t1" });
    await ask(20_00, { id: "t2", locatable: true });
    await engine.apply(eventOf("clearing", "t1", 10_00, { account: undefined }));
    await engine.apply(eventOf("clearing", "t2", 20_00, { account: undefined, card: undefined }));
    expect(await account()).toMatchObject({ held_minor: 0, balance_minor: 20_00 });
    await expect(engine.apply(eventOf("clearing", "t3", 1, { account: undefined, card: undefined }))).rejects.toThrow(
      "names no card",
    );
  });
});

describe("read-through", () => {
  function ledgerOf(balanceOf: Ledger["balanceOf"], changes: Partial<Ledger> = {}) {
    const calls: string[] = [];
    const counted: Ledger["balanceOf"] = (account, signal) => {
      calls.push(account);
      return balanceOf(account, signal);
    };
    return {
      calls,
      ledger: { balanceOf: counted, timeoutMs: 5000, onFailure: "fallback", ...changes } satisfies Ledger,
    };
  }

  test("asks once however many wait, and again only when the balance is stale", async () => {
    const slowly = () =>
      new Promise<never>((resolve) => setTimeout(resolve, 20, { amountMinor: 50_00, currency: "USD" } as never));
    const { calls, ledger } = ledgerOf(slowly, { maxAgeMs: MINUTE_MS });
    const { ask, time } = await engineWith({ ledger, balance: null });
    const decisions = await Promise.all(Array.from({ length: 20 }, () => ask(10_00)));
    expect(decisions.filter(({ outcome }) => outcome === "approve")).toHaveLength(5);
    await ask(1);
    expect(calls).toEqual(["a1"]);
    time.nowMs += MINUTE_MS + 1;
    expect((await ask(1)).reason).toBe("insufficient_funds");
    expect(calls).toEqual(["a1", "a1"]);
  });

  test.each([
    ["fallback", { outcome: "abstain", fallback_cause: "ledger" }],
    ["decline", { outcome: "decline", fallback_cause: "ledger" }],
    ["use_cached", { outcome: "approve", fallback: false }],
  ] as const)("a failed call, with on_failure: %s", async (onFailure, expected) => {
    const { ledger } = ledgerOf(() => Promise.reject(new Error("down")), { onFailure, maxAgeMs: 1000 });
    const { engine, time } = await engineWith({ ledger });
    time.nowMs += MINUTE_MS;
    expect(
      (await engine.decide(requestOf("t1", 1_00), { budgetMs: 20_000, fallback: "abstain" })).decision,
    ).toMatchObject(expected);
  });
});

describe("the decision log", () => {
  test("pages across shards, newest first, with nothing missed or repeated", async () => {
    const { engine, ask, time } = await engineWith({ settings: { fundsSource: "none" } });
    engine.rules = rulesOf("  - { id: big, when: { amount: { gt: 2.00 } }, then: decline }");
    const made = [];
    for (let n = 0; n < 300; n++) {
      time.nowMs += n % 3;
      made.unshift(await ask(n, { account: n % 2 ? "busy" : `a${n}`, card: n % 2 ? "busy" : `c${n}` }));
    }
    const all = async (filter: object) => {
      const ids = [];
      for (let cursor: string | null | undefined; cursor !== null; ) {
        const page = await engine.decisions.list({ ...filter, limit: 37, cursor });
        ids.push(...page.decisions.map(({ id }) => id));
        cursor = page.next;
      }
      return ids;
    };
    expect(await all({})).toEqual(made.map(({ id }) => id));
    expect(await all({ rule: "big", account: "busy" })).toEqual(
      made.filter((d) => d.amount_minor > 200 && d.card === "busy").map(({ id }) => id),
    );
    expect(await all({ provider: "api", card: "c4" })).toEqual([made[295]?.id]);
    expect(await all({ sinceMs: NOON + 100, untilMs: NOON + 130 })).toHaveLength(30);
    expect(await all({ untilMs: Date.UTC(9999, 0) })).toHaveLength(300);
    await expect(engine.decisions.list({ cursor: "d_0~" })).rejects.toThrow("cursor: expected");
    expect(await engine.decisions.get(made[7]?.id ?? "")).toEqual(made[7]);
  });
});
