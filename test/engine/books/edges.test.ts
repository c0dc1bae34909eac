import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { mansarSchema } from "../../../adapters/mansar/config.ts";
import { readEvent } from "../../../adapters/mansar/events.ts";
import type { EventType, TransactionEvent } from "../../../engine/model.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

const DAILY = "  - { id: daily, limit: { per: card, window: day, amount: 100.00 } }";
const MANSAR = v.parse(mansarSchema, { secret: "secret", fallback: "decline" });
const MANSAR_REQUEST = { provider: "mansar", id: "1:4000", transaction: "request:1", account: "mansar:7" };

/** An engine whose clock moves on by a second before each report or push. */
async function rigWith(options: Parameters<typeof engineWith>[0]) {
  const rig = await engineWith(options);
  const { engine, time } = rig;
  return {
    ...rig,
    report(type: EventType, transaction: string, amountMinor?: number, changes?: Partial<TransactionEvent>) {
      time.nowMs += 1000;
      return engine.apply(eventOf(type, transaction, amountMinor, changes));
    },
    push(amountMinor: number, account = "a1") {
      time.nowMs += 1000;
      return engine.apply({ about: "balance", account, amountMinor, currency: "USD" });
    },
    /** A Mansar event for 40.00 on account 7, with the tags of our approval of request 1. */
    async mansar(type: string, links: Record<string, string>) {
      time.nowMs += 1000;
      const attributes = { createdAt: new Date(time.nowMs).toISOString(), amount: 40_00, tags: { requestId: "1" } };
      const relationships = Object.fromEntries(
        Object.entries({ account: "7", ...links }).map(([name, id]) => [name, { data: { id } }]),
      );
      for (const update of readEvent({ event: { id: type, type, attributes, relationships } }, MANSAR)) {
        await engine.apply(update);
      }
    },
  };
}

describe("raises", () => {
  test("a raise is checked against funds though the provider once declined that amount by itself", async () => {
    const { ask, report, time } = await rigWith({ balance: 120_00 });
    await ask(100_00, { id: "t1" });
    await report("decline", "t1", 5000_00);
    time.nowMs += DAY_MS;
    expect((await ask(5000_00, { transaction: "t1" })).reason).toBe("insufficient_funds");
  });

  test.each(["clearing", "reversal"] as const)("a single message is not raised for free after its %s", async (type) => {
    const { ask, report } = await rigWith({ balance: 50_00 });
    await ask(40_00, { id: "t1", singleMessage: true });
    await report(type, "t1", type === "clearing" ? 40_00 : undefined);
    expect((await ask(5000_00, { transaction: "t1", singleMessage: true })).outcome).toBe("decline");
  });

  test("a limit that only the raised amount matches counts the whole transaction", async () => {
    const rules = "  - { id: large, when: { amount: { gt: 100.00 } }, limit: { per: card, window: day, count: 1 } }";
    const { ask } = await rigWith({ rules });
    await ask(500_00);
    await ask(1_00, { id: "t2" });
    expect((await ask(500_00, { transaction: "t2" })).reason).toBe("limit_exceeded");
  });

  test("a single-use card's one purchase can be raised under a new id", async () => {
    const { ask } = await rigWith({ rules: "  - { id: once, then: single_use }" });
    await ask(40_00, { id: "t1" });
    expect((await ask(50_00, { replaces: "t1" })).outcome).toBe("approve");
  });

  test("a clearing that names the raise's id ends the hold", async () => {
    const { ask, report, account } = await rigWith({ balance: 200_00 });
    await ask(100_00, { id: "t1" });
    await ask(150_00, { id: "t2", transaction: "t1", alias: "t2" });
    await report("clearing", "t2", 150_00);
    expect(await account()).toMatchObject({ held_minor: 0, balance_minor: 50_00 });
  });
});

describe("postings", () => {
  test("a reversal of what is left does not undo a clearing that gave no amount", async () => {
    const { ask, report, account } = await rigWith({ balance: 100_00 });
    await ask(40_00, { id: "t1" });
    await report("clearing", "t1", undefined, { timeMs: NOON + 1000 });
    await report("reversal", "t1", undefined, { timeMs: NOON + 2000 });
    expect((await account()).balance_minor).toBe(60_00);
  });

  test("a hold captured by a single message after a push is debited", async () => {
    const { ask, push, account, time } = await rigWith({ balance: 100_00 });
    await ask(40_00, { id: "t1" });
    await push(100_00);
    time.nowMs += 1000;
    await ask(40_00, { transaction: "t1", singleMessage: true });
    expect((await account()).available_minor).toBe(60_00);
  });

  test("a single message that a push took in is not posted again by its report", async () => {
    const { ask, push, report, account } = await rigWith({ balance: 100_00 });
    await ask(40_00, { id: "t1", singleMessage: true });
    await push(60_00);
    await report("clearing", "t1", 40_00);
    expect((await account()).balance_minor).toBe(60_00);
  });
});

describe("cards and their accounts", () => {
  test("a card's limit holds across the accounts that its provider names", async () => {
    const { ask, push } = await rigWith({ rules: DAILY });
    await push(1000_00, "a2");
    await ask(100_00);
    expect((await ask(100_00, { account: "a2" })).reason).toBe("limit_exceeded");
  });

  test("a rule's freeze holds across the accounts that the card's provider names", async () => {
    const { ask, push } = await rigWith({ rules: "  - { id: trap, when: { mcc: 7995 }, then: freeze }" });
    await push(1000_00, "a2");
    await ask(1_00, { facts: { mcc: "7995" } });
    expect((await ask(10_00, { account: "a2" })).reason).toBe("card_frozen");
  });

  test("a raise from before a card's move shares its limit with what it has spent since", async () => {
    const { ask, push, engine } = await rigWith({ rules: DAILY });
    await push(1000_00, "a2");
    await ask(1_00, { id: "t1" });
    await engine.cards.update("api", "c1", { account: "a2" });
    await ask(99_00);
    expect((await ask(100_00, { transaction: "t1" })).reason).toBe("limit_exceeded");
  });

  test("a reversal after a card's move gives its limit back", async () => {
    const { ask, push, report, engine } = await rigWith({ rules: DAILY });
    await push(1000_00, "a2");
    await ask(100_00, { id: "t1" });
    await engine.cards.update("api", "c1", { account: "a2" });
    await report("reversal", "t1");
    expect((await ask(100_00)).outcome).toBe("approve");
  });

  test("a clearing repeated after its card is linked posts once, though the card never made a request", async () => {
    const { push, report, engine } = await rigWith({});
    await push(100_00, "a2");
    await report("clearing", "t1", 40_00);
    await engine.cards.update("api", "c1", { account: "a2" });
    expect(await report("clearing", "t1", 40_00)).toBe("duplicate");
  });
});

describe("chains", () => {
  test("a Mansar settlement that names only the request ends its authorization's hold", async () => {
    const { ask, push, mansar, account } = await rigWith({});
    await push(100_00, "mansar:7");
    await ask(40_00, MANSAR_REQUEST);
    await mansar("authorization.created", { authorization: "9", card: "c1" });
    await mansar("transaction.created", { transaction: "5", card: "c1" });
    expect(await account("mansar:7")).toMatchObject({ held_minor: 0, balance_minor: 60_00 });
  });

  test("a request booked after its authorization was canceled holds nothing", async () => {
    const { ask, push, mansar, account } = await rigWith({});
    await push(100_00, "mansar:7");
    await mansar("authorization.created", { authorization: "9", card: "c1" });
    await mansar("authorization.canceled", { authorization: "9", card: "c1" });
    await ask(40_00, { ...MANSAR_REQUEST, timeMs: NOON });
    expect((await account("mansar:7")).held_minor).toBe(0);
  });

  test("a clearing under an alias ends the hold though it comes before the event that gives the alias", async () => {
    const { ask, report, account } = await rigWith({ balance: 200_00 });
    await ask(100_00, { id: "t1" });
    await report("clearing", "rest", 70_00, { final: true });
    await report("clearing", "t1", 30_00, { alias: "rest" });
    expect(await account()).toMatchObject({ held_minor: 0, balance_minor: 100_00 });
  });
});

describe("limits", () => {
  test("an approval funded from another account gives its limit back when it expires", async () => {
    const rules = `
  - { id: month, limit: { per: card, window: month, amount: 100.00 } }
  - { id: benefits, then: { funding_account: a2 } }`;
    const { ask, engine, time } = await rigWith({ rules });
    await ask(100_00, { acceptsFundingAccount: true });
    time.nowMs += 8 * DAY_MS;
    await engine.upkeep.expireHolds();
    expect((await ask(100_00)).outcome).toBe("approve");
  });
});
