import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { RedisCluster } from "../rig/redis-cluster.ts";
import { until } from "../rig/wait.ts";
import { Client } from "./client.ts";
import { FAULTS, type Scene } from "./faults.ts";
import type { FinalBooks, History, Span } from "./history.ts";
import { Instance } from "./instance.ts";
import { diceOf, TERMS } from "./plan.ts";

/** Traffic is planned and funded this far ahead of each fault. */
const PREPARED_SECONDS = 15;
const CALM_MS = 300;

interface ChaosOptions {
  seed: number;
  /** How many times each fault is caused. */
  rounds: number;
  /** A beat is one purchase, or now and then a race of eight. */
  beatsPerSecond: number;
  waitsForReplica: boolean;
  say(line: string): void;
}

/** Two instances on a Redis Cluster, under steady load, through every fault in a seeded order. */
export async function runChaos(options: ChaosOptions): Promise<{ history: History; books: FinalBooks }> {
  const cluster = await RedisCluster.start();
  const folder = mkdtempSync(join(tmpdir(), "tollgate-chaos-"));
  const store = {
    cluster: cluster.addresses.map(({ host, port }) => `${host}:${port}`),
    wait_for_replicas: options.waitsForReplica ? 1 : 0,
  };
  const instances = Array.from({ length: TERMS.instances }, (_, n) => new Instance(join(folder, String(n)), store));
  const client = new Client(instances, options.seed);
  try {
    for (const started of await Promise.allSettled(instances.map((instance) => instance.start())))
      if (started.status === "rejected") throw started.reason;
    const scene = { cluster, instances, dice: diceOf(options.seed, "faults"), failovers: [], inStepMs: 0 };
    const history = await play(scene, client, options);
    return { history, books: await client.readBooks() };
  } finally {
    await Promise.all([...instances.map((instance) => instance.kill()), cluster.stop()]);
    rmSync(folder, { recursive: true, force: true });
  }
}

async function play(scene: Scene, client: Client, options: ChaosOptions): Promise<History> {
  const { rounds, beatsPerSecond, waitsForReplica, say } = options;
  const schedule = Array.from({ length: rounds }, () =>
    Object.entries(FAULTS)
      .map(([name, cause]) => ({ name, cause, place: scene.dice(2 ** 31) }))
      .sort((a, b) => a.place - b.place),
  ).flat();
  const replays: Span[] = [];

  async function causeFaults(): Promise<void> {
    for (const { name, cause } of schedule) {
      await Promise.all([sleep(CALM_MS), client.prepare(beatsPerSecond * PREPARED_SECONDS)]);
      const startedMs = performance.now();
      await cause(scene);
      await scene.cluster.settled();
      scene.inStepMs = performance.now();
      replays.push(await replayed(scene.instances));
      say(`${name}: all well again after ${((performance.now() - startedMs) / 1000).toFixed(1)} s`);
    }
  }

  await client.prepare(beatsPerSecond * PREPARED_SECONDS);
  await Promise.all([client.send(beatsPerSecond), causeFaults().finally(() => client.stop())]);
  await replayed(scene.instances);
  const { purchases, openingMinor } = client;
  const unguardedFailovers = waitsForReplica ? [] : scene.failovers;
  return { terms: TERMS, openingMinor, purchases, outages: schedule.length, replays, unguardedFailovers };
}

function replayed(instances: Instance[]): Promise<Span> {
  const look = async (): Promise<Span | undefined> => {
    const fromMs = performance.now();
    const areCaughtUp = await Promise.all(instances.map((instance) => instance.isCaughtUp()));
    return areCaughtUp.every(Boolean) ? { fromMs, toMs: performance.now() } : undefined;
  };
  return until("every journal is replayed", look, 30_000);
}
