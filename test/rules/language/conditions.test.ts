import fc from "fast-check";
import { describe, expect, test } from "vitest";
import type { Subject } from "../../../rules/facts/subject.ts";
import { obstaclesTo } from "../../../rules/language/satisfiable.ts";
import { engineWith, NOON, requestOf, rulesOf } from "../../support/engine.ts";

const subjectOf = (facts: object, amountMinor = 10_00) =>
  ({ ...requestOf("r", amountMinor, { facts }), nowMs: NOON, cardTags: ["vip"], history: {} }) as Subject;

const truthOf = (when: string, facts: object) =>
  rulesOf(`- { id: r, when: { ${when} }, then: decline }`, "timezone: Asia/Tokyo").rules[0]?.when(subjectOf(facts));

describe("operators", () => {
  test.each([
    ["risk_score", "5", 5, 6],
    ["risk_score", "{ eq: 5 }", 5, 4],
    ["risk_score", "{ ne: 5 }", 4, 5],
    ["risk_score", "{ gt: 5 }", 6, 5],
    ["risk_score", "{ gte: 5 }", 5, 4],
    ["risk_score", "{ lt: 5 }", 4, 5],
    ["risk_score", "{ lte: 5 }", 5, 6],
    ["risk_score", "{ between: [5, 7] }", 5, 4],
    ["risk_score", "{ between: [5, 7] }", 7, 8],
    ["cash_amount", "{ gt: 19.99 }", 20_00, 19_99],
    ["mcc", "[5411, 7800-7802]", "7801", "7803"],
    ["mcc", "{ between: [0700, 0799] }", "0742", "0800"],
    ["mcc", "{ starts_with: 07 }", "0742", "0007"],
    ["merchant.country", "{ in: [CAN, 484] }", "MX", "US"],
    ["merchant.country", "{ not_in: [CA, MX] }", "US", "CA"],
    ["merchant.name", "Acme Store", "ACME  store", "ACME STORES"],
    ["merchant.name", "{ contains: [bet, casino] }", "Big Casino 4", "Cafe"],
    ["merchant.name", "{ starts_with: sq }", "SQ *CAFE", "MOSQUE"],
    ["merchant.name", "{ matches: 'uber\\s*eats' }", "AN UBER EATS", "UBER TRIP"],
    ["merchant.name", "Cafe\u0301\u00a0Noir", "CAFÉ NOIR", "CAFE NOIR"],
    ["merchant.name", "$$cash", "$CASH", "CASH"],
    ["merchant.id", "{ matches: ^ab }", "abc", "ABC"],
    ["wallet.reasons", "{ contains: lost }", ["NEW", "LOST"], ["LOSTX"]],
    ["wallet.reasons", "{ not_in: [a, b] }", [], ["B"]],
    ["card_present", "false", false, true],
  ])("%s: %s holds for %j and not for %j", (fact, written, hit, miss) => {
    const when = `${fact}: ${written}`;
    expect([{ [fact]: hit }, { [fact]: miss }, {}].map((facts) => truthOf(when, facts))).toEqual([
      true,
      false,
      undefined,
    ]);
  });

  test("exists is never unknown", () => {
    expect([{ atm: false }, {}].map((facts) => truthOf("atm: { exists: true }", facts))).toEqual([true, false]);
    expect([{ atm: false }, {}].map((facts) => truthOf("atm: { exists: false }", facts))).toEqual([false, true]);
  });

  test.each([
    ["hour: 21", "hour: 12"],
    ["weekday: wednesday", "weekday: thursday"],
    ["time: { gte: 2030-03-06 21:00 }", "time: { gt: 2030-03-06T12:00:00Z }"],
    ["mcc_group: pharmacy", "mcc_group: fuel"],
    ["tags: VIP", "account.tags: { exists: true }"],
    ["healthcare.unqualified: 7.00", "healthcare.unqualified: 3.00"],
    ["provider: api, currency: 840", "provider: mansar"],
  ])("%s, and not %s", (hit, miss) => {
    expect([hit, miss].map((when) => truthOf(when, { mcc: "5912", "healthcare.total": 3_00 }))).toEqual([true, false]);
  });

  test("a pattern that would backtrack for ever ends", () => {
    expect(truthOf("merchant.name: { matches: '^(a+)+$' }", { "merchant.name": `${"a".repeat(255)}!` })).toBe(false);
  });
});

describe("three-valued logic", () => {
  test.each([
    [true, true, true, true],
    [true, false, false, true],
    [false, false, false, false],
    [true, undefined, undefined, true],
    [undefined, false, false, undefined],
    [undefined, undefined, undefined, undefined],
  ])("of %s and %s, all is %s and any is %s", (atm, recurring, all, any) => {
    const [parts, facts] = ["[{ atm: true }, { recurring: true }]", { atm, recurring }];
    expect(truthOf(`all: ${parts}`, facts)).toBe(all);
    expect(truthOf(`any: ${parts}`, facts)).toBe(any);
    expect(truthOf(`not: { any: ${parts} }`, facts)).toBe(any === undefined ? undefined : !any);
  });

  test.each([
    ["skip", "approve"],
    ["match", "decline"],
  ])("on_missing: %s gives %s, and is recorded", async (onMissing, outcome) => {
    const rules = `- { id: r, when: { merchant.country: { ne: US } }, on_missing: ${onMissing}, then: decline }`;
    const { ask } = await engineWith({ rules });
    expect(await ask(1)).toMatchObject({ outcome, unknown: [{ id: "r", missing: ["merchant.country"] }] });
  });
});

describe("for any rules and request", () => {
  const leaf = fc.constantFrom<object>(
    ...[{ mcc: "5411" }, { mcc: ["5411", "7995"] }, { mcc: { ne: "7995" } }, { mcc_group: "gambling" }],
    ...[{ "merchant.id": "m1" }, { "merchant.name": ["Acme", "b"] }, { "merchant.country": ["US", "CA"] }],
    ...[{ amount: { gt: 10 } }, { amount: { lte: 20 } }, { amount: 10 }, { atm: true }, { atm: { exists: false } }],
    ...[{ card: "c1" }, { tags: "vip" }, { tags: ["teen", "vip"] }, { "merchant.name": { starts_with: "ac" } }],
  );
  const parts = (part: fc.Arbitrary<object>) => fc.array(part, { minLength: 1, maxLength: 3 });
  const nested = (part: fc.Arbitrary<object>) =>
    fc.oneof(part, fc.record({ all: parts(part) }), fc.record({ any: parts(part) }), fc.record({ not: part }));
  const when = nested(nested(leaf));
  const facts = fc.record(
    {
      mcc: fc.constantFrom("5411", "7995", "5812"),
      "merchant.id": fc.constantFrom("m1", "m2"),
      "merchant.name": fc.constantFrom("acme", "B", "c"),
      "merchant.country": fc.constantFrom("US", "FR"),
      atm: fc.boolean(),
    },
    { requiredKeys: [] },
  );
  const requests = fc.array(fc.tuple(facts, fc.constantFrom(5_00, 10_00, 15_00, 40_00)), {
    minLength: 8,
    maxLength: 8,
  });
  const listOf = (rules: object[]) => rules.map((rule, at) => `- ${JSON.stringify({ id: `r${at}`, ...rule })}`);
  const declining = fc
    .array(when, { minLength: 6 })
    .map((all) => listOf(all.map((when) => ({ when, then: "decline" }))));

  test("the index finds what trying every rule finds", () => {
    const property = fc.property(declining, requests, (list, asked) => {
      const set = rulesOf(list.join("\n"));
      for (const subject of asked.map((request) => subjectOf(...request))) {
        const { applicable, unknown } = set.screen(subject);
        const tried = (truth?: boolean) => set.rules.filter((rule) => rule.when(subject) === truth);
        const ids = (rules: typeof applicable) => rules.map(({ spec }) => spec.id).sort();
        expect([ids(applicable), ids(unknown)]).toEqual([ids(tried(true)), ids(tried(undefined))]);
      }
    });
    fc.assert(property, { seed: 3, numRuns: 80 });
  });

  test("a rule that is said never to match does not", () => {
    let hopeless = 0;
    const property = fc.property(fc.array(when, { minLength: 3, maxLength: 3 }), requests, (all, asked) => {
      const [rule] = rulesOf(listOf([{ when: { all }, then: "decline" }]).join()).rules;
      if (!rule || !obstaclesTo(rule.spec.when, () => false)) return;
      hopeless++;
      expect(asked.map((request) => rule.when(subjectOf(...request)))).not.toContain(true);
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
    expect(hopeless).toBeGreaterThan(30);
  });

  test("the order of the rules changes no answer", async () => {
    const action = fc.constantFrom<object>(
      ...[{ then: "challenge" }, { then: { score: 40 } }, { then: { exempt: "r0" } }, { then: { hold: { add: 5 } } }],
      ...[{ then: "decline", reason: "do_not_honor" }, { then: "decline" }, { then: "lock_merchant" }],
      ...[{ limit: { window: "day", amount: 30 } }, { limit: { window: "1h", amount: 30 }, reason: "suspected_fraud" }],
    );
    const rule = fc.tuple(fc.oneof(fc.constant({}), when), action).map(([when, rest]) => ({ when, ...rest }));
    const orders = fc
      .array(rule, { minLength: 2, maxLength: 5 })
      .map(listOf)
      .chain((list) => fc.tuple(fc.constant(list), fc.shuffledSubarray(list, { minLength: list.length })));
    const property = fc.asyncProperty(orders, requests, async (lists, asked) => {
      const [first, second] = await Promise.all(
        lists.map(async (list) => {
          const { ask } = await engineWith({ rules: list.join("\n"), header: "scoring: { decline: 80 }" });
          const answers = [];
          for (const [facts, amount] of asked) answers.push(await ask(amount, { facts, partialAllowed: true }));
          return answers.map((answer) => [answer.outcome, answer.reason, answer.approved_minor, answer.hold_minor]);
        }),
      );
      expect(second).toEqual(first);
    });
    await fc.assert(property, { seed: 5, numRuns: 40 });
  });
});
