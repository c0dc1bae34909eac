import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import {
  AUDIT_RETENTION_MS,
  AuditTrail,
  MAX_AUDIT_SCANNED,
  PENDING_FOR_MS,
} from "../../../engine/program/audit-trail.ts";
import { AccountQueues } from "../../../engine/state/account-queues.ts";
import { MemoryStore } from "../../../engine/store/memory.ts";
import { StoreError } from "../../../engine/store/store.ts";
import { describeWith } from "../../support/programs.ts";
import { ADMIN_TOKEN, spawnServer, startServer } from "../../support/server.ts";
import { onEachStore, testRedis } from "../../support/stores.ts";

const change = (by, id = "a1") => ({ by, action: "PUT /v1/accounts/:id", target: { id }, values: {}, withheld: [] });
const PATIENTLY = { timeout: 15_000, interval: 100 };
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

  it("has each change with its time and token, and neither debits nor refused calls", async () => {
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
    expect(await listed("?trail=balances")).toMatchObject([
      { action: "POST /v1/events", target: { transaction: "t1" } },
      { values: { amount_minor: 100_00, currency: "USD" } },
    ]);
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

  it("names the token that added money, by an event or by a request for a credit", async () => {
    const { admin, fund } = await start();
    await fund("a1", 0);
    const money = { account: "a1", amount_minor: 10_000_00 };
    await admin("POST", "/v1/events", { id: "e1", type: "refund", transaction: "none", ...money }, "support-secret");
    await admin("POST", "/v1/decisions", { id: "t1", kind: "ach_credit", ...money }, "support-secret");
    await vi.waitFor(
      async () =>
        expect((await admin("GET", "/v1/audit?trail=balances&about=a1&by=support")).body.entries).toMatchObject([
          { action: "POST /v1/decisions", target: { request: "t1" }, values: { amount_minor: 10_000_00 } },
          { action: "POST /v1/events", target: { event: "e1" }, values: { type: "refund", amount_minor: 10_000_00 } },
        ]),
      PATIENTLY,
    );
  });

  /** A store that fails the audit trail's commits, after letting `allowed` of them through. */
  function storeWithFailingAudit(allowed) {
    const store = new MemoryStore();
    const commit = store.commit.bind(store);
    store.commit = (writes) =>
      writes.guard?.key.includes("audit") && allowed-- <= 0
        ? Promise.reject(new StoreError("the store is down"))
        : commit(writes);
    return { store, mend: () => (store.commit = commit) };
  }

  it("makes no change whose entry cannot be written first", async () => {
    const { admin } = await start({ store: storeWithFailingAudit(0).store });
    expect((await admin("PUT", "/v1/accounts/a1", { credit_limit_minor: 5000_00 })).status).toBe(503);
    expect((await admin("GET", "/v1/accounts/a1")).status).toBe(404);
  });

  it("has another instance enter a change whose own instance never finished the entry", async () => {
    const { store, mend } = storeWithFailingAudit(1);
    const first = await start({ store });
    expect((await first.admin("PUT", "/v1/accounts/a1", { credit_limit_minor: 5000_00 })).status).toBe(200);
    await first.tollgate.engine.upkeep.stop();
    mend();
    const second = await start({ store, clock: () => Date.now() + PENDING_FOR_MS });
    await vi.waitFor(
      async () =>
        expect((await second.admin("GET", "/v1/audit")).body.entries).toMatchObject([
          { number: 1, by: "admin", values: { credit_limit_minor: 5000_00 }, unconfirmed: true },
        ]),
      PATIENTLY,
    );
  });

  it("makes a freeze whose entry cannot be written, logs it, and enters it later", async () => {
    const { store, mend } = storeWithFailingAudit(0);
    const { admin, logLines, metric, tollgate } = await start({ store });
    expect((await admin("PUT", "/v1/accounts/a1", { state: "frozen" }, "support-secret")).body.state).toBe("frozen");
    expect(logLines.map((line) => JSON.parse(line))).toContainEqual(
      expect.objectContaining({ level: "error", by: "support", action: "PUT /v1/accounts/:id" }),
    );
    expect(await metric("tollgate_errors_total", { task: "audit" })).toBe(1);

    mend();
    await vi.waitFor(() => expect(readdirSync(join(tollgate.config.data_dir, "audit"))).toEqual([]), PATIENTLY);
    const { entries } = (await admin("GET", "/v1/audit")).body;
    expect(entries).toMatchObject([{ by: "support", values: { state: "frozen" } }]);
    expect(entries[0].unconfirmed).toBeUndefined();
  });

  it("passes a freeze to the engine while the store hangs", async () => {
    const store = new MemoryStore();
    const { admin, tollgate } = await start({ store });
    const update = vi.spyOn(tollgate.engine.cards, "update");
    let resume: (value?: unknown) => void;
    const resumed = new Promise((resolve) => (resume = resolve));
    const read = store.read.bind(store);
    store.read = (keys) => resumed.then(() => read(keys));
    const reply = admin("PUT", "/v1/cards/api/c1", { state: "closed" });
    await vi.waitFor(() => expect(update).toHaveBeenCalled(), PATIENTLY).finally(resume);
    expect((await reply).body.state).toBe("closed");
  });
});

describeWith("redis-server")("a process that is killed during an outage", () => {
  it("leaves the entry of a freeze for the next one, which a damaged file does not hold up", async () => {
    const redis = await testRedis();
    const first = await spawnServer({ config: { store: redis.url } });
    await redis.kill();
    expect((await first.admin("PUT", "/v1/cards/api/c1", { state: "frozen" })).status).toBe(503);
    await first.child.end("SIGKILL");
    writeFileSync(join(first.configFile, "../data/audit/000000000-cut-short.json"), "[1,{");

    await redis.restart();
    const second = await spawnServer(first.configFile);
    await vi.waitFor(
      async () =>
        expect((await second.admin("GET", "/v1/audit")).body.entries).toMatchObject([
          { by: "admin", target: { id: "c1" }, values: { state: "frozen" }, unconfirmed: true },
        ]),
      PATIENTLY,
    );
  });
});
