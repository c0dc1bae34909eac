import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { REMOVAL_LIFE_MS } from "../../../engine/lists/entries.ts";
import { ListKeys, MAX_LIST_ENTRIES, MAX_LIST_REMOVALS, MAX_SPELLINGS } from "../../../engine/lists/stored-list.ts";
import { searchKeyOf, searchKeysFor, standardForm } from "../../../engine/lists/values.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { engineWith, NOON, rulesOf } from "../../support/engine.ts";
import { onEachStore } from "../../support/stores.ts";

const DESK = { by: "desk" };

/** An engine whose one rule declines what is in the list `blocked`. */
async function blocking(fact: string, options = {}) {
  const rules = `- { id: blocked, when: { ${fact}: $blocked }, then: decline }`;
  const setup = await engineWith({ rules, header: "managed_lists: [blocked, spare]", ...options });
  const declines = async (value) => (await setup.ask(1_00, { facts: { [fact]: value } })).outcome === "decline";
  return { ...setup, lists: setup.engine.lists, declines };
}

describe("an entry matches as the same value in a rule would", () => {
  test.each([
    ["mcc", "742", "0742", true],
    ["mcc", "0742", 742, true],
    ["mcc", "742", "7420", false],
    ["merchant.country", "USA", "US", true],
    ["merchant.country", "840", "usa", true],
    ["merchant.country", "36", "AU", true],
    ["merchant.country", "us", "UA", false],
    ["merchant.currency", "978", "EUR", true],
    ["merchant.name", "Acme   shop", "ACME Shop", true],
    ["merchant.name", "Cafe\u0301\u00a0Zo\u00eb", "CAFÉ ZOË", true],
    ["merchant.name", "Straße 1", "STRASSE 1", true],
    ["merchant.name", "Acme", "Acme Shop", false],
    ["merchant.id", "aB/c%7C|1", "aB/c%7C|1", true],
    ["merchant.id", "abc", "ABC", false],
    ["merchant.id", "00123", "123", false],
    ["merchant.id", "a", "a\0b", false],
    ["entry_mode", "Manual", "manual", true],
    ["risk_score", "900.0", 900, true],
    ["wallet.reasons", "Lost  Device", ["new", "lost device"], true],
  ])("%s: %j against %j is %s", async (fact, entry, asked, isMatch) => {
    const written = await engineWith({
      rules: `- { id: r, when: { ${fact}: ${JSON.stringify(entry)} }, then: decline }`,
    });
    expect((await written.ask(1_00, { facts: { [fact]: asked } })).outcome === "decline").toBe(isMatch);

    const store = new MemoryStore();
    const [taker, other] = [await blocking(fact, { store }), await blocking(fact, { store })];
    await taker.lists.set("blocked", entry, DESK);
    expect(await other.declines(asked), "from the store").toBe(isMatch);
    await other.lists.catchUp();
    expect(await other.declines(asked), "from the copy").toBe(isMatch);
  });

  test("whatever was written, it is stored where its standard form is looked for", () => {
    const unit = fc.constantFrom(..."aAiIİıßẞΐσςΣé0019.- \u00a0\u0301");
    const type = fc.constantFrom("choice", "code", "country", "currency", "mcc", "name", "number", "tags");
    const written = fc.string({ unit, minLength: 1, maxLength: 4 }).map((text) => text.trim());
    const property = fc.property(written, type, (text, type) => {
      const form = standardForm(text, type);
      if (form !== undefined) expect(searchKeysFor(form, type)).toContain(searchKeyOf(text));
    });
    fc.assert(property, { seed: 14, numRuns: 20_000 });
  });

  test("one that was added before any rule tested its list", async () => {
    const { engine, ask } = await engineWith({ header: "managed_lists: [blocked]" });
    await engine.lists.set("blocked", "deu", DESK);
    await engine.lists.set("blocked", "276", DESK);
    const rule = "- { id: blocked, when: { merchant.country: $blocked }, then: decline }";
    engine.rules = rulesOf(rule, "managed_lists: [blocked]");
    const inGermany = () => ask(1_00, { facts: { "merchant.country": "DE" } });
    expect(await inGermany()).toMatchObject({ outcome: "decline" });
    expect(await engine.lists.remove("blocked", "DE")).toBe(true);
    expect(await inGermany()).toMatchObject({ outcome: "approve" });
  });
});

test.each([
  ["merchant.country", "USA", "840"],
  ["mcc", "742", "0742"],
  ["merchant.name", "Acme Shop", "ACME  SHOP"],
])("%s: %s and %s are one entry", async (fact, first, second) => {
  const { lists, declines } = await blocking(fact);
  await lists.set("blocked", first, DESK);
  await lists.set("blocked", second, { by: "risk", note: "again" });
  expect(await lists.page("blocked", 10)).toMatchObject({ size: 1, entries: [{ value: first, added_by: "risk" }] });
  expect(await lists.get("blocked", second)).toMatchObject({ note: "again" });
  expect([await lists.remove("blocked", second), await lists.remove("blocked", first)]).toEqual([true, false]);
  expect(await declines(first)).toBe(false);
});

test("setting an entry again as it stands keeps its time", async () => {
  const { lists, time } = await blocking("merchant.id");
  const first = await lists.set("blocked", "m1", { ...DESK, note: "why" });
  time.nowMs += HOUR_MS;
  expect(await lists.set("blocked", "m1", { ...DESK, note: "why" })).toEqual(first);
  expect((await lists.set("blocked", "m1", DESK)).added_at).not.toBe(first.added_at);
});

onEachStore("a list", (open) => {
  test("pages give each entry once, whatever their size", async () => {
    const { lists } = await blocking("merchant.id", { store: await open() });
    const values = ["ab", "aB", "Ab", "AB", "ab c", "007", "7", "a|b", "100%", "日本/店", "ΐ".repeat(256), "z"];
    await Promise.all([...values, "gone"].map((value) => lists.set("blocked", value, DESK)));
    await lists.remove("blocked", "gone");
    for (const limit of [1, 2, 3, 12, 13]) {
      const pages = [await lists.page("blocked", limit)];
      while (pages.at(-1).next) pages.push(await lists.page("blocked", limit, pages.at(-1).next));
      expect(pages).toHaveLength(Math.ceil(values.length / limit));
      expect(pages.flatMap(({ entries }) => entries.map(({ value }) => value)).sort()).toEqual(values.toSorted());
    }
    expect(await lists.all()).toEqual([
      { name: "blocked", size: values.length, facts: ["merchant.id"] },
      { name: "spare", size: 0, facts: [] },
    ]);
  });

  test("an entry stops at its time, is then removed, and in the end leaves nothing behind", async () => {
    const store = await open();
    const { lists, time, declines } = await blocking("merchant.id", { store });
    const values = Array.from({ length: 300 }, (_, n) => `m${n}`);
    await Promise.all(values.map((value) => lists.set("blocked", value, { ...DESK, untilMs: NOON + HOUR_MS })));
    await lists.set("blocked", "m0", { ...DESK, untilMs: NOON + DAY_MS });
    time.nowMs = NOON + HOUR_MS - 1;
    expect(await declines("m1")).toBe(true);
    time.nowMs++;
    expect([await declines("m0"), await declines("m1")]).toEqual([true, false]);
    expect(await lists.get("blocked", "m1")).toBeUndefined();

    await lists.expire(time.nowMs - 1);
    expect(await lists.page("blocked", 1000)).toMatchObject({ size: 300, entries: [{ value: "m0" }] });
    await lists.expire(time.nowMs);
    expect(await lists.page("blocked", 1000)).toMatchObject({ size: 1, entries: [{ value: "m0" }] });

    await lists.expire(NOON + DAY_MS);
    await lists.expire(NOON + DAY_MS + REMOVAL_LIFE_MS);
    const left = [];
    for await (const { key } of store.dump()) if (key.includes("list")) left.push(key);
    expect(left).toEqual([new ListKeys("blocked").head]);
  });
});

describe("refusals", () => {
  test.each([
    ["merchant.id", "blocekd", "m1", DESK, 'unknown list "blocekd". Did you mean "blocked"?'],
    ["merchant.id", "blocked", " ", DESK, "1 to 256 characters"],
    ["merchant.id", "blocked", "m".repeat(257), DESK, "1 to 256 characters"],
    ["merchant.id", "blocked", "a\tb", DESK, "without control characters"],
    ["merchant.id", "blocked", "m1", { ...DESK, untilMs: NOON }, "until must be a time in the future"],
    ["merchant.id", "blocked", "m1", { ...DESK, note: "n".repeat(501) }, "the note must be text of 1 to 500"],
    ["merchant.country", "blocked", "UK", DESK, '"UK" is not a country. Did you mean "GB"?'],
    ["mcc", "blocked", "4111111111111111", DESK, '"************1111" is not an MCC'],
    ["mcc", "blocked", "7800-7802", DESK, "is a range"],
    ["mcc", "blocked", "7800-7800", DESK, "is a range"],
    ["entry_mode", "blocked", "chipp", DESK, 'Did you mean "chip"?'],
  ])("%s in %s: %j", async (fact, list, value, details, message) => {
    const { lists } = await blocking(fact);
    await expect(lists.set(list, value, details)).rejects.toThrow(message);
    expect(await lists.page("blocked", 1)).toMatchObject({ size: 0 });
  });

  test.each([
    [{ entries: MAX_LIST_ENTRIES }, "is full"],
    [{ removals: MAX_LIST_REMOVALS }, "in 30 days"],
  ])("a list with %j takes no new value, and its entries can still be changed", async (counts, message) => {
    const { engine, lists } = await blocking("merchant.id");
    await lists.set("blocked", "m1", DESK);
    const { head } = new ListKeys("blocked");
    await engine.queues.run(head, { run: (draft) => draft.put(head, { ...draft.get(head), ...counts }) });
    await expect(lists.set("blocked", "m2", DESK)).rejects.toThrow(message);
    expect(await lists.get("blocked", "m2")).toBeUndefined();
    expect(await lists.set("blocked", "m1", { by: "risk" })).toMatchObject({ added_by: "risk" });
    expect(await lists.remove("blocked", "m1")).toBe(true);
  });

  test("too many codes that differ only in spacing", async () => {
    const { lists } = await blocking("merchant.id");
    const add = (n: number) => lists.set("blocked", `a${" ".repeat(n)}b`, DESK);
    for (let n = 1; n <= MAX_SPELLINGS; n++) await add(n);
    await expect(add(MAX_SPELLINGS + 1)).rejects.toThrow("differ from this only in case, spacing or zeros");
  });
});

test("a damaged entry approves nothing, and can be written again", async () => {
  const store = new MemoryStore();
  const { lists, ask } = await blocking("merchant.id", { store });
  await store.commit({ writes: [{ op: "put", key: new ListKeys("blocked").record("M1"), value: "[1,{" }] });
  const atM1 = () => ask(1_00, { facts: { "merchant.id": "m1" } });
  expect(await atM1()).toMatchObject({ outcome: "decline", fallback_cause: "error" });
  await lists.set("blocked", "m1", DESK);
  expect(await atM1()).toMatchObject({ outcome: "decline", rules: [{ id: "blocked" }] });
});

test("a started engine copies another instance's entry by itself, so that it holds without the store", async () => {
  const store = new MemoryStore();
  const [one, { engine }] = [await blocking("merchant.id", { store }), await blocking("merchant.id", { store })];
  engine.start();
  onTestFinished(() => engine.close());
  await one.lists.set("blocked", "m1", DESK);
  await vi.waitFor(() => expect(engine.lists.lookup(NOON)("blocked", "m1", "code")).toBe(true), 10_000);
});
