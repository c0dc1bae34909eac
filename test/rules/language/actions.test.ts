import { expect, test } from "vitest";
import { engineWith, NOON } from "../../support/engine.ts";

const at = (merchant: string) => ({ facts: { "merchant.id": merchant } });

test.each([
  ["decline", {}, { outcome: "decline", reason: "not_permitted", approved_minor: 0 }],
  ["challenge", {}, { outcome: "challenge", reason: "verification_required" }],
  ["challenge", { challengeAs: "decline" }, { outcome: "decline", reason: "verification_required" }],
  ["challenge", { challengeAs: "approve" }, { outcome: "approve" }],
  ["challenge", { facts: { challenge_passed: true } }, { outcome: "approve" }],
  ["{ score: 59 }", {}, { outcome: "approve", score: 59 }],
  ["{ score: 60 }", {}, { outcome: "challenge" }],
  ["{ score: 100 }", {}, { outcome: "decline", reason: "suspected_fraud" }],
  ["{ hold: { amount: 75 } }", {}, { approved_minor: 10_01, hold_minor: 75_00 }],
  ["{ hold: { amount: 5 } }", {}, { outcome: "approve", hold_minor: undefined }],
  ["{ hold: { add: 5 } }", {}, { hold_minor: 15_01 }],
  ["{ hold: { add_percent: 12.5 } }", {}, { hold_minor: 11_27 }],
  ["{ hold: { amount: 175 } }", {}, { hold_minor: 100_00 }],
  ["{ hold: { amount: 175, required: true } }", {}, { reason: "insufficient_funds" }],
  ["[decline, { tag: [a, b] }]", {}, { outcome: "decline", tags: ["a", "b"] }],
  [
    "{ funding_account: '77' }",
    { acceptsFundingAccount: true, amountMinor: 500_00 },
    { outcome: "approve", funding_account: "77" },
  ],
  ["{ funding_account: '77' }", { amountMinor: 500_00 }, { reason: "insufficient_funds" }],
  ["decline", { direction: "credit" }, { outcome: "approve" }],
  ["decline", { kind: "three_ds" }, { outcome: "approve" }],
] as const)("then: %s, asked with %j", async (then, changes, answer) => {
  const header = "scoring: { challenge: 60, decline: 100 }";
  const { ask } = await engineWith({ rules: `- { id: r, then: ${then} }`, header, balance: 100_00 });
  expect(await ask(10_01, changes)).toMatchObject(answer);
});

test.each([
  ["lock_merchant", ["approve", "approve", "decline", "approve"]],
  ["single_use", ["approve", "decline", "decline", "approve"]],
])("%s holds from the first real purchase until the card is unlocked", async (then, expected) => {
  const { engine, ask } = await engineWith({ rules: `- { id: r, then: ${then} }` });
  await ask(0, at("verifier"));
  const answers = [await ask(1, at("a")), await ask(1, at("a")), await ask(1, at("b"))];
  await engine.cards.update("api", "c1", { unlock: true });
  expect([...answers, await ask(1, at("b"))].map(({ outcome }) => outcome)).toEqual(expected);
});

test.each([
  ["live", "card_frozen"],
  ["shadow", null],
])("after a %s freeze the next purchase gets %s", async (mode, reason) => {
  const { engine, ask } = await engineWith({ rules: `- { id: r, mode: ${mode}, when: { amount: 9 }, then: freeze }` });
  await ask(9_00);
  expect((await ask(1)).reason).toBe(reason);
  await engine.cards.update("api", "c1", { state: "active" });
  expect((await ask(1)).outcome).toBe("approve");
});

test("an exemption waives only the rules it names, for only its cards", async () => {
  const { ask } = await engineWith({
    rules: `
- { id: small, when: { amount: { gt: 1 } }, then: decline }
- { id: large, when: { amount: { gt: 9 } }, then: decline }
- { id: waiver, scope: { cards: c1 }, then: { exempt: small } }`,
  });
  const answers = [await ask(2_00), await ask(10_00), await ask(2_00, { card: "c2" })];
  expect(answers.map(({ outcome }) => outcome)).toEqual(["approve", "decline", "decline"]);
});

test.each([
  ["program", "c1 c2 c3"],
  ["{ cards: c2 }", "c2"],
  ["{ accounts: a1 }", "c1 c2"],
  ["{ tags: teen }", "c1 c3"],
  ["{ cards: c2, accounts: a2 }", "c2 c3"],
  ["{ accounts: a1, except: { tags: teen } }", "c2"],
  ["{ except: { cards: c1, accounts: a2 } }", "c2"],
])("scope: %s covers %s", async (scope, covered) => {
  const rules = `- { id: r, scope: ${scope}, then: decline }`;
  const { engine, ask } = await engineWith({ rules, settings: { fundsSource: "none" } });
  await engine.cards.update("api", "c1", { tags: ["teen"] });
  await engine.accounts.update("a2", { tags: ["teen"] });
  const answers = [await ask(1), await ask(1, { card: "c2" }), await ask(1, { card: "c3", account: "a2" })];
  expect(answers.flatMap(({ outcome, card }) => (outcome === "decline" ? card : [])).join(" ")).toBe(covered);
});

test("a rule applies from its start until its end, on the file's clock", async () => {
  const rules = "- { id: r, starts: 2030-03-06 08:00, ends: 2030-03-06 09:00, then: decline }";
  const { ask, time } = await engineWith({ rules, header: "timezone: America/New_York" });
  const outcomes = [];
  for (const afterMs of [3_599_999, 3_600_000, 7_199_999, 7_200_000]) {
    time.nowMs = NOON + afterMs;
    outcomes.push((await ask(1)).outcome);
  }
  expect(outcomes).toEqual(["approve", "decline", "decline", "approve"]);
});

test("a rule that tests direction sees credits", async () => {
  const { ask } = await engineWith({ rules: "- { id: r, when: { direction: credit }, then: decline }" });
  expect([(await ask(1, { direction: "credit" })).outcome, (await ask(1)).outcome]).toEqual(["decline", "approve"]);
});
