import { describe, expect, test } from "vitest";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { engineWith, requestOf } from "../../support/engine.ts";
import { describeWith } from "../../support/programs.ts";
import { BOUNDED, proxiedServer } from "../../support/traffic.ts";

const fallback = { approveUpToMinor: 50_00, cardTotalMinor: 200_00, currency: "USD" };
const LONG_AGO = -1e9;

async function rigOf(options: Parameters<typeof engineWith>[0], terms = {}) {
  const rig = await engineWith(options);
  const swipe = async (amount: number, changes = {}) => {
    const request = requestOf(crypto.randomUUID(), amount, changes);
    const { decision } = await rig.engine.decide(request, { budgetMs: 2000, fallback, ...terms });
    await rig.engine.standIn.replay();
    return decision;
  };
  /** How many of so many requests are approved. */
  const approvedOf = async (count: number, amount = 50_00) => {
    let approved = 0;
    while (count-- > 0) approved += Number((await swipe(amount)).outcome === "approve");
    return approved;
  };
  return { ...rig, swipe, approvedOf };
}

/** A ledger that fails until it is given a balance, or null for an account that it does not have. */
function ledgerOf(amountMinor?: number | null, onFailure = "fallback") {
  const ledger = {
    amountMinor,
    maxAgeMs: 1000,
    timeoutMs: 5000,
    onFailure,
    async balanceOf() {
      if (ledger.amountMinor === undefined) throw new Error("the ledger answered 500");
      return ledger.amountMinor === null ? undefined : { amountMinor: ledger.amountMinor, currency: "USD" };
    },
  };
  return ledger;
}

describe("while the ledger is down", () => {
  test("all instances together approve card_total, and hold it", async () => {
    const options = { store: new MemoryStore(), ledger: ledgerOf(), balance: null };
    const [one, other] = [await rigOf(options), await rigOf(options)];
    expect([await one.approvedOf(3), await other.approvedOf(10), await one.approvedOf(3)]).toEqual([3, 1, 0]);
    expect((await one.account()).held_minor).toBe(200_00);
    expect(await one.swipe(50_00)).toMatchObject({ reason: "system_unavailable", fallback_cause: "ledger" });
  });

  test("limits and freezes are still read", async () => {
    const rules = "- { id: cap, limit: { per: card, window: 24h, amount: 100.00 } }";
    const { swipe, approvedOf, engine } = await rigOf({ rules, ledger: ledgerOf(), balance: null });
    expect([await approvedOf(2), (await swipe(50_00)).reason]).toEqual([2, "limit_exceeded"]);
    await engine.accounts.update("a1", { state: "frozen" });
    expect((await swipe(1)).reason).toBe("account_frozen");
  });

  test("one that hangs is a failure of the ledger, and not of the deadline", async () => {
    const ledger = { ...ledgerOf(undefined, "decline"), balanceOf: () => new Promise(() => {}) };
    const { swipe } = await rigOf({ ledger, balance: null });
    expect(await swipe(1_00)).toMatchObject({ outcome: "decline", fallback_cause: "ledger" });
  });

  test.each([
    [1000_00, 4],
    [0, 0],
  ])("and then back with %i, the next failure approves %i", async (amountMinor, approved) => {
    const ledger = ledgerOf();
    const { approvedOf, swipe, time } = await rigOf({ ledger, balance: null });
    await approvedOf(5);
    ledger.amountMinor = amountMinor;
    expect((await swipe(1_00)).fallback).toBe(false);
    [ledger.amountMinor, time.nowMs] = [undefined, time.nowMs + 2000];
    expect(await approvedOf(6)).toBe(approved);
  });
});

test("an account that the ledger no longer has is unknown, and keeps its holds", async () => {
  const ledger = ledgerOf(100_00, "decline");
  const { swipe, time, account } = await rigOf({ ledger, balance: null });
  await swipe(1_00);
  [ledger.amountMinor, time.nowMs] = [null, time.nowMs + 2000];
  expect([(await swipe(1_00)).reason, (await swipe(1_00)).reason]).toEqual(["unknown_account", "unknown_account"]);
  expect(await account()).toMatchObject({ balance_minor: null, held_minor: 1_00 });
});

test.each([{ singleMessage: true }, { kind: "ach_debit" }])(
  "a ledger that lags does not erase a debit: %j",
  async (debit) => {
    const rules = "- { id: ach, on: ach_debit, then: approve }";
    const { swipe, time } = await rigOf({ rules, ledger: ledgerOf(100_00), balance: null });
    expect((await swipe(100_00, debit)).outcome).toBe("approve");
    time.nowMs += 2000;
    expect((await swipe(100_00, debit)).reason).toBe("insufficient_funds");
  },
);

describe("while every request runs out of time, and replays do not", () => {
  test("the allowance is renewed only by a real approval", async () => {
    const terms = { arrivedMs: LONG_AGO as number | undefined };
    const { approvedOf, swipe } = await rigOf({ balance: 1000_00 }, terms);
    const approvedAfter = async (amount: number) => {
      terms.arrivedMs = undefined;
      await swipe(amount);
      terms.arrivedMs = LONG_AGO;
      return approvedOf(6);
    };
    expect([await approvedOf(20), await approvedAfter(5000_00), await approvedAfter(1_00)]).toEqual([4, 0, 4]);
  });

  test("a required hold is charged to it in full", async () => {
    const rules = "- { id: fuel, then: { hold: { amount: 50.00, required: true } } }";
    expect(await (await rigOf({ rules }, { arrivedMs: LONG_AGO })).approvedOf(9, 1_00)).toBe(4);
  });

  test("an approval that reuses an id which this instance never saw is still held", async () => {
    const store = new MemoryStore();
    const [live, late] = [await rigOf({ store }), await rigOf({ store }, { arrivedMs: LONG_AGO })];
    await live.swipe(1_00, { id: "t1" });
    await late.swipe(40_00, { id: "t1", card: "c2" });
    expect((await live.account()).held_minor).toBe(41_00);
  });
});

describeWith("redis-server")("a second outage", () => {
  test.each([
    [1000_00, "approve"],
    [0, "decline"],
  ])("on an account that had %i gets %s", async (balance, outcome) => {
    const { proxy, server } = await proxiedServer({ fallback: BOUNDED });
    await server.deposit(balance);
    const outcomes = [];
    for (const outage of [1, 2]) {
      proxy.refuse();
      await server.standingIn();
      for (const n of [1, 2]) outcomes.push((await server.ask(`t${outage}${n}`, 50_00)).outcome);
      proxy.release();
      await server.caughtUp();
    }
    expect(outcomes).toEqual(["approve", "approve", outcome, outcome]);
  });
});
