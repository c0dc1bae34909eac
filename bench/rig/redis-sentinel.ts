import { RedisServer } from "./redis-server.ts";
import { until } from "./wait.ts";

/** By default a primary waits five seconds for more replicas before it sends its data to the first. */
export const PROMPT_SYNC: readonly string[] = ["--repl-diskless-sync-delay", "0"];

/** Resolves once `count` replicas acknowledge the primary's writes, which is later than their link coming up. */
export async function replicated(primary: RedisServer, count = 1): Promise<void> {
  await until("the replicas are in step", async () => {
    await primary.call("PUBLISH", "nudge", "");
    const info = String(await primary.call("INFO", "replication"));
    return (info.match(/state=online,offset=[1-9]/g)?.length ?? 0) >= count;
  });
}

/** A primary, its replicas and three Sentinels, quick to fail over. */
export class RedisSentinel {
  readonly name: string = "tollgate";
  readonly servers: RedisServer[] = [];
  readonly sentinels: RedisServer[] = [];

  static async start(replicas = 2): Promise<RedisSentinel> {
    const group = new RedisSentinel();
    try {
      await group.#form(replicas);
      return group;
    } catch (error) {
      await group.stop();
      throw error;
    }
  }

  get addresses(): { host: string; port: number }[] {
    return this.sentinels.map(({ port }) => ({ host: "127.0.0.1", port }));
  }

  /** The primary, according to the first Sentinel. */
  async primary(): Promise<RedisServer> {
    const witness = this.sentinels[0] as RedisServer;
    const [, port] = (await witness.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", this.name)) as string[];
    return this.servers.find((server) => server.port === Number(port)) as RedisServer;
  }

  async stop(): Promise<void> {
    await Promise.all([...this.sentinels, ...this.servers].map((server) => server.stop()));
  }

  async #form(replicas: number): Promise<void> {
    const primary = await RedisServer.start(PROMPT_SYNC);
    this.servers.push(primary);
    const replicaOf = ["--replicaof", "127.0.0.1", String(primary.port)];
    while (this.servers.length <= replicas) this.servers.push(await RedisServer.start([...PROMPT_SYNC, ...replicaOf]));
    await replicated(primary, replicas);

    while (this.sentinels.length < 3) {
      const sentinel = await RedisServer.start(["--sentinel"]);
      this.sentinels.push(sentinel);
      await until("a Sentinel listens", () => sentinel.call("PING"));
      await sentinel.call("SENTINEL", "MONITOR", this.name, "127.0.0.1", primary.port, 2);
      await sentinel.call("SENTINEL", "SET", this.name, "down-after-milliseconds", 1500, "failover-timeout", 3000);
    }
    const known = new RegExp(`slaves=${replicas},sentinels=3`);
    for (const sentinel of this.sentinels)
      await until("the Sentinels have met", async () => known.test(String(await sentinel.info("master0"))));
  }
}
