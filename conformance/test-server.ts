/** A real server with one adapter, called without a socket, whose store can be switched off. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Outbound, Provider, Route, Sample } from "../adapters/kit/adapter.ts";
import { parseReply } from "../adapters/kit/reply.ts";
import type { FallbackSetting } from "../adapters/kit/timing.ts";
import type { Outcome } from "../engine/model.ts";
import { MemoryStore } from "../engine/store/memory.ts";
import { type Store, StoreError } from "../engine/store/store.ts";
import { parseConfig } from "../server/config/config-file.ts";
import type { ConfiguredProvider } from "../server/config/providers.ts";
import { createTollgate, type Tollgate } from "../server/tollgate.ts";

const RULES = `version: 1
rules:
  - { id: large, when: { amount: { gt: 5000.00 } }, then: decline, reason: limit_exceeded }
`;

/** A simulator signs only its own messages. This header lets any other body past `authenticate`, in this server only. */
export const TRUSTED = { "x-conformance-trusted": "yes" };

export interface Message extends Outbound {
  /** What the simulator composed it from. */
  sample?: Sample;
}

export interface Exchange {
  status: number;
  text: string;
  /** What the simulator makes of the reply. Undefined on an event route. */
  outcome?: Outcome;
  isDecision: boolean;
  isFallback: boolean;
}

export class TestServer {
  private constructor(
    readonly tollgate: Tollgate,
    private readonly provider: Provider,
    private readonly folder: string,
    private readonly outage: { isDown: boolean },
  ) {}

  /** @param fallback replaces the fallback of every decision route */
  static async start({ provider, settings }: ConfiguredProvider, fallback: FallbackSetting): Promise<TestServer> {
    const folder = mkdtempSync(join(tmpdir(), "tollgate-conformance-"));
    try {
      writeFileSync(join(folder, "rules.yaml"), RULES);
      const config = parseConfig("{ admin: { token: unused }, log: { level: silent } }", join(folder, "tollgate.yaml"));
      const routes = (): Route[] => provider.routes(settings).map((route) => adjusted(route, fallback));
      const providers = { "under-test": { provider: Object.assign(Object.create(provider), { routes }), settings } };
      const outage = { isDown: false };
      const tollgate = await createTollgate({ ...config, providers }, { store: switchable(new MemoryStore(), outage) });
      return new TestServer(tollgate, provider, folder, outage);
    } catch (error) {
      rmSync(folder, { recursive: true, force: true });
      throw error;
    }
  }

  async post({ path, headers, body, sample }: Message): Promise<Exchange> {
    const sent = Object.entries(headers).filter(([name]) => name.toLowerCase() !== "content-length");
    sent.push(["content-length", String(Buffer.byteLength(body))]);
    const response = await this.tollgate.app.request(path, { method: "POST", headers: sent, body: Buffer.from(body) });
    const [status, text] = [response.status, await response.text()];
    return {
      status,
      text,
      outcome: this.tollgate.decisionRoutes.has(path)
        ? this.provider.simulator.outcomeOf(parseReply(text), status, sample)
        : undefined,
      isDecision: response.headers.has("tollgate-decision"),
      isFallback: response.headers.has("tollgate-fallback"),
    };
  }

  async withStoreDown<Result>(work: () => Promise<Result>): Promise<Result> {
    this.outage.isDown = true;
    try {
      return await work();
    } finally {
      this.outage.isDown = false;
    }
  }

  async close(): Promise<void> {
    await this.tollgate.close();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** The deadline is a long one, so that a busy machine cannot turn a decision into a fallback. */
function adjusted(route: Route, fallback: FallbackSetting): Route {
  const authenticate: Route["authenticate"] = (inbound) =>
    inbound.header("x-conformance-trusted") !== undefined || route.authenticate(inbound);
  return Object.assign(Object.create(route), { authenticate, timing: { fallback, deadline_ms: 60_000 } });
}

function switchable(store: Store, outage: { isDown: boolean }): Store {
  const whileUp = <Result>(call: () => Promise<Result>): Promise<Result> =>
    outage.isDown ? Promise.reject(new StoreError("the store is switched off")) : call();
  return {
    read: (keys) => whileUp(() => store.read(keys)),
    range: (key, range) => whileUp(() => store.range(key, range)),
    commit: (commit) => whileUp(() => store.commit(commit)),
    isAvailable: () => !outage.isDown,
    dump: () => store.dump(),
    close: () => store.close(),
  };
}
