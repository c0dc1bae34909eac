import { setTimeout as sleep } from "node:timers/promises";
import calculateSlot from "cluster-key-slot";
import { Cluster, type Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { Batcher } from "./batcher.ts";
import { Breaker, KeysUnavailable } from "./breaker.ts";
import { RedisClock } from "./redis-clock.ts";
import { callLong } from "./redis-command.ts";
import { connect, durabilityWarnings, nodeAt, primariesOf, type RedisTarget } from "./redis-connection.ts";
import { dumpNode } from "./redis-dump.ts";
import { rangeOfIndex, streamWarnings } from "./redis-index.ts";
import { runCommits } from "./redis-script.ts";
import { type Commit, type CommitResult, type Range, type Store, StoreError, tagOfKey, type Write } from "./store.ts";

export const DEFAULT_PREFIX = "tollgate:";
export const DEFAULT_STALL_MS = 500;

const MAX_CALLS_PER_BATCH = 256;

const READ_CLOCK_EVERY_MS = 1000;
const CONNECTED_POLL_MS = 5;

/** In a cluster, the store's clock is that of the primary which holds this tag. */
const CLOCK_TAG = "{0}";

/** What a cluster says of a slot that is changing hands, also after the client has given up following it. */
const SLOT_IS_MOVING = /\b(?:TRYAGAIN|ASK|MOVED) /;

export interface RedisOptions extends RedisTarget {
  prefix?: string;
  stallMs?: number;
  /** A commit counts only once this many replicas have it. */
  waitForReplicas?: number;
  onLatency?(operation: "read" | "commit", seconds: number): void;
  onAvailability?(isUp: boolean, cause: string): void;
  /** A setting that could lose data. It is looked for on every new connection, and told once. */
  onWarning?(warning: string): void;
}

/** What is known of one server. Outside a cluster there is only one. */
interface Server {
  address: string;
  breaker: Breaker;
  clock: RedisClock;
}

/** A store on standalone Redis, Sentinel or Cluster. It connects in the background, and reconnects by itself. */
export class RedisStore implements Store {
  readonly #client: Redis | Cluster;
  readonly #prefix: string;
  readonly #stallMs: number;
  readonly #servers = new Map<string, Server>();
  readonly #reads = new Batcher((lists: (readonly string[])[]) => this.#sendReads(lists), MAX_CALLS_PER_BATCH);
  readonly #commits = new Batcher((commits: Commit[]) => this.#sendCommits(commits), MAX_CALLS_PER_BATCH);
  readonly #waits = new Batcher((nodes: Redis[]) => this.#sendWaits(nodes), MAX_CALLS_PER_BATCH);
  readonly #warned = new Set<string>();
  readonly #clock = new RedisClock();
  readonly #clockTimer = setInterval(() => void this.#readClock(), READ_CLOCK_EVERY_MS).unref();
  #connectionError = "not connected yet";

  constructor(private readonly options: RedisOptions) {
    this.#prefix = options.prefix ?? DEFAULT_PREFIX;
    this.#stallMs = options.stallMs ?? DEFAULT_STALL_MS;
    this.#client = connect(options);
    this.#client.on("error", (error: Error) => {
      this.#connectionError = error.message || String((error as NodeJS.ErrnoException).code);
    });
    this.#client.on("ready", () => {
      this.#connectionError = "the connection was lost";
      void this.#readClock();
      void this.#warn();
    });
  }

  /** @throws StoreError with the cause, if there is no connection after `timeoutMs`. It goes on trying regardless. */
  async connected(timeoutMs: number): Promise<void> {
    const signal = AbortSignal.timeout(timeoutMs);
    while (this.#client.status !== "ready" || this.clockMs() === undefined) {
      if (signal.aborted) throw new StoreError(`cannot connect to Redis: ${this.#connectionError}`);
      await sleep(CONNECTED_POLL_MS);
    }
  }

  async warnings(): Promise<string[]> {
    return [...(await durabilityWarnings(this.#client)), ...(await streamWarnings(this.#client, this.#prefix))];
  }

  read(keys: readonly string[]): Promise<(string | undefined)[]> {
    if (keys.length === 0) return Promise.resolve([]);
    return this.#client.isCluster ? this.#readBySlot(keys) : this.#reads.add("", keys);
  }

  range(key: string, range: Range): Promise<string[]> {
    return this.#call(key, () => rangeOfIndex(this.#client, this.#prefix, key, range));
  }

  commit(commit: Commit): Promise<CommitResult> {
    const key = keyOf(commit);
    return key === "" ? Promise.resolve("committed") : this.#commits.add(this.#groupOf(key), commit);
  }

  /** Replicas take writes in order, so one that has this write has every earlier one. */
  async secure(key: string): Promise<void> {
    if (this.options.waitForReplicas) await this.commit(probeBeside(key));
  }

  isAvailable(key: string): boolean {
    return this.#serverOf(key).breaker.isUp;
  }

  /** In a cluster this is the clock of the primary that holds `{0}`, whichever server a key is on. */
  clockMs(): number | undefined {
    return this.#clock.nowMs();
  }

  async *dump(): AsyncIterable<Write> {
    for (const node of primariesOf(this.#client)) yield* dumpNode(node, this.#prefix);
  }

  async close(): Promise<void> {
    for (const { breaker } of this.#servers.values()) breaker.stop();
    clearInterval(this.#clockTimer);
    this.#client.disconnect();
  }

  async #readClock(): Promise<void> {
    if (this.#client.status !== "ready") return;
    const read = async (node: () => Redis | Cluster): Promise<void> => {
      const sentMs = performance.now();
      const [seconds, microseconds] = await node().time();
      this.#clock.note(Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000), sentMs);
    };
    try {
      await read(() => this.#connectionTo(this.#serverOf(CLOCK_TAG)));
    } catch (error) {
      if (this.clockMs() !== undefined) return;
      this.#connectionError = messageOf(error);
      // If that primary is away at the start, any other's clock serves until it is back.
      await read(() => this.#client).catch(() => {});
    }
  }

  async #warn(): Promise<void> {
    // Not every Redis user may ask for INFO, and the warnings are only advice.
    for (const warning of await this.warnings().catch(() => [])) {
      if (!this.#warned.has(warning)) this.options.onWarning?.(warning);
      this.#warned.add(warning);
    }
  }

  /** One command to a cluster must keep to one slot. Elsewhere, everything can travel together. */
  #groupOf(key: string): string {
    return this.#client.isCluster ? tagOfKey(key) : "";
  }

  #serverOf(key: string): Server {
    const address = (this.#client instanceof Cluster && this.#client.slots[calculateSlot(tagOfKey(key))]?.[0]) || "";
    const known = this.#servers.get(address);
    if (known) return known;
    const breaker = new Breaker({
      stallMs: this.#stallMs,
      onChange: (isUp, cause) => this.options.onAvailability?.(isUp, cause),
      probe: async (failed) => {
        // Once the key's slot has gone to another server, its fate says nothing about this one.
        if (this.#serverOf(failed).address !== address) return;
        await this.#send(() => this.#runScript([probeBeside(failed)])).catch((error: unknown) => {
          if (!(error instanceof KeysUnavailable)) throw error;
        });
      },
    });
    const server = { address, breaker, clock: new RedisClock() };
    this.#servers.set(address, server);
    return server;
  }

  #call<T>(key: string, send: () => Promise<T>): Promise<T> {
    return this.#serverOf(key).breaker.run(key, () => this.#send(send));
  }

  async #send<T>(send: () => Promise<T>): Promise<T> {
    if (this.#client.status !== "ready") throw new Error(this.#connectionError);
    try {
      return await send();
    } catch (error) {
      // The client's own words for a lost connection are about its retry settings.
      if (this.#client.status !== "ready") throw new Error(this.#connectionError);
      if (!(this.#client instanceof Cluster && SLOT_IS_MOVING.test(messageOf(error)))) throw error;
      this.#client.refreshSlotsCache();
      throw new KeysUnavailable(`a slot is moving: ${messageOf(error)}`);
    }
  }

  async #readBySlot(keys: readonly string[]): Promise<(string | undefined)[]> {
    const values = new Map<string, string | undefined>();
    const reads = [...new Set(keys.map(tagOfKey))].map(async (tag) => {
      const own = keys.filter((key) => key.startsWith(tag));
      for (const [at, value] of (await this.#reads.add(tag, own)).entries()) values.set(own[at] as string, value);
    });
    await Promise.all(reads);
    return keys.map((key) => values.get(key));
  }

  async #sendReads(lists: (readonly string[])[]): Promise<(string | undefined)[][]> {
    const keys: string[] = [];
    for (const list of lists) for (const key of list) keys.push(this.#prefix + key);
    const startedMs = performance.now();
    const values = await this.#call(lists[0]?.[0] ?? "", () => callLong<(string | null)[]>(this.#client, "mget", keys));
    this.options.onLatency?.("read", (performance.now() - startedMs) / 1000);
    let at = 0;
    return lists.map((list) => list.map(() => values[at++] ?? undefined));
  }

  #sendCommits(commits: Commit[]): Promise<CommitResult[]> {
    return this.#call(keyOf(commits[0]), () => this.#runScript(commits));
  }

  async #runScript(commits: Commit[]): Promise<CommitResult[]> {
    const { waitForReplicas, onLatency } = this.options;
    const server = this.#serverOf(keyOf(commits[0]));
    // WAIT speaks only for its own connection, so the script must not be redirected to another.
    const node = waitForReplicas ? this.#connectionTo(server) : undefined;
    const startedMs = performance.now();
    const { serverMs, results } = await runCommits(
      node ?? this.#client,
      commits,
      this.#prefix,
      server.clock.highOffsetMs,
    );
    server.clock.note(serverMs, startedMs);
    if (node && waitForReplicas) {
      const acknowledged = await this.#waits.add(server.address, node);
      // A StoreError opens the breaker at once: each further try would block the connection for as long again.
      if (acknowledged < waitForReplicas)
        throw new StoreError(`${acknowledged} of ${waitForReplicas} replicas acknowledged a write`);
    }
    onLatency?.("commit", (performance.now() - startedMs) / 1000);
    return results;
  }

  /** WAIT blocks its connection and covers every write before it, so the commits of a cluster's many slots share one. */
  #sendWaits(nodes: Redis[]): Promise<number[]> {
    const { waitForReplicas = 0 } = this.options;
    const waits = new Map([...new Set(nodes)].map((node) => [node, node.wait(waitForReplicas, this.#stallMs)]));
    return Promise.all(nodes.map((node) => waits.get(node) ?? 0));
  }

  #connectionTo({ address }: Server): Redis {
    if (!(this.#client instanceof Cluster)) return this.#client;
    const node = nodeAt(this.#client, address);
    if (node) return node;
    this.#client.refreshSlotsCache();
    throw new Error(`there is no connection to ${address}`);
  }
}

function probeBeside(key: string): Commit {
  return { writes: [{ op: "put", key: `${tagOfKey(key)}probe`, value: "", ttlMs: 1000 }] };
}

function keyOf(commit: Commit | undefined): string {
  return commit?.guard?.key ?? commit?.writes[0]?.key ?? "";
}
