/** The files in `stored/` were written by a released version. They are never edited, and must always open. */
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { ApiRules } from "../../../engine/program/api-rules.ts";
import { importLines } from "../../../engine/upkeep/restore.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON, requestOf } from "../../support/engine.ts";
import { folderWith } from "../../support/files.ts";
import { onEachStore } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

const RULES = `
  - { id: daily, limit: { per: card, window: day, amount: 500.00 } }
  - { id: monthly, limit: { per: account, window: 30d, count: 100 } }
  - { id: fuel, when: { mcc: 5542 }, then: { hold: { amount: 100.00 } } }
  - { id: familiar, when: { history.new_merchant: false }, then: { tag: familiar } }`;

const sample = (name: string) => new URL(`stored/${name}`, import.meta.url);

onEachStore("format 1", (open) => {
  test("opens whole: books, counts, history, cards, the log, rules, parked events and the journal", async () => {
    const store = await open();
    async function* lines() {
      yield* readFileSync(sample("1.state.jsonl"), "utf8").split("\n");
    }
    await importLines(store, lines, () => NOON);
    const folder = folderWith();
    copyFileSync(sample("1.journal.jsonl"), join(folder, "000000001-0.jsonl"));
    const { engine, ask, account, time } = await engineWith({
      store,
      rules: RULES,
      balance: null,
      journal: { folder },
    });

    expect(await account()).toMatchObject({
      balance_minor: 960_00,
      held_minor: 250_00,
      limits: [
        { id: "daily", used_minor: 191_00 },
        { id: "monthly", used_count: 3 },
      ],
    });
    expect(await engine.cards.get("mansar", "9")).toMatchObject({ account: "a2", state: "frozen", tags: ["staff"] });
    expect((await engine.decisions.list()).decisions.map(({ request_id }) => request_id)).toEqual([
      "fuel",
      "raise",
      "hotel",
      "lunch",
    ]);
    expect(await ask(1_00, { id: "fuel" })).toMatchObject({ hold_minor: 100_00, rules: [{ id: "fuel" }] });
    expect(await engine.apply(eventOf("clearing", "lunch", 40_00))).toBe("duplicate");
    expect((await ask(0, { facts: { "merchant.id": "cafe" } })).tags).toEqual(["familiar"]);
    expect((await engine.parked.list(9)).events).toMatchObject([{ payload: { unreadable: true } }]);
    const stored = await new ApiRules(engine.queues, engine.clock).since({ epoch: "", revision: 0 });
    expect(stored?.rules.get("mine")).toMatchObject({ draft: 1, versions: [{ rule: { when: { mcc: "5999" } } }] });

    await vi.waitFor(async () => {
      await engine.standIn.replay();
      expect((await account()).held_minor).toBe(257_00);
    }, 10_000);
    time.nowMs += 8 * DAY_MS;
    await engine.upkeep.expireHolds();
    expect((await account()).held_minor).toBe(0);
  });
});

onEachStore("format 1, with what its release got wrong or left out", (open) => {
  const rules = `
  - { id: cap, limit: { per: card, window: 24h, amount: 100.00, refunds: true } }
  - { id: once, when: { card: single }, then: single_use }
  - { id: known, when: { history.new_merchant: false, history.since_last_purchase: { gt: 1s } }, then: { tag: known } }`;

  async function opened() {
    const store = await open();
    async function* lines() {
      yield* readFileSync(sample("1.blocks-and-refunds.jsonl"), "utf8").split("\n");
    }
    await importLines(store, lines, () => NOON);
    return engineWith({ store, rules, balance: null });
  }

  test("its blocks hold in stand-in, however old", async () => {
    const { engine } = await opened();
    onTestFinished(() => engine.upkeep.stop());
    engine.start();
    const reasonFor = async (card: string) => {
      const request = requestOf(crypto.randomUUID(), 0, { card });
      return (await engine.decide(request, { budgetMs: 1, isShed: true, fallback: "approve" })).decision.reason;
    };
    const reasons = () => Promise.all(["closed", "linked", "ruled", "recent", "c1"].map(reasonFor));
    await eventually(async () =>
      expect(await reasons()).toEqual(["card_closed", "account_frozen", "card_frozen", "card_frozen", null]),
    );
  });

  test("its refunds, locks, history and first answers go on as they were", async () => {
    const { engine, ask, account } = await opened();
    const facts = { mcc: "5812", "merchant.id": "m" };
    const used = async () => (await account()).limits.find(({ card }) => card === "c1")?.used_minor;
    expect([(await ask(10_00, { facts })).tags, await used()]).toEqual([["known"], 50_00]);
    await engine.apply(eventOf("refund_reversal", "back", 60_00));
    expect(await used()).toBe(110_00);
    expect((await ask(1, { card: "single" })).outcome).toBe("decline");
    expect((await ask(100_00, { id: "t1", facts })).outcome).toBe("approve");
    await expect(ask(99_00, { id: "t1", facts })).rejects.toThrow(/already used/);
  });

  test("a balance that it dated in the future no longer hides a clearing", async () => {
    const { engine, account } = await opened();
    await engine.apply(eventOf("clearing", "t2", 100_00, { card: "c2", account: "ahead", timeMs: NOON }));
    expect(await account("ahead")).toMatchObject({ balance_minor: 0, held_minor: 0 });
  });
});
