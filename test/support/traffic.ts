import { expect, onTestFinished, vi } from "vitest";
import { FaultProxy } from "../../bench/rig/fault-proxy.ts";
import { type clientOf, DEFAULT_RULES, type Setup, startServer } from "./server.ts";
import { testRedis } from "./stores.ts";

export const BOUNDED = { approve_up_to: "50.00", card_total: "120.00" };

export const eventually = <T>(check: () => Promise<T> | T) => vi.waitFor(check, { timeout: 20_000, interval: 25 });

/** A server's calls for the account `a1` and its card `c1`, unless told otherwise. */
export function trafficTo<Server extends ReturnType<typeof clientOf>>(server: Server) {
  const storeIs = (isUp: number) => eventually(async () => expect(await server.metric("tollgate_store_up")).toBe(isUp));
  const owner = { account: "a1", card: "c1" };
  return {
    ...server,
    ask: async (id: string, amount_minor: number, changes: object = {}) =>
      (await server.admin("POST", "/v1/decisions", { id, ...owner, amount_minor, mcc: "5812", ...changes })).body,
    tell: (type: string, transaction: string, changes: object = {}) =>
      server.admin("POST", "/v1/events", { id: `${type}-${transaction}`, type, transaction, ...owner, ...changes }),
    deposit: (amountMinor: number, account = "a1") =>
      eventually(async () => expect((await server.fund(account, amountMinor)).status).toBe(200)),
    /** What is held, and what the first limit has counted. */
    async books(account = "a1") {
      const { held_minor, limits } = await eventually(async () => {
        const view = await server.account(account);
        expect(view.limits).toBeDefined();
        return view;
      });
      return [held_minor, limits.reduce((sum: number, limit: { used_minor: number }) => sum + limit.used_minor, 0)];
    },
    standingIn: () => storeIs(0),
    async caughtUp() {
      await storeIs(1);
      await eventually(async () => expect(await server.metric("tollgate_stand_in_backlog")).toBe(0));
    },
  };
}

export async function serverOn(store: object, admin: object = {}, setup: Setup = {}) {
  return trafficTo(await startServer({ ...setup, config: { store, admin, ...setup.config } }));
}

export async function proxyTo(port: number) {
  const proxy = await FaultProxy.start(port);
  onTestFinished(() => proxy.stop());
  return proxy;
}

/** A server that reaches a Redis of its own through a proxy, with 1,000.00 in `a1`. */
export async function proxiedServer(admin: object = {}, store: object = {}, rules = DEFAULT_RULES) {
  const redis = await testRedis();
  const proxy = await proxyTo(redis.port);
  const server = await serverOn({ url: proxy.url, ...store }, admin, { rules });
  await server.deposit(1000_00);
  return { redis, proxy, server };
}

/** For tests that expect no fallback: a busy machine must not pass for a stalled Redis. */
export const PATIENT = { admin: { deadline_ms: 20_000 }, store: { stall_ms: 10_000 } };
