import { expect, test } from "vitest";
import { warningsFor } from "../../../rules/language/warnings.ts";
import { NOON, rulesOf } from "../../support/engine.ts";

const providers = [{ name: "plain", facts: { authorization: ["mcc", "merchant.name"] } }];

function warningsOf(rule: string, surroundings = {}) {
  const { spec } = rulesOf(
    `- { id: r, ${rule}${rule.includes("then:") ? "" : ", then: decline"} }`,
    "scoring: { decline: 50 }",
  );
  return warningsFor(spec, { nowMs: NOON, ...surroundings }).map(({ message }) => message);
}

test.each([
  ["when: { amount: { gt: 10, lt: 5 } }", 'no value of "amount"'],
  ["when: { amount: { gt: 10.00, lt: 10.01 } }", 'no value of "amount"'],
  ["when: { hour: { gte: 22, lt: 6 } }", 'no value of "hour"'],
  ["when: { risk_score: { gt: 999 } }", 'no value of "risk_score"'],
  ["when: { all: [{ mcc: 5411 }, { mcc: 5812 }] }", 'no value of "mcc"'],
  ["when: { mcc: 5411, mcc_group: fuel }", 'no value of "mcc"'],
  ["when: { atm: true, not: { atm: true } }", 'no value of "atm"'],
  ["when: { mcc: { exists: false, ne: 5411 } }", 'no value of "mcc"'],
  ["when: { mcc: 1, any: [{ mcc: 2 }, { mcc: 3 }] }", 'no value of "mcc"'],
  ["scope: { tags: a, except: { tags: [a, b] } }", 'no value of "tags"'],
  [
    "when: { wallet.device_score: 1 }",
    'authorization never has "wallet.device_score". Did you mean "on: tokenization"?',
  ],
  ["on: ach_debit, when: { mcc_group: fuel }", 'ach_debit never has "mcc"'],
  ["on: tokenization, when: { amount: { gt: 5 } }", 'never has such a value of "amount"'],
  ["on: ach_credit, when: { direction: debit }", 'never has such a value of "direction"'],
  ["on: tokenization, limit: { window: day, amount: 5 }", "no amount to limit"],
  ["limit: { window: transaction, count: 2 }", "never passes a count"],
  ["ends: 2030-01-01", "it ended at 2030-01-01"],
  ["when: { any: [{ mcc: 1 }, { ach.memo: x }] }", "a test that can never be answered"],
  ["then: { score: 49 }", "scores in vain"],
  ["limit: { window: day, amount: 50, max: 40 }", 'allows everyone 50.00, which is more than its "max" of 40.00'],
  ["limit: { window: day, amount: 50, count: 5, max: { count: 4 } }", 'more than its "max" of 4'],
  ["limit: { per: program, window: day, amount: 50, max: 60 }", "bounds nothing"],
  ["on: three_ds, limit: { window: day, amount: 5, of: cash_amount }", 'three_ds never has "cash_amount"'],
  ["then: { tag: a }, message: Hello", "never shown"],
  ['when: { amount: { gt: 1500 } }, then: freeze, message: "Over $1,500.00 is unusual"', "1,500.00 in its"],
  ["limit: { window: 10m, count: 3 }, reason: suspected_fraud, message: Wait 10 minutes", "10 in its"],
  ['limit: { window: 1h, count: 3 }, reason: suspected_fraud, message: "Wait until {frees_at}"', "{frees_at} in its"],
  ["currency: EUR, when: { amount: { gt: 5 } }", "lets requests in USD pass unchecked"],
])("warns of %s", (rule, message) => {
  expect(warningsOf(rule)).toEqual([expect.stringContaining(message)]);
});

test.each([
  "when: { amount: { gte: 10, lte: 10 } }",
  "when: { history.amount_ratio: { gt: 1, lt: 1.5 } }",
  "when: { any: [{ hour: { gte: 22 } }, { hour: { lt: 6 } }] }",
  "when: { all: [{ tags: a }, { tags: b }] }",
  "when: { all: [{ mcc_group: pharmacy }, { mcc_group: healthcare }] }",
  "on: [authorization, tokenization], when: { wallet.device_score: 1 }",
  "starts: 2031-01-01",
  "limit: { window: day, amount: 50, max: 50 }",
  "when: { amount: { gt: 1500 } }, then: freeze, message: Call us on 555 0100",
  "when: { amount: { gt: 1500 } }, message: The most is 1500",
  "currency: EUR, when: { currency: EUR, amount: { gt: 5 } }",
])("accepts %s", (rule) => {
  expect(warningsOf(rule)).toEqual([]);
});

test.each([
  ["when: { merchant.country: US }", ['rule "r" tests "merchant.country", which plain never sends']],
  ["when: { history.new_country: true }", ['"history.new_country", which plain']],
  ["when: { atm: true }, on_missing: match", ["the rule matches"]],
  ["limit: { window: day, amount: 5, of: cash_amount }", ['limits "cash_amount", which plain never sends']],
  ["when: { provider: plane }", ['Did you mean "plain"?']],
  ["when: { history.new_merchant: true, mcc_group: fuel, hour: 3 }", []],
  ["when: { merchant.country: US, provider: { ne: plain } }", []],
  ["when: { any: [{ mcc: 1 }, { provider: api, merchant.country: US }] }", []],
  ["on: tokenization, when: { wallet.device_score: 1 }", []],
])("with a provider that sends little, %s", (rule, messages) => {
  const expected = messages.map((message) => expect.stringContaining(message));
  expect(warningsOf(rule, { providers, providerNames: ["api", "plain"] })).toEqual(expected);
});

test("warns of a rule from which everyone is exempt", () => {
  const { spec } = rulesOf("- { id: a, then: decline }\n- { id: b, then: { exempt: a } }");
  expect(warningsFor(spec, { nowMs: NOON })).toMatchObject([
    { line: 4, message: expect.stringContaining('"b" exempts') },
  ]);
});

test("a rule on amounts needs no warning when each other currency has its like", () => {
  const large = (currency: string) =>
    `- { id: ${currency}, currency: ${currency}, when: { amount: { gt: 5 } }, then: decline }`;
  expect(warningsFor(rulesOf(`${large("USD")}\n${large("EUR")}`).spec, { nowMs: NOON })).toEqual([]);
});

test("warns of a managed list or a fact that no rule uses, at its line", () => {
  const header = "managed_lists: [used, idle]\nfacts: { debt: number, vip: boolean }";
  const { spec } = rulesOf("- { id: a, when: { card: $used, custom.debt: { lt: -5 } }, then: decline }", header);
  expect(warningsFor(spec, { nowMs: NOON })).toMatchObject([
    { line: 2, message: expect.stringContaining('managed list "$idle"') },
    { line: 3, message: expect.stringContaining('fact "custom.vip"') },
  ]);
});
