import { Redis } from "ioredis";
import { expect, test, vi } from "vitest";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";
import { testRedis } from "../../support/stores.ts";

const rules = `version: 1
managed_lists: [blocked_merchants]
lists: { fuel: [5541] }
rules:
  - { id: blocked, when: { merchant.id: $blocked_merchants }, then: decline }
`;

const LIST = "/v1/lists/blocked_merchants";

async function decisionAt({ admin }, id: string) {
  const request = { id: crypto.randomUUID(), card: "c1", account: "a1", amount_minor: 1_00, currency: "USD" };
  return (await admin("POST", "/v1/decisions", { ...request, merchant: { id } })).body;
}

test("any text can be added, read back, matched and removed", async () => {
  const server = await startServer({ rules });
  await server.fund("a1", 100_00);
  for (const value of ["a/b", "100%", "%2F", "%25", "a?b#c&d+e", "Ünï 店", "__proto__", "<b>|x"]) {
    const path = `${LIST}/${encodeURIComponent(value)}`;
    expect((await server.admin("PUT", path)).body).toMatchObject({ value, added_by: "admin" });
    expect((await server.admin("GET", LIST)).body).toMatchObject({ size: 1, entries: [{ value }], next: null });
    expect(await decisionAt(server, value)).toMatchObject({ outcome: "decline", rules: [{ id: "blocked" }] });
    expect((await server.admin("DELETE", path)).body).toEqual({ result: "removed" });
    expect(await decisionAt(server, value)).toMatchObject({ outcome: "approve" });
    expect([(await server.admin("GET", path)).status, (await server.admin("DELETE", path)).status]).toEqual([404, 404]);
  }
});

test("an entry says who, when and why, and its audit entry has no card number", async () => {
  const tokens = [
    { name: "desk", token: "desk-token-0123456789" },
    { name: "viewer", token: "viewer-token-0123456789", read_only: true },
  ];
  const clock = () => Date.parse("2030-03-06T12:00:00Z");
  const { admin, logLines } = await startServer({ rules, config: { admin: { tokens } } }, { clock });
  const path = `${LIST}/4111111111111111`;
  const body = { until: "2030-03-08T17:00:00+01:00", note: "tested 4242 4242 4242 4242" };
  expect((await admin("PUT", path, body, tokens[1].token)).status).toBe(403);
  await admin("PUT", path, body, tokens[0].token);
  expect((await admin("GET", path, undefined, tokens[1].token)).body).toEqual({
    list: "blocked_merchants",
    value: "4111111111111111",
    added_by: "desk",
    added_at: "2030-03-06T12:00:00.000Z",
    until: "2030-03-08T16:00:00.000Z",
    note: "tested ***************4242",
  });
  await admin("DELETE", path);
  const audit = await admin("GET", "/v1/audit?about=blocked_merchants");
  const target = { name: "blocked_merchants", value: "************1111" };
  expect(audit.body.entries).toMatchObject([
    { by: "admin", action: "DELETE /v1/lists/:name/:value", target },
    { by: "desk", action: "PUT /v1/lists/:name/:value", target, values: { until: "2030-03-08T16:00:00.000Z" } },
  ]);
  expect(audit.text + logLines.join()).not.toMatch(/4111111111111111|4242 4242/);
});

test("mistakes are refused with their cause", async () => {
  const { admin } = await startServer({ rules });
  for (const [method, path, body, detail] of [
    ["PUT", "/v1/lists/blocked_merchant/m1", {}, 'Did you mean "blocked_merchants"?'],
    ["GET", "/v1/lists/blocked", undefined, 'Did you mean "blocked_merchants"?'],
    ["PUT", "/v1/lists/fuel/5542", {}, "is written in a rule file"],
    ["PUT", `${LIST}/m1`, { untill: "2099-01-01T00:00:00Z" }, "untill"],
    ["PUT", `${LIST}/m1`, { until: "Friday" }, "until"],
    ["PUT", `${LIST}/m1`, { until: "2001-01-01T00:00:00Z" }, "in the future"],
    ["PUT", `${LIST}/a%00b`, {}, "control characters"],
    ["GET", `${LIST}?cursor=%25`, undefined, "the cursor cannot be read"],
    ["GET", `${LIST}?limit=1001`, undefined, "from 1 to 1000"],
  ]) {
    expect((await admin(method, path, body)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(detail),
    });
  }
  expect((await admin("GET", "/v1/lists")).body).toEqual({
    lists: [{ name: "blocked_merchants", size: 0, facts: ["merchant.id"] }],
  });
});

describeWith("redis-server")("two instances on one Redis", () => {
  test("share a change, and put it back when Redis is emptied", async () => {
    const { url } = await testRedis();
    const setup = { rules, config: { store: { url, stall_ms: 5000 }, funds: { source: "none" } } };
    const [one, other] = [await startServer(setup), await startServer(setup)];
    await one.admin("PUT", `${LIST}/m1`, { note: "why" });
    const isCopied = () => other.tollgate.engine.lists.lookup(Date.now())("blocked_merchants", "m1", "code");
    await vi.waitFor(() => expect(isCopied()).toBe(true), 10_000);

    const redis = new Redis(url);
    await redis.flushall();
    await redis.quit();
    expect(await decisionAt(other, "m1")).toMatchObject({ outcome: "decline", rules: [{ id: "blocked" }] });
    const page = async () => (await other.admin("GET", LIST)).body;
    await vi.waitFor(async () => expect(await page()).toMatchObject({ size: 1, entries: [{ note: "why" }] }), 10_000);
  });
});
