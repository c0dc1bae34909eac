import { FaultProxy } from "./fault-proxy.ts";
import { PROMPT_SYNC, replicated } from "./redis-sentinel.ts";
import { RedisServer } from "./redis-server.ts";
import { freePort, until } from "./wait.ts";

const SLOTS = 16_384;
const PRIMARIES = 3;

const SETTINGS = [
  ...PROMPT_SYNC,
  ...["--cluster-enabled", "yes", "--cluster-node-timeout", "1500", "--cluster-require-full-coverage", "no"],
  ...["--cluster-replica-validity-factor", "0", "--cluster-allow-replica-migration", "no"],
  // The file outlives a killed process without any syncing, and nothing here cuts the power.
  ...["--appendonly", "yes", "--appendfsync", "no"],
];

export interface ClusterNode {
  id: string;
  server: RedisServer;
  /** The node announces this as its address, so clients that discover it come through here too. */
  proxy: FaultProxy;
  busPort: number;
}

/** A Redis Cluster of three primaries, quick to fail over. */
export class RedisCluster {
  readonly nodes: ClusterNode[] = [];

  /** @param hasReplicas whether each primary has a replica */
  static async start(hasReplicas = true): Promise<RedisCluster> {
    const cluster = new RedisCluster();
    try {
      while (cluster.nodes.length < PRIMARIES * (hasReplicas ? 2 : 1)) cluster.nodes.push(await startNode());
      await cluster.#form();
      return cluster;
    } catch (error) {
      await cluster.stop();
      throw error;
    }
  }

  get addresses(): { host: string; port: number }[] {
    return this.nodes.map(({ proxy }) => ({ host: "127.0.0.1", port: proxy.port }));
  }

  /** The slot's primary, then its replicas. @param witness the node to ask, which must be running */
  async holdersOf(slot: number, witness = this.nodes[0]): Promise<[ClusterNode, ...ClusterNode[]]> {
    const ranges = (await witness?.server.call("CLUSTER", "SLOTS")) as [number, number, ...string[][]][];
    const [, , ...holders] = ranges.find(([from, to]) => from <= slot && slot <= to) ?? [];
    return holders.map(([, , id]) => this.nodes.find((node) => node.id === id)) as [ClusterNode];
  }

  async primaries(): Promise<ClusterNode[]> {
    const roles = await Promise.all(this.nodes.map(({ server }) => server.info("role")));
    return this.nodes.filter((_, at) => roles[at] === "master");
  }

  /** Resolves once every node sees every other well and in its role, and each replica is in step. */
  async settled(): Promise<void> {
    const replicas = this.nodes.length - PRIMARIES;
    const isSettled = async ({ server }: ClusterNode): Promise<boolean> => {
      const view = String(await server.call("CLUSTER", "NODES"));
      const count = (role: RegExp): number => view.match(role)?.length ?? 0;
      const isWhole = count(/master /g) === PRIMARIES && count(/slave /g) === replicas;
      return isWhole && String(await server.call("CLUSTER", "INFO")).includes("cluster_state:ok");
    };
    await until("the cluster settles", async () => (await Promise.all(this.nodes.map(isSettled))).every(Boolean));
    if (replicas > 0) await Promise.all((await this.primaries()).map(({ server }) => replicated(server)));
  }

  /** Moves a slot to another primary as `redis-cli` does. @param midway runs while the keys are split between the two */
  async moveSlot(slot: number, midway: () => Promise<unknown> = async () => {}): Promise<void> {
    const [from] = await this.holdersOf(slot);
    const others = (await this.primaries()).filter((node) => node !== from);
    const to = others[0] as ClusterNode;
    const moveKeys = async (count: number): Promise<boolean> => {
      const keys = (await from.server.call("CLUSTER", "GETKEYSINSLOT", slot, count)) as string[];
      if (keys.length > 0) await from.server.call("MIGRATE", "127.0.0.1", to.server.port, "", 0, 5000, "KEYS", ...keys);
      return keys.length > 0;
    };
    await to.server.call("CLUSTER", "SETSLOT", slot, "IMPORTING", from.id);
    await from.server.call("CLUSTER", "SETSLOT", slot, "MIGRATING", to.id);
    await moveKeys(2);
    await midway();
    while (await moveKeys(100));
    for (const { server } of new Set([to, from, ...others]))
      await server.call("CLUSTER", "SETSLOT", slot, "NODE", to.id);
  }

  async stop(): Promise<void> {
    await Promise.all(this.nodes.flatMap(({ server, proxy }) => [server.stop(), proxy.stop()]));
  }

  async #form(): Promise<void> {
    const edge = (at: number): number => Math.floor((SLOTS * at) / PRIMARIES);
    for (const [at, { server }] of this.nodes.entries()) {
      await server.call("CLUSTER", "SET-CONFIG-EPOCH", at + 1);
      if (at < PRIMARIES) await server.call("CLUSTER", "ADDSLOTSRANGE", edge(at), edge(at + 1) - 1);
      for (const { proxy, busPort } of this.nodes.slice(0, at))
        await server.call("CLUSTER", "MEET", "127.0.0.1", proxy.port, busPort);
    }
    for (const [at, { server }] of this.nodes.slice(PRIMARIES).entries())
      await until("a replica knows its primary", () => server.call("CLUSTER", "REPLICATE", this.nodes[at]?.id ?? ""));
    await this.settled();
  }
}

async function startNode(): Promise<ClusterNode> {
  const proxy = await FaultProxy.start();
  let busPort = 0;
  const server = await RedisServer.start(async () => {
    busPort = await freePort();
    const announced = ["--cluster-announce-ip", "127.0.0.1", "--cluster-announce-port", String(proxy.port)];
    return [
      ...SETTINGS,
      ...announced,
      "--cluster-port",
      String(busPort),
      "--cluster-announce-bus-port",
      String(busPort),
    ];
  });
  proxy.targetPort = server.port;
  return { id: String(await server.call("CLUSTER", "MYID")), server, proxy, busPort };
}
