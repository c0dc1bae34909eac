import { mkdirSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { stringify } from "yaml";
import { type ServerProcess, serveProcess } from "../rig/server-process.ts";
import { TERMS } from "./plan.ts";

const TOKEN = "chaos-admin-token";
const POOLED_CONNECTIONS = 64;
const GIVE_UP_MS = 10_000;

const major = (amountMinor: number): string =>
  `${Math.floor(amountMinor / 100)}.${String(amountMinor % 100).padStart(2, "0")}`;

/** One `tollgate serve` process with a folder of its own, which it finds again when it is restarted. */
export class Instance {
  /** Absent from the moment it is killed, and another object after a restart. */
  process?: ServerProcess;
  readonly #agent = new Agent({ keepAlive: true });

  constructor(
    private readonly folder: string,
    store: object,
  ) {
    const fallback = { approve_up_to: major(TERMS.approveUpToMinor), card_total: major(TERMS.cardTotalMinor) };
    const admin = { listen: "127.0.0.1:0", token: TOKEN, deadline_ms: TERMS.deadlineMs, fallback };
    mkdirSync(folder);
    writeFileSync(join(folder, "tollgate.yaml"), stringify({ listen: "127.0.0.1:0", admin, store }));
    this.writeRules(0);
  }

  /** Every edition has the same limit, which must go on counting through a reload. */
  writeRules(edition: number): void {
    const rules = [
      { id: "ceiling", limit: { per: "card", window: "lifetime", amount: major(TERMS.cardLimitMinor) } },
      { id: `edition-${edition}`, when: { mcc: "7995" }, then: "decline" },
    ];
    writeFileSync(join(this.folder, "rules.yaml"), stringify({ version: 1, rules }));
  }

  /** Like a load balancer, the client keeps a pool of connections to it. */
  async start(): Promise<void> {
    this.process = await serveProcess(join(this.folder, "tollgate.yaml"));
    await Promise.all(Array.from({ length: POOLED_CONNECTIONS }, () => this.call("GET", "/healthz")));
  }

  async kill(): Promise<void> {
    const { process } = this;
    this.process = undefined;
    await process?.child.end();
  }

  call(method: string, path: string, body?: object): Promise<{ status: number; text: string }> {
    return new Promise((resolve, reject) => {
      if (!this.process) return reject(new Error("the instance is not running"));
      const options = { method, agent: this.#agent, headers: { authorization: `Bearer ${TOKEN}` } };
      request(this.process.adminUrl + path, { ...options, signal: AbortSignal.timeout(GIVE_UP_MS) }, (response) => {
        text(response).then((received) => resolve({ status: response.statusCode ?? 0, text: received }), reject);
      })
        .on("error", reject)
        .end(JSON.stringify(body));
    });
  }

  /** Undefined for a 404. @throws on any other status but 200 */
  async json<Body>(method: string, path: string, body?: object): Promise<Body | undefined> {
    const { status, text: received } = await this.call(method, path, body);
    if (status !== 200 && status !== 404) throw new Error(`${method} ${path} answered ${status}: ${received}`);
    return status === 200 ? JSON.parse(received) : undefined;
  }

  /** Whether it has its store, and its journal is empty. */
  async isCaughtUp(): Promise<boolean> {
    const { text: metrics } = await this.call("GET", "/metrics");
    return /^tollgate_store_up 1$/m.test(metrics) && /^tollgate_stand_in_backlog 0$/m.test(metrics);
  }
}
