import { expect, test } from "vitest";
import type { DecisionRequest, EventType, Outcome, TransactionEvent } from "../../../engine/model.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";
import { onEachStore } from "../../support/stores.ts";

type Rig = Awaited<ReturnType<typeof engineWith>>;
type Step = (rig: Rig) => Promise<unknown>;

const RULES = `
  - { id: lifetime, limit: { per: card, window: lifetime, amount: 1000.00 } }
  - { id: fuel, when: { mcc: 5542 }, then: { hold: { amount: 100.00 } } }`;

const ask =
  (expected: Outcome, id: string, amount: number, changes: Partial<DecisionRequest> = {}): Step =>
  async (rig) =>
    expect((await rig.ask(amount, { id, ...changes })).outcome).toBe(expected);
const authorize = (id: string, amount: number, changes?: Partial<DecisionRequest>) =>
  ask("approve", id, amount, changes);
const report =
  (type: EventType) =>
  (id: string, amount?: number, changes?: Partial<TransactionEvent>): Step =>
  ({ engine }) =>
    engine.apply(eventOf(type, id, amount, changes));
const [clear, reverse, advise, refund, expire, overrule] = [
  report("clearing"),
  report("reversal"),
  report("advice"),
  report("refund"),
  report("expiry"),
  report("decline"),
];
const freeze: Step = ({ engine }) => engine.cards.update("api", "c1", { state: "frozen" });
const wait =
  (days: number): Step =>
  ({ engine, time }) => {
    time.nowMs += days * DAY_MS;
    return engine.upkeep.expireHolds();
  };
const push =
  (amountMinor: number, asOfMs?: number): Step =>
  ({ engine }) =>
    engine.apply({ about: "balance", account: "a1", amountMinor, currency: "USD", asOfMs });
const PUMP = { facts: { mcc: "5542" } };

onEachStore("a transaction's life", (open) => {
  const scenario = (title: string, balance: number, rows: [Step, held: number, balance: number, counted: number][]) =>
    test(title, async () => {
      const rig = await engineWith({ store: await open(), rules: RULES, balance });
      for (const [row, [step, held, posted, counted]] of rows.entries()) {
        rig.time.nowMs += 1000;
        await step(rig);
        const account = await rig.account();
        const holds = account.holds.reduce((sum, hold) => sum + hold.amount_minor, 0);
        expect([row, account.held_minor, holds, account.balance_minor, account.limits[0]?.used_minor ?? 0]).toEqual([
          row,
          held,
          held,
          posted,
          counted,
        ]);
        expect(account.available_minor).toBe(posted - held);
      }
    });

  // Each row: the step, then what is held, the balance, and what the limit has counted.
  scenario("a tip clears above its hold", 55_00, [
    [authorize("t1", 50_00), 50_00, 55_00, 50_00],
    [clear("t1", 60_00), 0, -5_00, 60_00],
    [ask("decline", "t2", 1), 0, -5_00, 60_00],
  ]);
  scenario("a clearing with no authorization is posted and counted", 100_00, [[clear("t1", 80_00), 0, 20_00, 80_00]]);
  scenario("a frozen card's purchase still clears", 100_00, [
    [authorize("t1", 20_00), 20_00, 100_00, 20_00],
    [freeze, 20_00, 100_00, 20_00],
    [clear("t1", 20_00), 0, 80_00, 20_00],
  ]);
  scenario("after two clearings the rest stays held until the last", 200_00, [
    [authorize("t1", 100_00), 100_00, 200_00, 100_00],
    [clear("t1", 30_00), 70_00, 170_00, 100_00],
    [clear("t1", 45_00), 25_00, 125_00, 100_00],
    [clear("t1", 5_00, { final: true }), 0, 120_00, 80_00],
  ]);
  scenario("or until expiry, and a clearing after that still posts", 200_00, [
    [authorize("t1", 100_00), 100_00, 200_00, 100_00],
    [clear("t1", 75_00), 25_00, 125_00, 100_00],
    [wait(6), 25_00, 125_00, 100_00],
    [wait(1), 0, 125_00, 75_00],
    [expire("t1"), 0, 125_00, 75_00],
    [clear("t1", 25_00), 0, 100_00, 100_00],
  ]);
  for (const [amountIs, amount] of [
    ["increase", 50_00],
    ["total", 150_00],
  ] as const) {
    const raise = { transaction: "t1", amountIs };
    scenario(`a raise sent as the ${amountIs}, and redelivered`, 150_00, [
      [authorize("t1", 100_00), 100_00, 150_00, 100_00],
      [authorize("t2", amount, raise), 150_00, 150_00, 150_00],
      [authorize("t2", amount, raise), 150_00, 150_00, 150_00],
      [overrule("t1", amount), 100_00, 150_00, 100_00],
    ]);
    scenario(`a raise sent as the ${amountIs}, and declined`, 149_99, [
      [authorize("t1", 100_00), 100_00, 149_99, 100_00],
      [ask("decline", "t2", amount, raise), 100_00, 149_99, 100_00],
      [overrule("t1", amount), 100_00, 149_99, 100_00],
    ]);
    scenario(`a raise sent as the ${amountIs}, and approved in part`, 120_00, [
      [authorize("t1", 100_00), 100_00, 120_00, 100_00],
      [ask("partial", "t2", amount, { ...raise, partialAllowed: true }), 120_00, 120_00, 120_00],
    ]);
  }
  scenario("a fuel pump takes a partial approval, then advises less", 30_00, [
    [ask("partial", "t1", 99_00, { ...PUMP, partialAllowed: true }), 30_00, 30_00, 30_00],
    [advise("t1", 22_00), 22_00, 30_00, 22_00],
  ]);
  scenario("a rule raises a fuel pump's hold", 200_00, [
    [authorize("t1", 1_00, PUMP), 100_00, 200_00, 1_00],
    [clear("t1", 85_00), 0, 115_00, 85_00],
  ]);
  scenario("a raised hold takes no more than there is", 40_00, [[authorize("t1", 1_00, PUMP), 40_00, 40_00, 1_00]]);
  scenario("a zero-amount verification on an empty account", 0, [[authorize("t1", 0, PUMP), 0, 0, 0]]);
  scenario("the provider declines what we approved", 100_00, [
    [authorize("t1", 40_00), 40_00, 100_00, 40_00],
    [overrule("t1"), 0, 100_00, 0],
    [reverse("t1", 40_00), 0, 100_00, 0],
  ]);
  scenario("the provider approves what we declined", 10_00, [
    [ask("decline", "t1", 40_00), 0, 10_00, 0],
    [advise("t1", 40_00), 40_00, 10_00, 40_00],
  ]);
  scenario("only what was taken is given back", 100_00, [
    [authorize("t1", 30_00), 30_00, 100_00, 30_00],
    [ask("decline", "t2", 500_00), 30_00, 100_00, 30_00],
    [reverse("t2", 500_00), 30_00, 100_00, 30_00],
    [reverse("never-seen", 10_00), 30_00, 100_00, 30_00],
    [authorize("t3", 10_00), 40_00, 100_00, 40_00],
    [reverse("t3", 25_00), 30_00, 100_00, 30_00],
  ]);
  scenario("a single message posts at once, and its report does not post again", 100_00, [
    [authorize("t1", 40_00, { singleMessage: true }), 0, 60_00, 40_00],
    [clear("t1", 40_00), 0, 60_00, 40_00],
    [wait(8), 0, 60_00, 40_00],
    [reverse("t1", 15_00), 0, 75_00, 25_00],
    [reverse("t1"), 0, 100_00, 0],
  ]);
  scenario("a refund raises the balance and gives no limit back", 100_00, [
    [clear("t1", 40_00), 0, 60_00, 40_00],
    [refund("t1", 15_00), 0, 75_00, 40_00],
    [report("refund_reversal")("t1"), 0, 60_00, 40_00],
  ]);
  scenario("an approved credit is not spendable until it clears", 0, [
    [authorize("t1", 25_00, { direction: "credit" }), 0, 0, 0],
    [clear("t1", 25_00), 0, 25_00, 0],
  ]);
  scenario("a clearing without an amount posts what was still authorized", 100_00, [
    [authorize("t1", 40_00), 40_00, 100_00, 40_00],
    [reverse("t1", 10_00), 30_00, 100_00, 30_00],
    [clear("t1"), 0, 70_00, 30_00],
  ]);
  scenario("each link of a chain takes over the last one's hold", 160_00, [
    [authorize("t1", 100_00), 100_00, 160_00, 100_00],
    [authorize("t2", 150_00, { replaces: "t1" }), 150_00, 160_00, 150_00],
    [ask("decline", "t3", 200_00, { replaces: "t2" }), 150_00, 160_00, 150_00],
    [overrule("t2"), 100_00, 160_00, 100_00],
    [advise("t4", 80_00, { replaces: "t1" }), 80_00, 160_00, 80_00],
    [expire("t1"), 80_00, 160_00, 80_00],
    [reverse("t4", 10_00, { alias: "t5" }), 70_00, 160_00, 70_00],
    [clear("t5", 70_00), 0, 90_00, 70_00],
  ]);
  scenario("a raise of what the provider approved without us is checked against funds", 120_00, [
    [advise("t1", 100_00, { timeMs: NOON }), 100_00, 120_00, 100_00],
    [ask("decline", "t2", 500_00, { transaction: "t1", timeMs: NOON + 500 }), 100_00, 120_00, 100_00],
  ]);
  scenario("a push takes in earlier clearings, and later ones still count", 100_00, [
    [clear("t1", 10_00, { timeMs: NOON + 100 }), 0, 90_00, 10_00],
    [clear("t2", 20_00, { timeMs: NOON + 900 }), 0, 70_00, 30_00],
    [push(500_00, NOON + 500), 0, 480_00, 30_00],
    [clear("t3", 5_00, { timeMs: NOON + 400 }), 0, 480_00, 35_00],
    [push(1_00, NOON + 499), 0, 480_00, 35_00],
    [authorize("t4", 7_00), 7_00, 480_00, 42_00],
    [push(300_00), 7_00, 300_00, 42_00],
    [clear("t4", 7_00), 0, 293_00, 42_00],
  ]);

  test("an authorization, a partial reversal and a clearing end the same in every order, each sent twice", async () => {
    const store = await open();
    for (const order of ["arc", "acr", "rac", "rca", "car", "cra"]) {
      const { engine, ask, account } = await engineWith({ store, rules: RULES });
      const own = { card: order, account: order };
      await engine.apply({ about: "balance", account: order, amountMinor: 100_00, currency: "USD" });
      for (const step of order + order) {
        if (step === "a") await ask(100_00, { id: "t1", ...own });
        else
          await engine.apply(
            step === "r" ? eventOf("reversal", "t1", 30_00, own) : eventOf("clearing", "t1", 50_00, own),
          );
      }
      expect(await account(order), order).toMatchObject({
        held_minor: 20_00,
        balance_minor: 50_00,
        limits: [{ used_minor: 70_00, used_count: 1 }],
      });
    }
  });

  test("holds expire by their MCC, once, however many instances sweep", async () => {
    const store = await open();
    const settings = { holdLifeByMccMs: new Map([["7011", 30 * DAY_MS]]) };
    const [one, other] = [await engineWith({ store, settings }), await engineWith({ store, settings })];
    await one.ask(200_00, { facts: { mcc: "7011" } });
    await Promise.all(Array.from({ length: 250 }, () => one.ask(1_00)));
    one.time.nowMs = other.time.nowMs = NOON + 8 * DAY_MS;
    const counts = await Promise.all([one.engine.upkeep.expireHolds(), other.engine.upkeep.expireHolds()]);
    expect(counts[0] + counts[1]).toBe(250);
    expect((await one.account()).held_minor).toBe(200_00);
    one.time.nowMs = NOON + 30 * DAY_MS;
    expect(await one.engine.upkeep.expireHolds()).toBe(1);
  });

  test("six requests for 10 at once over two instances, on a balance of 50: exactly five are approved", async () => {
    const store = await open();
    const rigs = [await engineWith({ store, balance: 50_00 }), await engineWith({ store, balance: null })];
    const decisions = await Promise.all([0, 1, 2, 3, 4, 5].map((n) => rigs[n % 2]?.ask(10_00, { id: `t${n}` })));
    expect(decisions.map((decision) => decision?.reason).sort()).toEqual([
      "insufficient_funds",
      null,
      null,
      null,
      null,
      null,
    ]);
  });
});
