import { expect, test } from "vitest";
import type { DecisionRequest } from "../../engine/model.ts";
import { MemoryStore } from "../../engine/store/memory.ts";
import { MINUTE_MS } from "../../formats/time.ts";
import { HISTORY_FACTS } from "../../rules/facts/history.ts";
import { MAX_KNOWN_VALUES } from "../../rules/facts/trackers.ts";
import { engineWith, NOON } from "../support/engine.ts";

type Visit = [minute: number, changes: Partial<DecisionRequest>, value: unknown];

const at = (merchant: string, country = "US", more = {}) => ({
  facts: { mcc: "5411", "merchant.id": merchant, "merchant.country": country, card_present: true, ...more },
});
const refused = (merchant: string, country = "US") => at(merchant, country, { mcc: "7995" });
const token = { kind: "tokenization", amountMinor: 0 } as const;

// biome-ignore format: one fact a row
const STORIES: Record<string, Visit[]> = {
  "history.attempts.10m": [[0, at("a"), 0], [1, refused("a"), 1], [2, token, 2], [3, at("a"), 2], [12, at("a"), 1]],
  "history.approvals.10m": [[0, at("a"), 0], [1, refused("a"), 1], [2, at("a"), 1], [20, at("a"), 0]],
  "history.declines.10m": [[0, refused("a"), 0], [1, at("a"), 1], [2, at("a"), 1], [11, at("a"), 0]],
  "history.tokenizations.10m": [[0, token, 0], [1, at("a"), 1], [2, token, 1], [11, token, 1]],
  "history.merchants.10m": [[0, at("a"), 1], [1, refused("b"), 2], [2, at("a"), 2], [3, {}, null], [11, at("c"), 2]],
  "history.countries.10m": [[0, at("a"), 1], [1, at("a", "FR"), 2], [11, at("a"), 1]],
  "history.repeats.10m": [[0, at("a"), 0], [1, at("a"), 1], [2, at("b"), 0], [3, { ...at("a"), amountMinor: 1 }, 0], [11, at("a"), 0]],
  "history.consecutive_declines": [[0, refused("a"), 0], [1, refused("a"), 1], [2, at("a"), 2], [3, at("a"), 0]],
  "history.new_merchant": [[0, refused("a"), true], [1, at("a"), true], [2, at("a"), false], [3, { ...at("a"), card: "c2" }, true]],
  "history.new_country": [[0, at("a"), true], [1, at("b"), false], [2, at("a", "FR"), true]],
  "history.new_mcc": [[0, at("a"), true], [1, at("b"), false], [2, {}, true]],
  "history.since_other_country": [[0, at("a"), null], [1, at("a", "DE", { card_present: false }), 60], [2, at("a"), null], [5, at("a", "FR"), 180], [6, at("a", "FR"), 240]],
  "history.since_last_purchase": [[0, at("a"), null], [1, refused("a"), 60], [3, at("a"), 180]],
  "history.amount_ratio": [...Array<Visit>(5).fill([0, at("a"), null]), [1, { amountMinor: 35_00 }, 3.5]],
  "history.since_token_added": [[0, at("a"), null], [1, token, null], [3, at("a"), 120]],
  "card.age": [[5, at("a"), 0], [7, at("a"), 120]],
};

const watching = (fact: string) => `
- { id: block, when: { mcc: 7995 }, then: decline }
- id: watch
  on: [authorization, tokenization]
  when: { any: [{ ${fact}: { exists: true } }, { ${fact}: { exists: false } }] }
  then: { tag: seen }`;

test.each(Object.entries(STORIES))("%s", async (fact, visits) => {
  const { ask, time } = await engineWith({ rules: watching(fact) });
  const seen = [];
  for (const [minute, changes] of visits) {
    time.nowMs = NOON + minute * MINUTE_MS;
    const { rules } = await ask(10_00, changes);
    seen.push(Object.values(rules.find(({ id }) => id === "watch")?.values ?? {})[0]);
  }
  expect(seen).toEqual(visits.map(([, , value]) => value));
});

test("every history fact has a story above", () => {
  const told = Object.keys(STORIES).map((name) => name.replace(".10m", ""));
  expect(told).toEqual(expect.arrayContaining(Object.keys(HISTORY_FACTS)));
});

test("the least recent merchant is forgotten", async () => {
  const { ask } = await engineWith({
    rules: "- { id: new, when: { history.new_merchant: true }, then: { tag: new } }",
  });
  for (let merchant = 0; merchant <= MAX_KNOWN_VALUES; merchant++) await ask(1, at(`m${merchant}`));
  expect([(await ask(1, at("m1"))).tags, (await ask(1, at("m0"))).tags]).toEqual([undefined, ["new"]]);
});

test.each([
  ["mcc", false],
  ["history.new_mcc", true],
])("with a rule on %s, that history is stored is %s", async (fact, isStored) => {
  const store = new MemoryStore();
  await (await engineWith({ store, rules: watching(fact) })).ask(1, at("a"));
  const values = [];
  for await (const write of store.dump()) values.push(JSON.stringify(write));
  expect(values.some((value) => value.includes("history"))).toBe(isStored);
});
