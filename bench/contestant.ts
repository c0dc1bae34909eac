import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { stringify } from "yaml";
import { withEngine } from "../cli/configured.ts";
import { loadConfig } from "../server/config/config-file.ts";
import { type Bulk, rulesYaml } from "./policy.ts";
import { Child } from "./rig/child.ts";
import { RedisCluster } from "./rig/redis-cluster.ts";
import { RedisServer } from "./rig/redis-server.ts";
import { serveProcess } from "./rig/server-process.ts";
import { fillList, fundAccounts, fundRivalAccounts, placeHolds } from "./seed.ts";
import { type Population, PROVIDER_SETTINGS, Workload } from "./workload.ts";

export const ADMIN_TOKEN = "benchmark-token";
export const TEN_THOUSAND: Population = { cards: 10_000 };

export interface Server {
  url: string;
  adminUrl: string;
  child: Child;
}

/** Something to measure: its servers, with a Redis and a stream of requests of their own. */
export class Contestant {
  readonly servers: Server[] = [];
  readonly workload: Workload;
  readonly folder: string = mkdtempSync(join(tmpdir(), "tollgate-bench-"));
  redis?: RedisServer;
  cluster?: RedisCluster;
  /** The floor approves everything, so its answers are checked only for that. */
  approvesAll = false;

  constructor(
    readonly name: string,
    population: Population,
  ) {
    this.workload = new Workload(population);
  }

  get server(): Server {
    return this.servers[0] as Server;
  }

  /** The sum of a metric over its servers, by the end of the metric's name. */
  async metric(suffix: string): Promise<number> {
    const texts = await Promise.all(
      this.servers.map(async ({ adminUrl }) => (await fetch(`${adminUrl}/metrics`)).text()),
    );
    const values = [...texts.join("").matchAll(new RegExp(`^\\w*${suffix}(?:\\{.*\\})? (\\S+)$`, "gm"))];
    return values.reduce((sum, [, value]) => sum + Number(value), 0);
  }

  /** The sum of a field of `INFO` over its Redis servers. */
  async redisInfo(field: string): Promise<number> {
    const servers = this.cluster?.nodes.map(({ server }) => server) ?? (this.redis ? [this.redis] : []);
    const infos = await Promise.all(servers.map((server) => server.call("INFO")));
    return infos.reduce(
      (sum: number, info) => sum + Number(new RegExp(`^${field}:(\\S+)`, "m").exec(String(info))?.[1]),
      0,
    );
  }

  /** User and system time, every thread included. */
  async cpuSeconds(): Promise<{ server: number; redis: number }> {
    const redis = (await this.redisInfo("used_cpu_user")) + (await this.redisInfo("used_cpu_sys"));
    return { server: await this.metric("process_cpu_seconds_total"), redis };
  }

  async stop(): Promise<void> {
    await Promise.all(this.servers.map(({ child }) => child.end("SIGTERM")));
    await (this.redis ?? this.cluster)?.stop();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

export async function startRival(name: string, script: "floor" | "zen" | "json-rules"): Promise<Contestant> {
  const rival = new Contestant(name, TEN_THOUSAND);
  rival.approvesAll = script === "floor";
  rival.redis = await RedisServer.start();
  await fundRivalAccounts(rival.redis.url, TEN_THOUSAND);
  const child = new Child(process.execPath, [
    fileURLToPath(new URL(`rivals/${script}.js`, import.meta.url)),
    rival.redis.url,
  ]);
  const url = (await child.printed(/listening on (\S+)\n/))?.[1];
  if (url === undefined) throw new Error(`${name} did not start:\n${child.output}`);
  rival.servers.push({ url, adminUrl: url, child });
  return rival;
}

export interface Variant {
  population?: Population;
  /** Default: one Redis. */
  store?: "embedded" | "cluster";
  bulk?: Bulk;
  /** The size of the managed list, where `bulk` declares one. */
  listEntries?: number;
  /** Open holds to begin with. Default: one a card, so that every card has been seen before. */
  holds?: number;
  instances?: number;
}

/** Tollgate as it is shipped, with signatures, metrics and the decision log on. */
export async function startTollgate(name: string, variant: Variant = {}): Promise<Contestant> {
  const { population = TEN_THOUSAND, holds = population.cards, instances = 1 } = variant;
  const { provider = "mansar" } = population;
  const tollgate = new Contestant(name, population);
  if (variant.store === undefined) tollgate.redis = await RedisServer.start();
  if (variant.store === "cluster") tollgate.cluster = await RedisCluster.start(false);
  const cluster = tollgate.cluster?.addresses.map(({ host, port }) => `${host}:${port}`);
  const file = join(tollgate.folder, "tollgate.yaml");
  const admin = { listen: "127.0.0.1:0", token: ADMIN_TOKEN };
  writeFileSync(
    file,
    stringify({
      listen: "127.0.0.1:0",
      admin,
      store: cluster ? { cluster } : tollgate.redis?.url,
      providers: { [provider]: PROVIDER_SETTINGS[provider] },
    }),
  );
  writeFileSync(join(tollgate.folder, "rules.yaml"), rulesYaml(variant.bulk));

  const config = loadConfig(file);
  // This process is busy enough while it seeds to mistake its own backlog for a stalled Redis.
  await withEngine({ ...config, store: config.store && { ...config.store, stall_ms: 60_000 } }, async (engine) => {
    await fundAccounts(engine, tollgate.workload);
    await placeHolds(engine, tollgate.workload, holds);
    await fillList(engine, variant.listEntries ?? 0);
  });
  const nodeArgs = process.env.BENCH_NODE_ARGS?.split(" ");
  for (let n = 0; n < instances; n++) tollgate.servers.push(await serveProcess(file, nodeArgs));
  return tollgate;
}
