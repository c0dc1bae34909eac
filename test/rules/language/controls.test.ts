import fc from "fast-check";
import { expect, test } from "vitest";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { TimeZone } from "../../../formats/time-zone.ts";
import { missingFacts } from "../../../rules/compile/compile-rule.ts";
import { checkedCustom, checkedGroups, stillDeclared, typesOf } from "../../../rules/facts/custom-facts.ts";
import type { Subject } from "../../../rules/facts/subject.ts";
import { bucketEndOf } from "../../../rules/facts/windows.ts";
import { readLoneRule, readRuleSet } from "../../../rules/language/read-rule-set.ts";
import { NOON, rulesOf } from "../../support/engine.ts";

const HEADER = `managed_lists: [bad, away]
lists: { fixed: [m9] }
facts: { vip: boolean, debt: number, cap: money, home: country, desk: code, boss: name, roles: tags, trip: time, wait: span }`;
const { spec } = rulesOf("", HEADER);
const BAD = ["code m1", "code c9", "tags STOLEN", "name EXAMPLE CAFE", "mcc 0742", "number 7"];

/** Whether the rule applies and, if it is unknown, which facts it lacks. */
function screened(rule: string, more: Partial<Subject>) {
  const subject: Subject = {
    ...{ kind: "authorization", provider: "api", card: "c1", account: "a1", direction: "debit" },
    ...{ amountMinor: 10_00, currency: "USD", facts: {}, nowMs: NOON, history: {} },
    isListed: (list, value, type) => (list === "away" ? undefined : BAD.includes(`${type} ${value}`)),
    ...more,
  };
  const { applicable, unknown } = rulesOf(`- { id: r, ${rule}, then: decline }`, HEADER).screen(subject);
  return { applies: applicable.length > 0, lacks: unknown[0] && missingFacts(unknown[0], subject) };
}

const at = (id: string) => ({ facts: { "merchant.id": id } });

test.each<[string, Partial<Subject>, boolean, string[]?]>([
  ["when: { merchant.id: $bad }", at("m1"), true],
  ["when: { merchant.id: $bad }", at("m2"), false],
  ["when: { merchant.id: $bad }", {}, false, ["merchant.id"]],
  ["when: { merchant.id: { not_in: $bad } }", at("m2"), true],
  ["when: { merchant.id: { not_in: [$bad, $fixed, m8] } }", at("m9"), false],
  ["when: { merchant.id: { not_in: $away } }", at("m2"), false, []],
  ["when: { merchant.id: [$away, $bad] }", at("m1"), true],
  ["when: { merchant.name: $bad }", { facts: { "merchant.name": "Example  cafe" } }, true],
  ["when: { mcc: $bad }", { facts: { mcc: "0742" } }, true],
  ["when: { custom.debt: $bad }", { custom: { debt: 7 } }, true],
  ["scope: { cards: $bad }", { card: "c9" }, true],
  ["scope: { except: { cards: $bad } }", { card: "c9" }, false],
  ["scope: { tags: $bad }", { cardTags: ["a"], accountTags: ["Stolen"] }, true],
  ["when: { tags: { contains: $away } }", { cardTags: ["a"] }, false, []],
  ["when: { custom.vip: false }", { custom: { vip: false } }, true],
  ["when: { custom.vip: { ne: true } }", { custom: { vip: "no" } }, false, ["custom.vip"]],
  ["when: { custom.cap: { gte: 5.00 } }", { custom: { cap: 5_00 } }, true],
  ["when: { custom.home: USA, custom.boss: ann }", { custom: { home: "US", boss: "Ann" } }, true],
  ["when: { custom.desk: 007 }", { custom: { desk: "7" } }, false],
  ["when: { custom.roles: Buyer }", { custom: { roles: ["buyer"] } }, true],
  ["when: { custom.trip: { lt: 2030-01-02 } }", { custom: { trip: "2030-01-01T00:00:00.000Z" } }, true],
  ["when: { custom.wait: { gt: 1d } }", { custom: { wait: "25h" } }, true],
  ["when: { group.team: sales }", { groups: { team: "sales" } }, true],
  ["when: { group.constructor: { exists: true } }", { groups: {} }, false],
  ["limit: { per: group.team, window: day, count: 1 }", { groups: { team: "sales" } }, true],
  ["limit: { per: group.team, window: day, count: 1 }, on_missing: match", {}, false, ["group.team"]],
  ["limit: { window: day, amount: 1, of: cash_amount }", {}, false, ["cash_amount"]],
  ["limit: { window: day, amount: 1, of: cash_amount }, on_missing: match", {}, true, ["cash_amount"]],
  ["limit: { window: day, amount: 1, of: cash_amount }", { currency: "EUR", facts: { cash_amount: 1 } }, true],
])("%s with %j", (rule, subject, applies, lacks) => {
  expect(screened(rule, subject)).toEqual({ applies, lacks });
});

test.each([
  ["when: { card: $bda }", 'Did you mean "$bad"?'],
  ["when: { card: { starts_with: $bad } }", "goes only with eq, ne, in and not_in"],
  ["when: { amount: $bad }", "cannot hold values of type money"],
  ["when: { custom.vpi: true }", 'Did you mean "custom.vip"?'],
  ["when: { vip: true }", "Write custom.vip"],
  ["when: { custom.vip: { gt: 1 } }", 'does not suit "custom.vip"'],
  ["when: { group.a b: x }", "cannot be a kind of group"],
  ["limit: { per: group, window: day, count: 1 }", "say which kind of group"],
  ["limit: { window: 24h, starts_at: 06:30, count: 1 }", '"starts_at" goes with'],
  ["limit: { window: day, starts_at: 24:00, count: 1 }", "not a time of day"],
  ["limit: { window: quarter, starts_on: 02-30, count: 1 }", "not a month and a day"],
  ["limit: { window: day, count: 1, max: 2.50 }", "not a whole number"],
  ["limit: { window: day, count: 1, max: { amount: 5 } }", 'this limit has no "amount"'],
  ["limit: { window: day, count: 1, of: cash_amount }", '"of" goes with an "amount"'],
  ["limit: { window: day, amount: 1, of: cash }", 'Did you mean "cash_amount"?'],
  ['message: "Until {frees_at}"', "needs a limit that frees up"],
  ['message: "Dear {name}"', "Only {frees_at} is filled in"],
  [`message: ${"x".repeat(301)}`, "at most 300 characters"],
  ["overridable: never", "neither true nor false"],
])("mistake %# is reported at its line", (rule, message) => {
  const read = () => rulesOf(`- { id: r, ${rule}, then: decline }`, HEADER);
  expect(read).toThrow(message);
  expect(read).toThrow(/^rules.yaml:6:/);
});

const many = (count: number, suffix = "") =>
  Array.from({ length: count }, (_, index) => `n${index}${suffix}`).join(", ");

test.each([
  ["managed_lists: blocked", "expected a list of names"],
  ["managed_lists: [a/b]", "cannot name a list"],
  ["managed_lists: [a]\nlists: { a: [1] }", "either written or managed"],
  [`managed_lists: [${many(101)}]`, "at most 100 managed lists"],
  ["facts: { a: bool }", 'Did you mean "boolean"?'],
  ["facts: { a.b: code }", "cannot be a fact's name"],
  [`facts: { ${many(65, ": code")} }`, "at most 64 facts"],
])("declaration %# is refused at its line", (header, message) => {
  expect(() => rulesOf("", header)).toThrow(message);
  expect(() => rulesOf("", header)).toThrow(/^rules.yaml:2:/);
});

test("files share their declarations, and a lone file that has nothing else is taken to be cut short", () => {
  const read = (...texts: string[]) => readRuleSet(texts.map((text) => ({ file: "f", text: `version: 1\n${text}` })));
  const declared = "managed_lists: [a]\nfacts: { b: code }";
  const user = "rules: [{ id: r, when: { custom.b: $a }, then: decline }]";
  expect(read(declared, declared, user)).toMatchObject({ managedLists: ["a"], facts: { b: "code" } });
  expect(() => read(declared, "facts: { b: name }")).toThrow('declares "b" as code');
  expect(() => read(declared)).toThrow('has no "rules"');
});

test("a rule from the API uses what the files declare", () => {
  const rule = readLoneRule({ id: "r", when: { "custom.desk": "$bad" }, then: "decline", overridable: false }, spec);
  expect(rule).toMatchObject({ when: { op: "listed", list: "bad", type: "code" }, overridable: false });
});

const limitOf = (limit: string) => rulesOf(`- { id: r, limit: { ${limit} } }`).spec.rules[0];

test.each([
  ["amount: 1, count: 1, max: 5", 5_00, undefined],
  ["count: 1, max: 5", undefined, 5],
  ["amount: 1, count: 1, max: { amount: 5, count: 6 }", 5_00, 6],
])("%s", (ceilings, maxMinor, maxCount) => {
  expect(limitOf(`window: day, ${ceilings}`)?.limit).toMatchObject({ maxMinor, maxCount });
});

test("a counter keeps its stored name unless it would count something else", () => {
  const counterOf = (window: string) => limitOf(`amount: 1, window: ${window}`)?.counter;
  // These are the names under which version 0.1.0 stored its counts.
  expect(["day", "30d, per: account", "year, starts_on: 04-06"].map(counterOf)).toEqual(["r#2o4n", "r#q8fa", "r#1lrg"]);
  expect(counterOf("day, starts_at: 00:00, max: 5")).toBe(counterOf("day"));
  expect(counterOf("quarter, starts_on: 05-01")).toBe(counterOf("quarter, starts_on: 02-01"));
  const others = ["starts_at: 06:30", "starts_at: 06:31", "of: cash_amount", "of: healthcare.total"];
  const owners = ["per: card", "per: program", "per: group.team", "per: group.site"];
  const all = [...[...others, ...owners].map((key) => `day, ${key}`), "quarter", "quarter, starts_on: 02-01"];
  expect(new Set(all.map(counterOf)).size).toBe(all.length);
});

test("around a clock change, every moment of a day gives the same end, and a day is never split", () => {
  const changes = fc.constantFrom(
    ["America/New_York", "2030-03-10T07:00Z"],
    ["America/New_York", "2030-11-03T06:00Z"],
    ["America/Santiago", "2030-04-07T03:00Z"],
    ["Australia/Lord_Howe", "2030-10-05T15:30Z"],
  );
  const minutes = fc.integer({ min: -12, max: 16 }).map((quarters) => (quarters * 15 + 1440) % 1440);
  const property = fc.property(changes, minutes, ([zone, change], startMinute) => {
    const endOf = (atMs: number) =>
      bucketEndOf({ type: "day", startDay: 1, startMonth: 1, startMinute }, TimeZone.named(zone))(atMs);
    let endMs = endOf(Date.parse(change) - DAY_MS);
    for (let atMs = Date.parse(change) - DAY_MS; atMs < Date.parse(change) + DAY_MS; atMs += HOUR_MS / 4) {
      if (atMs === endMs) endMs = endOf(atMs);
      if (endOf(atMs) !== endMs || endMs <= atMs || endMs - atMs > 25 * HOUR_MS) return false;
      if (endOf(atMs - 1) === atMs && endMs - atMs < 23 * HOUR_MS) return false;
    }
    return true;
  });
  fc.assert(property, { seed: 14, numRuns: 120 });
});

test("custom values take a standard form, which a second check leaves alone", () => {
  const given = { vip: null, home: "usa", trip: "2030-01-01T01:00+01:00", wait: "7 d", boss: "x 4111 1111 1111 1111" };
  const standard = { home: "US", trip: "2030-01-01T00:00:00.000Z", wait: "7d", boss: "x ***************1111" };
  expect([checkedCustom(spec.facts, given), checkedCustom(spec.facts, standard)]).toEqual([standard, standard]);
  const codes = ["4111111111111111", "4111111111111112"].map((desk) => checkedCustom(spec.facts, { desk }).desk);
  expect(codes).toEqual(["************1111", "4111111111111112"]);
});

test.each([
  ...[{ vip: "true" }, { debt: "5" }, { cap: 1.5 }, { cap: -1 }, { home: "Narnia" }, { desk: 7 }, { desk: "" }],
  ...[{ boss: "x".repeat(257) }, { roles: "a" }, { roles: [1] }, { trip: "2030-01-01" }, { wait: 5 }],
  ...[{ other: 1 }, { constructor: 1 }],
])("custom value %# is refused by name", (given) => {
  expect(() => checkedCustom(spec.facts, given)).toThrow(`custom.${Object.keys(given)[0]}`);
});

test("custom values and groups are bounded", () => {
  expect(() => checkedCustom(spec.facts, { roles: Array(32).fill("x".repeat(200)) })).toThrow("4096 bytes");
  expect(checkedGroups({ team: " sales ", site: null })).toEqual({ team: "sales" });
  expect(() => checkedGroups({ team: 5 })).toThrow("groups.team");
  expect(() =>
    checkedGroups(
      Object.fromEntries(
        many(17)
          .split(", ")
          .map((kind) => [kind, "x"]),
      ),
    ),
  ).toThrow("at most 16");
});

test("a stored value is dropped once its fact has another type", () => {
  const stored = { debt: 500, vip: true };
  const types = typesOf(spec.facts, stored);
  expect(stillDeclared({ debt: "money", vip: "boolean" }, stored, types)).toEqual({ vip: true });
  expect(stillDeclared(undefined, stored, types)).toEqual({});
});
