import { randomUUID } from "node:crypto";
import { expect, test, vi } from "vitest";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";
import { suiteRedis } from "../../support/stores.ts";

async function start(config = {}) {
  const server = await startServer({
    config: { funds: { source: "none" }, admin: { deadline_ms: 20_000 }, ...config },
  });
  const post = (path: string, body?: object) => server.admin("POST", `/v1/${path}`, body);
  const decide = async (body: object) => (await post("decisions", { id: randomUUID(), account: "a1", ...body })).body;
  return {
    ...server,
    post,
    spend: (amount_minor: number) => decide({ card: "c1", amount_minor }),
    ach: (company_id: string, more = {}) =>
      decide({ kind: "ach_debit", amount_minor: 50_00, ach: { company_id }, ...more }),
    async enact(rule: { id: string } & Record<string, unknown>) {
      expect((await post("rules", rule)).status).toBe(201);
      expect((await post(`rules/${rule.id}/promote`)).body.state).toBe("live");
    },
  };
}

const forBiller = (id: string, company: string, then: unknown) => ({
  id,
  on: "ach_debit",
  scope: { accounts: "a1" },
  when: { "ach.company_id": company },
  then,
});

test("ACH debits are returned until an account's rule for that biller is promoted", async () => {
  const { post, ach } = await start();
  expect(await ach("1000000001")).toMatchObject({ outcome: "decline", return_code: "R10" });
  expect((await ach("1000000001", { kind: "ach_credit" })).outcome).toBe("approve");
  await post("rules", forBiller("biller", "1000000001", "approve"));
  expect(await ach("1000000001")).toMatchObject({ outcome: "decline", shadow: { outcome: "approve" } });
  await post("rules/biller/promote");
  const answers = [await ach("1000000001"), await ach("1000000002"), await ach("1000000001", { account: "a2" })];
  expect(answers.map(({ outcome }) => outcome)).toEqual(["approve", "decline", "decline"]);
});

test("with every ACH debit approved, a stop payment wins, and the newest gives the code", async () => {
  const { enact, ach } = await start();
  await enact({ id: "all", on: "ach_debit", then: "approve" });
  expect((await ach("1000000002")).outcome).toBe("approve");
  await enact(forBiller("z-stop", "1000000002", { return: "R07" }));
  expect(await ach("1000000002")).toMatchObject({ outcome: "decline", return_code: "R07" });
  expect([(await ach("1000000001")).outcome, (await ach("1000000002", { account: "a2" })).outcome]).toEqual([
    "approve",
    "approve",
  ]);
  await enact(forBiller("a-stop", "1000000002", { return: "R08" }));
  expect((await ach("1000000002")).return_code).toBe("R08");
});

test("a rule is redrafted beside its live version, keeps its count, and is deactivated and deleted", async () => {
  const { enact, post, admin, spend, metric } = await start();
  const own = (amount: number) => ({ id: "own", limit: { window: "lifetime", amount } });
  await enact(own(100));
  await spend(90_00);
  expect((await post("rules/own/draft", own(150))).body).toMatchObject({ live: { version: 1 }, draft: { version: 2 } });
  expect(await spend(50_00)).toMatchObject({ outcome: "decline", shadow: { outcome: "approve", changed_by: ["own"] } });
  expect(await metric("tollgate_shadow_changes_total", { rule: "own" })).toBe(1);

  await post("rules/own/promote");
  expect([(await spend(60_01)).outcome, (await spend(60_00)).outcome]).toEqual(["decline", "approve"]);
  expect((await admin("GET", "/v1/rules/own")).body.versions).toMatchObject([{ state: "inactive" }, { state: "live" }]);
  expect((await admin("DELETE", "/v1/rules/own")).status).toBe(409);
  await post("rules/own/deactivate");
  expect((await spend(1)).outcome).toBe("approve");
  await admin("DELETE", "/v1/rules/own");
  expect((await admin("GET", "/v1/rules/own")).status).toBe(404);
});

test("only the version that was reviewed is promoted", async () => {
  const { post, admin } = await start();
  await post("rules", { id: "r", when: { mcc: 5813 }, then: "decline" });
  await post("rules/r/draft", { when: { mcc: 5411 }, then: "decline" });
  expect((await post("rules/r/promote", { version: 1 })).status).toBe(409);
  expect((await post("rules/r/promote", { version: "two" })).status).toBe(400);
  expect((await admin("GET", "/v1/rules/r")).body).toMatchObject({ live: null, draft: { version: 2 } });
  expect((await post("rules/r/promote", { version: 2 })).body).toMatchObject({ live: { version: 2 } });
  expect((await post("rules/r/promote", { version: 2 })).status).toBe(409);
});

test("a card number in a rule's description is masked", async () => {
  const { post } = await start();
  const { body } = await post("rules", { description: "stolen: 4111111111111111", then: "decline" });
  expect(body.description).toBe("stolen: ************1111");
});

test("a bad rule, a taken id and a file's rule are refused, and change nothing", async () => {
  const { post, admin } = await start();
  const misspelt = await post("rules", { id: "x", when: { "merchant.contry": "US" }, then: "decline" });
  expect(misspelt.body.detail).toContain('Did you mean "merchant.country"?');
  expect((await post("rules", { id: "x", mode: "live", then: "decline" })).status).toBe(misspelt.status);
  expect((await post("rules", { id: "daily", then: "decline" })).status).toBe(409);
  expect((await post("rules/daily/deactivate")).status).toBe(409);
  expect((await admin("GET", "/v1/rules")).body.rules).toMatchObject([{ id: "daily" }, { id: "no-gambling" }]);
});

describeWith("redis-server")("on one Redis", () => {
  const redis = suiteRedis();

  test("a running instance follows another's rules, and a new one starts with them", async () => {
    const store = { ...redis.fresh(), stall_ms: 10_000 };
    const [first, second] = [await start({ store }), await start({ store })];
    const comesTo = (server: typeof first, answer: object) =>
      vi.waitFor(async () => expect(await server.spend(1)).toMatchObject({ fallback: false, ...answer }), 10_000);
    await first.enact({ id: "halt", then: "decline" });
    await comesTo(second, { outcome: "decline", rules: [{ id: "halt" }] });
    expect(await (await start({ store })).spend(1)).toMatchObject({ rules: [{ id: "halt", mode: "live" }] });
    await second.post("rules/halt/deactivate");
    await comesTo(first, { outcome: "approve" });
  });
});
