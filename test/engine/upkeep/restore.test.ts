import { expect, test } from "vitest";
import { encode, encodeHead } from "../../../engine/state/codec.ts";
import { AccountKeys, cardKey, logKey, programKey } from "../../../engine/state/keys.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { exportLines } from "../../../engine/upkeep/backup.ts";
import { Inventory } from "../../../engine/upkeep/backup-entries.ts";
import { importLines } from "../../../engine/upkeep/restore.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { engineWith, eventOf, NOON } from "../../support/engine.ts";

const A1 = new AccountKeys("a1");
const RULES = `
  - { id: daily, limit: { per: card, window: day, amount: 500 } }
  - { id: trap, when: { mcc: 7995 }, then: freeze }`;

async function linesOf(store, inventory?) {
  const lines: string[] = [];
  for await (const line of exportLines(store, () => NOON, inventory)) lines.push(line);
  return lines;
}

function restore(store, lines: string[], force = false) {
  const open = async function* () {
    yield* lines;
  };
  return importLines(store, open, () => NOON, { force });
}

/** An account with 100.00, of which 10.00 is held and 5.00 has cleared. */
async function source() {
  const store = new MemoryStore();
  const { ask, engine } = await engineWith({ store, rules: RULES, balance: 100_00 });
  await ask(10_00, { id: "open" });
  await ask(5_00, { id: "done" });
  await engine.apply(eventOf("clearing", "done", 5_00, { final: true }));
  return store;
}

async function emptied() {
  const store = new MemoryStore();
  return { store, ...(await engineWith({ store, rules: RULES, balance: null })) };
}

test.each([
  // What is damaged, and then the states of the account and of the card.
  ["put", A1.head, "garbage", 'account "a1"', "frozen", "active"],
  ["put", A1.head, encodeHead({ balance: { postedMinor: "x" } }), 'account "a1"', "frozen", "active"],
  ["put", A1.head, "[1,null]", 'account "a1"', "frozen", "active"],
  ["put", cardKey("api", "c1"), '[1,"cut', 'card "c1"', "active", "frozen"],
  ["put", cardKey("api", "c1"), encodeHead({ state: "clo" }), 'card "c1"', "active", "frozen"],
  ["put", A1.usage("api", "c1"), "a\0b", 'limit counts of api card "c1"', "active", "frozen"],
  ["put", A1.transaction("api", "open"), encode({}), 'transaction "open"', "frozen", "active"],
  ["put", A1.transaction("api", "done"), "[2,{}]", 'transaction "done"', "active", "active"],
  ["put", programKey("parked"), "", "program|parked", "active", "active"],
  ["add", logKey(A1.tag), "d_0\tgarbage", "a logged decision", "active", "active"],
])("damage %#, to %s %s, is named and left out", async (op, key, value, name, accountState, cardState) => {
  const [damaged, inventory] = [await source(), new Inventory()];
  await damaged.commit({ writes: [{ op, key, value }] });
  const lines = await linesOf(damaged, inventory);
  expect(inventory.damagedNames).toEqual([expect.stringContaining(name)]);

  const { store, engine, account } = await emptied();
  expect((await restore(store, lines)).inventory.damagedNames).toEqual(inventory.damagedNames);
  expect(await account()).toMatchObject({ state: accountState, held_minor: key.endsWith("|open") ? 0 : 10_00 });
  expect((await engine.cards.get("api", "c1"))?.state).toBe(cardState);
  const after = new Inventory();
  await linesOf(store, after);
  expect(after.damaged).toBe(0);
});

test.each([
  ["the program froze the card", ({ engine }) => engine.cards.update("api", "c1", { state: "frozen" })],
  [
    "its provider closed it",
    ({ engine }) => engine.apply({ about: "card", provider: "api", card: "c1", state: "closed" }),
  ],
  ["a rule froze it", ({ ask }) => ask(1_00, { facts: { mcc: "7995" } })],
  ["the account was closed", ({ engine }) => engine.accounts.update("a1", { state: "closed" })],
])("a store that has only a block takes a backup and keeps the block, when %s", async (_, block) => {
  const target = await emptied();
  await block(target);
  await restore(target.store, await linesOf(await source()));
  expect((await target.account()).available_minor).toBe(85_00);
  expect((await target.ask(1_00)).reason).toMatch(/^(card|account)_(frozen|closed)$/);
});

test("a block that is made while its card is being restored stands", async () => {
  const { store, engine } = await emptied();
  const commit = store.commit.bind(store);
  store.commit = async (batch) => {
    if (batch.guard?.key !== cardKey("api", "c1")) return commit(batch);
    store.commit = commit;
    await engine.cards.update("api", "c1", { state: "closed" });
    return commit(batch);
  };
  await restore(store, await linesOf(await source()));
  expect((await engine.cards.get("api", "c1"))?.state).toBe("closed");
});

test("a store with books needs force, and then keeps its newer balance and its own holds", async () => {
  const { store, engine, ask, account } = await emptied();
  await engine.apply({ about: "balance", account: "a1", amountMinor: 40_00, currency: "USD", asOfMs: NOON });
  await ask(7_00);
  const lines = await linesOf(await source());
  await expect(restore(store, lines)).rejects.toThrow(/not empty.*--force/s);
  for (const _ of [1, 2]) await restore(store, lines, true);
  expect(await account()).toMatchObject({ balance_minor: 40_00, held_minor: 17_00, holds: { length: 2 } });
});

test("unknown fields and program keys are carried over, and probes are not", async () => {
  const from = await source();
  const [card, other] = [cardKey("api", "c2"), programKey("later")];
  const values = { [card]: encodeHead({ later: [1] }), [other]: encode(7), "{3}probe|x": "raw" };
  for (const [key, value] of Object.entries(values)) await from.commit({ writes: [{ op: "put", key, value }] });
  const to = new MemoryStore();
  expect((await restore(to, await linesOf(from))).inventory.damaged).toBe(0);
  expect(await to.read(Object.keys(values))).toEqual([expect.stringContaining('{"later":[1]}'), "[1,7]", undefined]);
});

test("an export taken under traffic gives books whose held total is the sum of their holds", async () => {
  const [source, target] = [new MemoryStore(), new MemoryStore()];
  const { ask } = await engineWith({ store: source });
  await ask(10_00);
  const lines: string[] = [];
  for await (const line of exportLines(source, () => NOON)) {
    lines.push(line);
    if (line.includes("}account|a1")) await ask(5_00);
  }
  await restore(target, lines);

  const { engine, account, time } = await engineWith({ store: target, balance: null });
  expect(await account()).toMatchObject({ held_minor: 15_00, holds: { length: 2 } });
  time.nowMs += 8 * DAY_MS;
  await engine.upkeep.expireHolds();
  expect((await account()).held_minor).toBe(0);
});
