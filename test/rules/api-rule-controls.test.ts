import { expect, test } from "vitest";
import { startServer } from "../support/server.ts";

test("a rule made through the API uses the files' managed lists and facts", async () => {
  const rules = "version: 1\nmanaged_lists: [watched]\nfacts: { vip: boolean }\nrules: []";
  const { admin } = await startServer({ rules });
  const rule = {
    id: "r",
    scope: { cards: "$watched" },
    when: { "custom.vip": false },
    then: "decline",
    message: "No.",
  };
  await admin("POST", "/v1/rules", rule);
  await admin("POST", "/v1/rules/r/promote", { version: 1 });
  await admin("PUT", "/v1/lists/watched/c1", {});
  const answers = [];
  for (const card of ["c1", "c2"]) {
    await admin("PUT", `/v1/cards/api/${card}`, { custom: { vip: false } });
    answers.push((await admin("POST", "/v1/decisions", { id: card, card, amount_minor: 100, currency: "USD" })).body);
  }
  expect(answers).toMatchObject([{ rules: [{ id: "r", mode: "live" }], cardholder_message: "No." }, { rules: [] }]);
});
