/** A throwaway server, fed with made-up traffic so that the console has something to show. */
import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { sampleOf } from "../adapters/kit/sample.ts";
import { simulator } from "../adapters/mansar/simulator.ts";
import { type Decision, isApproval } from "../engine/model.ts";
import { MemoryStore } from "../engine/store/memory.ts";
import { SECOND_MS } from "../formats/time.ts";
import { parseConfig } from "../server/config/config-file.ts";
import { listen } from "../server/listen.ts";
import { createTollgate, type Tollgate } from "../server/tollgate.ts";
import { type ApiCall, DEMO_RULES, DemoTraffic, openingCalls } from "./demo-traffic.ts";

/** Played at once on a clock set back, so that the console has something to show when it is first opened. */
const HISTORY_SECONDS = 300;

export interface DemoOptions {
  port: number;
  rate: number;
  seconds: number;
}

export interface DemoProgress {
  ready(consoleUrl: string, token: string, readOnlyToken: string): void;
  trafficEnded(): void;
}

/** Runs the demo until `signal` aborts. Its rule file is in a temporary folder, which is removed at the end. */
export async function runDemo(options: DemoOptions, progress: DemoProgress, signal: AbortSignal): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "tollgate-demo-"));
  try {
    await run(folder, options, progress, signal);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function run(
  folder: string,
  { port, rate, seconds }: DemoOptions,
  progress: DemoProgress,
  signal: AbortSignal,
): Promise<void> {
  const stopped = new Promise((resolve) => signal.addEventListener("abort", resolve));
  const random = (): string => randomBytes(16).toString("hex");
  const [token, readOnlyToken, secret] = [random(), random(), random()];
  const tokens = [
    { name: "demo", token },
    { name: "viewer", token: readOnlyToken, read_only: true },
  ];
  const settings = {
    listen: "127.0.0.1:0",
    admin: { listen: `127.0.0.1:${port}`, tokens },
    log: { level: "error" },
    providers: { mansar: { secret } },
  };
  writeFileSync(join(folder, "rules.yaml"), DEMO_RULES);
  const config = parseConfig(JSON.stringify(settings), join(folder, "tollgate.yaml"), {});
  const startMs = Date.now() - HISTORY_SECONDS * SECOND_MS;
  let pastMs: number | undefined = startMs;
  const tollgate = await createTollgate(config, { store: new MemoryStore(), clock: () => pastMs ?? Date.now() });
  const { adminUrl, close } = await listen(tollgate);
  try {
    const player = new Player(tollgate, token, new DemoTraffic(rate));
    await player.open();
    let second = 0;
    for (; startMs + second * SECOND_MS < Date.now() && second < 2 * HISTORY_SECONDS && !signal.aborted; second++) {
      pastMs = startMs + second * SECOND_MS;
      await player.play(second);
      await nextTurn();
    }
    pastMs = undefined;
    if (signal.aborted) return;
    progress.ready(`${adminUrl}/console`, token, readOnlyToken);

    for (const last = second + seconds; second < last && !signal.aborted; second++)
      await Promise.all([player.play(second), sleep(SECOND_MS)]);
    if (!signal.aborted) progress.trafficEnded();
    await stopped;
  } finally {
    await close();
  }
}

/** Sends the traffic through the server's own routes, so that the console shows nothing but what they made of it. */
class Player {
  constructor(
    private readonly tollgate: Tollgate,
    private readonly token: string,
    private readonly traffic: DemoTraffic,
  ) {}

  async open(): Promise<void> {
    await Promise.all(openingCalls().map((call) => this.#call(call)));
    // An amount in cents has no fraction, so this event is parked.
    const sample = sampleOf({ type: "clearing", amountMinor: 12.5, nowMs: this.tollgate.engine.clock() });
    const settings = this.tollgate.config.providers.mansar as Parameters<typeof simulator.compose>[0];
    const { path, body, headers } = await simulator.compose(settings, sample);
    await this.tollgate.app.request(path, { method: "POST", body, headers });
  }

  async play(second: number): Promise<void> {
    const purchases = this.traffic.purchasesAt(second);
    const [decisions] = await Promise.all([
      Promise.all(purchases.map((purchase) => this.#call<Decision>(["POST", "/v1/decisions", purchase]))),
      Promise.all(this.traffic.eventsAt(second).map((event) => this.#call(["POST", "/v1/events", event]))),
    ]);
    for (const [at, purchase] of purchases.entries())
      if (isApproval((decisions[at] as Decision).outcome)) this.traffic.approved(purchase, second);
    await this.tollgate.statistics.sample();
  }

  async #call<Result>([method, path, body]: ApiCall): Promise<Result> {
    const headers = { authorization: `Bearer ${this.token}` };
    const response = await this.tollgate.adminApp.request(path, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${method} ${path} failed: ${await response.text()}`);
    return (await response.json()) as Result;
  }
}
