import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { startServer } from "../../support/server.ts";

const PURCHASE = {
  id: "t1",
  card: "c1",
  account: "a1",
  amount_minor: 1840,
  currency: "USD",
  mcc: "5814",
  merchant: { id: "0077", name: "EXAMPLE CAFE", country: "USA" },
};

test("a purchase, from balance to clearing", async () => {
  const { admin, fund, account } = await startServer();
  expect((await fund("a1", 100_00)).body).toMatchObject({ result: "applied", available_minor: 100_00 });
  const { body: decision } = await admin("POST", "/v1/decisions", PURCHASE);
  expect(decision).toMatchObject({
    outcome: "approve",
    reason: null,
    approved_minor: 1840,
    rules: [],
    fallback: false,
  });
  expect(decision.facts).toEqual({
    mcc: "5814",
    "merchant.id": "0077",
    "merchant.name": "EXAMPLE CAFE",
    "merchant.country": "US",
  });
  await vi.waitFor(async () => expect((await account("a1")).limits[0].counting_since).toBeDefined(), 5000);
  expect(await account("a1")).toMatchObject({
    held_minor: 1840,
    available_minor: 81_60,
    holds: [{ transaction: "t1", amount_minor: 1840, merchant: "EXAMPLE CAFE", decision: decision.id }],
    limits: [{ id: "daily", card: "c1", remaining_minor: 481_60 }],
  });

  const clearing = { id: "e1", type: "clearing", transaction: "t1", card: "c1", amount_minor: 2000 };
  expect((await admin("POST", "/v1/events", clearing)).body).toEqual({ result: "applied" });
  expect((await admin("POST", "/v1/events", clearing)).body).toEqual({ result: "duplicate" });
  expect((await admin("GET", "/v1/accounts/a1/transactions/api/t1")).body).toMatchObject({
    held_minor: 0,
    posted_minor: -2000,
    history: [{ type: "request" }, { type: "clearing" }],
  });
  expect((await admin("GET", `/v1/decisions/${decision.id}`)).body).toEqual(decision);
  expect((await admin("GET", "/v1/decisions?card=c1&outcome=approve")).body).toEqual({
    decisions: [decision],
    next: null,
  });
});

test("an event may name a raise by the raise's own id", async () => {
  const { admin, fund, account } = await startServer();
  await fund("a1", 100_00);
  await admin("POST", "/v1/decisions", PURCHASE);
  await admin("POST", "/v1/decisions", {
    ...PURCHASE,
    id: "t2",
    transaction: "t1",
    amount_is: "increase",
    amount_minor: 160,
  });
  expect((await account("a1")).held_minor).toBe(20_00);
  await admin("POST", "/v1/events", { id: "e1", type: "clearing", transaction: "t2", card: "c1", amount_minor: 20_00 });
  expect(await account("a1")).toMatchObject({ held_minor: 0, balance_minor: 80_00 });
});

test("a decline names its rule, the values and the version, and is counted", async () => {
  const { admin, fund, metric, tollgate } = await startServer();
  await fund("a1", 100_00);
  expect((await admin("POST", "/v1/decisions", { ...PURCHASE, mcc: 7995 })).body).toMatchObject({
    reason: "merchant_not_allowed",
    rules: [{ id: "no-gambling", action: "decline", values: { mcc: "7995" } }],
    rules_version: tollgate.engine.rules.version,
  });
  await admin("POST", "/v1/decisions?dry_run=true", { ...PURCHASE, id: "t2", mcc: 7995 });
  expect(
    await metric("tollgate_decisions_total", { provider: "api", outcome: "decline", reason: "merchant_not_allowed" }),
  ).toBe(1);
  expect(await metric("tollgate_rule_matches_total", { rule: "no-gambling" })).toBe(1);
});

test("freezing an account, and releasing a hold", async () => {
  const { admin, fund } = await startServer();
  await fund("a/1 %", 100_00);
  const path = `/v1/accounts/${encodeURIComponent("a/1 %")}`;
  await admin("POST", "/v1/decisions", { ...PURCHASE, account: "a/1 %" });
  expect((await admin("PUT", path, { state: "frozen" })).body).toMatchObject({
    id: "a/1 %",
    state: "frozen",
    held_minor: 1840,
  });
  expect((await admin("POST", "/v1/decisions", { ...PURCHASE, id: "t2", account: "a/1 %" })).body.reason).toBe(
    "account_frozen",
  );
  expect((await admin("DELETE", `${path}/holds/api/t1`)).body.held_minor).toBe(0);
  expect((await admin("DELETE", `${path}/holds/api/t1`)).status).toBe(404);
});

test("a card keeps the fields that a PUT leaves out", async () => {
  const { admin } = await startServer();
  await admin("PUT", "/v1/cards/mansar/9", {
    account: "a1",
    tags: { tier: "gold" },
    contact: { phone: "+15550100199" },
  });
  expect((await admin("PUT", "/v1/cards/mansar/9", { state: "frozen" })).body).toMatchObject({
    account: "a1",
    state: "frozen",
    tags: ["tier=gold"],
    contact: { phone: "+15550100199" },
  });
});

test.each([
  ["PUT", "/v1/accounts/a1/balance", { amount_minor: 12.5, currency: "USD" }, "amount_minor: expected a whole number"],
  ["PUT", "/v1/accounts/a1/balance", { amount_minor: 1, currency: "DOLLARS" }, "not an ISO 4217 currency"],
  ["PUT", "/v1/accounts/a1/balance", { amount_minor: 1, currency: "USD", as_of: "2030-02-30T00:00:00Z" }, "as_of"],
  ["PUT", "/v1/cards/mansar/1", { status: "frozen" }, "status: is not a known field"],
  ["PUT", "/v1/cards/mansr/1", {}, 'Did you mean "mansar"?'],
  ["POST", "/v1/decisions", { ...PURCHASE, amount_minor: undefined }, "amount_minor: is required"],
  ["POST", "/v1/decisions", { ...PURCHASE, mcc: "cafe" }, "mcc:"],
  ["POST", "/v1/decisions?dryrun=true", PURCHASE, "dryrun: is not a known field"],
  ["POST", "/v1/events", { id: "e", type: "advice", transaction: "t", card: "c" }, "needs an amount"],
  ["GET", "/v1/decisions?limit=0", undefined, "limit"],
])("%s %s with bad input is a problem document that names the cause", async (method, path, body, detail) => {
  const reply = await (await startServer()).admin(method, path, body);
  expect(reply.headers.get("content-type")).toBe("application/problem+json");
  expect(reply.body).toMatchObject({ status: 400, title: "Bad Request", detail: expect.stringContaining(detail) });
});

test("needs its token, except for metrics and health, and is not on the providers' listener", async () => {
  const { admin, url } = await startServer({
    config: { admin: { tokens: [{ name: "support", token: "look", read_only: true }] } },
  });
  expect((await admin("GET", "/v1/decisions", undefined, "wrong")).status).toBe(401);
  for (const path of ["/metrics", "/healthz", "/readyz"])
    expect((await admin("GET", path, undefined, "")).status).toBe(200);
  const statuses = await Promise.all(
    ["/healthz", "/readyz", "/metrics", "/v1/decisions"].map(async (path) => (await fetch(url + path)).status),
  );
  expect(statuses).toEqual([200, 200, 404, 404]);
  expect((await admin("POST", "/v1/decisions", PURCHASE, "look")).status).toBe(403);
  expect((await admin("POST", "/v1/decisions?dry_run=true", PURCHASE, "look")).status).toBe(200);
});

test("reads a missing balance through from the ledger's URL", async () => {
  const seen: unknown[] = [];
  const ledger = createServer((request, response) => {
    seen.push([request.url, request.headers.authorization]);
    response.statusCode = request.url?.endsWith("a%2F1") ? 200 : request.url?.endsWith("nobody") ? 404 : 500;
    response.end('{"amount_minor":2000,"currency":"USD"}');
  }).listen(0, "127.0.0.1");
  await once(ledger, "listening");
  onTestFinished(() => void ledger.close());
  const url = `http://127.0.0.1:${(ledger.address() as AddressInfo).port}/balances/{account}`;
  const { admin } = await startServer({
    config: { admin: { deadline_ms: 20_000 }, funds: { read_through: { url, token: "k", timeout_ms: 10_000 } } },
  });
  const ask = async (account: string) =>
    (await admin("POST", "/v1/decisions", { ...PURCHASE, account, card: account })).body;
  expect(await ask("a/1")).toMatchObject({ outcome: "approve", available_minor: 2000 });
  expect(await ask("nobody")).toMatchObject({ reason: "unknown_account", fallback: false });
  expect(await ask("broken")).toMatchObject({ outcome: "decline", fallback_cause: "ledger" });
  expect(seen[0]).toEqual(["/balances/a%2F1", "Bearer k"]);
});
