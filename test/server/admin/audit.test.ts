import { describe, expect, it, vi } from "vitest";
import { AUDIT_RETENTION_MS, AuditTrail, MAX_AUDIT_SCANNED } from "../../../engine/program/audit-trail.ts";
import { AccountQueues } from "../../../engine/state/account-queues.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { StoreError } from "../../../engine/store/store.ts";
import { ADMIN_TOKEN, startServer } from "../../support/server.ts";
import { onEachStore } from "../../support/stores.ts";

const change = (by, id = "a1") => ({ by, action: "PUT /v1/accounts/:id", target: { id }, values: {}, withheld: [] });
const numbersOf = ({ entries }) => entries.map(({ number }) => number);

onEachStore("the audit trail", (open) => {
  it("numbers the entries of two instances without a gap, and keeps only the newest", async () => {
    const store = await open();
    const [one, other] = [0, 1].map(() => new AuditTrail(new AccountQueues(store), Date.now, "changes", 5));
    await Promise.all([one, other, one, other, one, other, one, other].map((trail) => trail.record(change("ops"))));

    const first = await one.list({ limit: 3 });
    const second = await other.list({ limit: 3, cursor: Number(first.next) });
    expect([numbersOf(first), numbersOf(second), second.next]).toEqual([[8, 7, 6], [5, 4], null]);
    expect(await dumpOf(store)).toHaveLength(5 + 1);
  });

  it("enters a change once when the reply to its commit is lost", async () => {
    const store = await open();
    const commit = store.commit.bind(store);
    vi.spyOn(store, "commit").mockImplementationOnce(async (writes) => {
      await commit(writes);
      throw new StoreError("the connection dropped", true);
    });
    const trail = new AuditTrail(new AccountQueues(store), Date.now, "changes");
    await trail.record(change("ops"));
    expect(numbersOf(await trail.list({ limit: 10 }))).toEqual([1]);
  });

  it("drops entries past their retention", async () => {
    const store = await open();
    let nowMs = Date.now();
    const trail = new AuditTrail(new AccountQueues(store), () => nowMs, "changes");
    await trail.record(change("old"));
    nowMs += AUDIT_RETENTION_MS + 1;
    await trail.record(change("new"));
    expect(numbersOf(await trail.list({ limit: 10 }))).toEqual([2]);
    expect((await dumpOf(store)).filter(({ ttlMs }) => ttlMs > 0)).toHaveLength(2);
  });

  it("ends a long search with a cursor to go on from", async () => {
    const trail = new AuditTrail(new AccountQueues(await open()), Date.now, "changes");
    await trail.record(change("rare"));
    await Promise.all(Array.from({ length: MAX_AUDIT_SCANNED }, () => trail.record(change("busy"))));
    const first = await trail.list({ by: "rare", limit: 10 });
    expect(first.entries).toEqual([]);
    expect(numbersOf(await trail.list({ by: "rare", limit: 10, cursor: Number(first.next) }))).toEqual([1]);
  });
});

async function dumpOf(store) {
  const writes = [];
  for await (const write of store.dump()) writes.push(write);
  return writes;
}

describe("GET /v1/audit", () => {
  const tokens = [
    { name: "support", token: "support-secret" },
    { name: "viewer", token: "viewer-secret", read_only: true },
  ];
  const start = (options = {}) => startServer({ config: { admin: { tokens } } }, options);

  it("has each change with its time and token, and neither traffic nor refused calls", async () => {
    const { admin, fund } = await start({ clock: () => Date.parse("2030-01-02T03:04:05Z") });
    await fund("a1", 100_00);
    await admin("PUT", "/v1/accounts/a1", { state: "frozen" }, "support-secret");
    const rule = await admin("POST", "/v1/rules", { when: { mcc: 5411 }, then: "decline" });
    const request = { id: "t1", card: "c1", account: "a1", amount_minor: 100 };
    const others = [
      await admin("POST", "/v1/decisions", request),
      await admin("POST", "/v1/decisions?dry_run=true", request, "viewer-secret"),
      await admin("POST", "/v1/events", { ...request, type: "clearing", transaction: "t1" }),
      await admin("PUT", "/v1/accounts/a1", { state: "active" }, "viewer-secret"),
      await admin("PUT", "/v1/accounts/a1", { state: "asleep" }),
      await admin("DELETE", "/v1/accounts/a1/holds/api/none"),
      await admin("POST", "/v1/rules/daily/promote"),
    ];
    expect(others.map(({ status }) => status)).toEqual([200, 200, 200, 403, 400, 404, 409]);

    const listed = async (query) => (await admin("GET", `/v1/audit${query}`, undefined, "viewer-secret")).body.entries;
    expect(await listed("")).toMatchObject([
      { by: "admin", action: "POST /v1/rules", target: { id: rule.body.id } },
      { by: "support", time: "2030-01-02T03:04:05.000Z", target: { id: "a1" }, values: { state: "frozen" } },
    ]);
    expect(await listed("?trail=balances")).toMatchObject([{ values: { amount_minor: 100_00, currency: "USD" } }]);
    expect(await listed("?by=support")).toMatchObject([{ number: 1 }]);
    expect(await listed(`?about=${rule.body.id}`)).toMatchObject([{ number: 2 }]);
    expect((await admin("GET", "/v1/audit?cursor=x")).body.detail).toContain("cursor");
    expect((await admin("GET", "/v1/audit", undefined, "wrong")).status).toBe(401);
  });

  it("keeps no contact details, tokens or card numbers", async () => {
    const { admin } = await start();
    const contact = { phone: "+15550100199", email: "holder@example.com" };
    await admin("PUT", "/v1/cards/api/4111111111111111", { contact, tags: contact, account: "5555555555554444" });
    const { text, body } = await admin("GET", "/v1/audit?about=4111111111111111");
    expect(body.entries).toMatchObject([
      { target: { id: "************1111" }, values: { account: "************4444" }, withheld: ["tags", "contact"] },
    ]);
    for (const secret of [contact.phone, contact.email, ADMIN_TOKEN]) expect(text).not.toContain(secret);
  });

  it("reports a change as made, and logs it, when it cannot be recorded", async () => {
    const store = new MemoryStore();
    const commit = store.commit.bind(store);
    store.commit = (writes) =>
      writes.guard?.key.includes("audit") ? Promise.reject(new StoreError("the store is down")) : commit(writes);
    const { admin, logLines, metric } = await start({ store });
    expect((await admin("PUT", "/v1/accounts/a1", { state: "frozen" }, "support-secret")).body.state).toBe("frozen");
    expect(logLines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ level: "error", by: "support", action: "PUT /v1/accounts/:id" }),
    );
    expect(await metric("tollgate_errors_total", { task: "audit" })).toBe(1);
  });
});
