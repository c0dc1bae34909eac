import { pbkdf2 } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Engine } from "../../../engine/engine.ts";
import type { DecisionRequest } from "../../../engine/model.ts";
import { EmbeddedStore } from "../../../engine/store/embedded.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { StoreError } from "../../../engine/store/store.ts";
import { engineWith, eventOf, requestOf, rulesOf } from "../../support/engine.ts";
import { folderWith } from "../../support/files.ts";
import { closedLater } from "../../support/stores.ts";
import { eventually } from "../../support/traffic.ts";

const LIMIT = "  - { id: daily, limit: { per: card, window: day, amount: 500.00 } }";
const APPROVING = { budgetMs: 1000, fallback: "approve" } as const;

/** A live engine, and others on its store that have no room for any decision and so always stand in. */
async function instances() {
  const store = closedLater(new EmbeddedStore(folderWith()));
  const live = await engineWith({ store, rules: LIMIT });
  const standingIn = (journal = {}) =>
    new Engine({ store, rules: rulesOf(LIMIT), clock: () => live.time.nowMs, maxInFlight: 0, journal });
  return {
    ...live,
    standingIn,
    /** Answers in stand-in, and returns the replay of that answer. */
    async standIn(request: DecisionRequest, fallback: "approve" | "decline" = "approve") {
      const engine = standingIn();
      await engine.decide(request, { ...APPROVING, fallback });
      live.time.nowMs += 1000;
      return () => engine.standIn.replay();
    },
    async books() {
      const { held_minor, limits } = await live.account();
      return [held_minor, limits[0]?.used_minor];
    },
  };
}

describe("a replay that comes late", () => {
  const raise = (amountMinor: number, changes = {}) =>
    requestOf("raise", amountMinor, { transaction: "t1", ...changes });

  test.each([
    ["the new total", raise(150_00)],
    ["the increase", raise(50_00, { amountIs: "increase" })],
  ])("does not undo a raise, sent as %s, that was booked first", async (_, request) => {
    const { standIn, books } = await instances();
    const [first, second] = [await standIn(requestOf("t1", 100_00)), await standIn(request)];
    await second();
    await first();
    expect(await books()).toEqual([150_00, 150_00]);
  });

  test("does not hold a raise again after its reversal", async () => {
    const { engine, ask, time, standIn, books } = await instances();
    await ask(100_00, { id: "t1" });
    time.nowMs += 1000;
    const replay = await standIn(raise(150_00));
    await engine.apply(eventOf("reversal", "t1"));
    await replay();
    expect(await books()).toEqual([0, 0]);
  });

  test("does not hold an approval that has cleared meanwhile", async () => {
    const { engine, standIn, books } = await instances();
    const replay = await standIn(requestOf("t1", 100_00));
    await engine.apply(eventOf("clearing", "t1", 90_00, { final: true }));
    await replay();
    expect(await books()).toEqual([0, 90_00]);
  });

  test.each([
    ["approve", "decline"],
    ["decline", "approve"],
    ["approve", "approve"],
  ] as const)("holds once when one instance said %s and another %s", async (...fallbacks) => {
    const { standIn, books } = await instances();
    for (const fallback of fallbacks) await (await standIn(requestOf("t1", 100_00), fallback))();
    expect(await books()).toEqual([100_00, 100_00]);
  });
});

test("a full journal stops approvals, and every answer is still booked", async () => {
  const { standingIn, books } = await instances();
  const engine = standingIn({ folder: folderWith(), maxBytes: 1 });
  const outcomeOf = async (id: string) => (await engine.decide(requestOf(id, 10_00), APPROVING)).decision.outcome;
  expect(await outcomeOf("t1")).toBe("approve");
  await engine.standIn.flush();
  expect(await outcomeOf("t2")).toBe("decline");
  await eventually(async () => {
    await engine.standIn.replay();
    expect(engine.standIn.backlog).toBe(0);
  });
  expect(await books()).toEqual([10_00, 10_00]);
  expect((await engine.decisions.list()).decisions).toHaveLength(2);
  expect(await outcomeOf("t3")).toBe("approve");
  await engine.standIn.flush();
});

test("an approval waits for a slow disk while it has budget left", async () => {
  const folder = folderWith();
  const engine = (await instances()).standingIn({ folder });
  const deciding = engine.decide(requestOf("t1", 10_00), { ...APPROVING, budgetMs: 20_000 });
  // File calls queue for the same threads as these do.
  const hogs = Array.from({ length: 4 }, () => promisify(pbkdf2)("", "", 400_000, 32, "sha256"));
  const { decision } = await deciding;
  expect(readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"))).toEqual([
    expect.stringContaining(decision.id),
  ]);
  await Promise.all([...hogs, engine.standIn.flush()]);
});

test.each([
  ["the request is dated ahead", 3_600_000, 0],
  ["the report is dated long before", 0, -3_600_000],
])("a first request that is booked after its reversal holds nothing when %s", async (_, requestMs, reportMs) => {
  const { engine, time, standIn, books } = await instances();
  const replay = await standIn(requestOf("t1", 100_00, { timeMs: time.nowMs + requestMs }));
  await engine.apply(eventOf("reversal", "t1", undefined, { timeMs: time.nowMs + reportMs }));
  await replay();
  expect(await books()).toEqual([0, 0]);
});

test("an answer from before the store's clock was known stays held, though the instance's clock is then set", async () => {
  let storeMs: number | undefined;
  const store = Object.assign(new MemoryStore(), { clockMs: () => storeMs });
  const engine = new Engine({ store, rules: rulesOf(""), settings: { holdLifeMs: 60_000 }, maxInFlight: 0 });
  await engine.decide(requestOf("t1", 100_00), APPROVING);
  storeMs = Date.now();
  const ownClock = vi.spyOn(engine, "clock").mockReturnValue(storeMs + 3_600_000);
  onTestFinished(() => ownClock.mockRestore());
  await engine.standIn.replay();
  await engine.upkeep.expireHolds();
  expect((await engine.accounts.get("a1"))?.held_minor).toBe(100_00);
});

test.each([
  [0, 1],
  [1, 0],
])("an approval that neither of two deliveries heard of is undone by replays %i and %i", async (first, second) => {
  const { engine, time, books } = await instances();
  const unheard = [0, 1].map(() => {
    const store = engine.queues.store;
    const losing = new Engine({ store, rules: rulesOf(LIMIT), clock: () => time.nowMs });
    const open = losing.loader.open.bind(losing.loader);
    const lose = vi.spyOn(losing.loader, "open").mockImplementation(async (...call) => {
      await open(...call);
      throw new StoreError("the reply was lost");
    });
    return { losing, lose };
  });
  await engine.cards.update("api", "c1", { account: "a1" });
  for (const { losing, lose } of unheard) {
    expect((await losing.decide(requestOf("t1", 100_00))).decision.outcome).toBe("decline");
    lose.mockRestore();
  }
  await unheard[first]?.losing.standIn.replay();
  expect(await books()).toEqual([100_00, 100_00]);
  await unheard[second]?.losing.standIn.replay();
  expect(await books()).toEqual([0, 0]);
});
