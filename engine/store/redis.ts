import { once } from "node:events";
import calculateSlot from "cluster-key-slot";
import { Cluster, type Redis } from "ioredis";
import { Batcher } from "./batcher.ts";
import { Breaker } from "./breaker.ts";
import { connect, durabilityWarnings, primariesOf, type RedisTarget } from "./redis-connection.ts";
import { dumpNode } from "./redis-dump.ts";
import { COMMIT_RESULTS, COMMIT_SCRIPT, scriptArguments } from "./redis-script.ts";
import { type Commit, type CommitResult, type Range, type Store, StoreError, tagOfKey, type Write } from "./store.ts";

export const DEFAULT_PREFIX = "tollgate:";
export const DEFAULT_STALL_MS = 500;

const MAX_CALLS_PER_BATCH = 256;

/** A slower reply says too little about when the server read its clock. */
const CLOCK_SAMPLE_MS = 100;

export interface RedisOptions extends RedisTarget {
  prefix?: string;
  stallMs?: number;
  /** A commit counts only once this many replicas have it. */
  waitForReplicas?: number;
  onLatency?(operation: "read" | "commit", seconds: number): void;
  onAvailability?(isUp: boolean, cause: string): void;
}

interface Scripted {
  tollgateCommit(args: string[]): Promise<number[]>;
}

/** What is known of one server. Outside a cluster there is only one. */
interface Server {
  address: string;
  breaker: Breaker;
  clockOffsetMs?: number;
}

/** A store on standalone Redis, Sentinel or Cluster. It connects in the background, and reconnects by itself. */
export class RedisStore implements Store {
  readonly #client: Redis | Cluster;
  readonly #prefix: string;
  readonly #stallMs: number;
  readonly #servers = new Map<string, Server>();
  readonly #reads = new Batcher((lists: (readonly string[])[]) => this.#sendReads(lists), MAX_CALLS_PER_BATCH);
  readonly #commits = new Batcher((commits: Commit[]) => this.#sendCommits(commits), MAX_CALLS_PER_BATCH);
  #connectionError = "not connected yet";

  constructor(private readonly options: RedisOptions) {
    this.#prefix = options.prefix ?? DEFAULT_PREFIX;
    this.#stallMs = options.stallMs ?? DEFAULT_STALL_MS;
    this.#client = connect(options);
    this.#client.defineCommand("tollgateCommit", { lua: COMMIT_SCRIPT });
    this.#client.on("error", (error: Error) => {
      this.#connectionError = error.message || String((error as NodeJS.ErrnoException).code);
    });
    this.#client.on("ready", () => {
      this.#connectionError = "the connection was lost";
    });
  }

  /** @throws StoreError with the cause, if there is no connection after `timeoutMs`. It goes on trying regardless. */
  async connected(timeoutMs: number): Promise<void> {
    const signal = AbortSignal.timeout(timeoutMs);
    while (this.#client.status !== "ready") {
      if (signal.aborted) throw new StoreError(`cannot connect to Redis: ${this.#connectionError}`);
      await once(this.#client, "ready", { signal }).catch(() => {});
    }
  }

  warnings(): Promise<string[]> {
    return durabilityWarnings(this.#client);
  }

  read(keys: readonly string[]): Promise<(string | undefined)[]> {
    return keys[0] === undefined ? Promise.resolve([]) : this.#reads.add(this.#groupOf(keys[0]), keys);
  }

  range(key: string, { after, before, limit, reverse }: Range): Promise<string[]> {
    const [low, high] = [after === undefined ? "-" : `(${after}`, before === undefined ? "+" : `(${before}`];
    return this.#call(key, () =>
      reverse
        ? this.#client.zrevrangebylex(this.#prefix + key, high, low, "LIMIT", 0, limit)
        : this.#client.zrangebylex(this.#prefix + key, low, high, "LIMIT", 0, limit),
    );
  }

  commit(commit: Commit): Promise<CommitResult> {
    const key = keyOf(commit);
    return key === "" ? Promise.resolve("committed") : this.#commits.add(this.#groupOf(key), commit);
  }

  isAvailable(key: string): boolean {
    return this.#serverOf(key).breaker.isUp;
  }

  async *dump(): AsyncIterable<Write> {
    for (const node of primariesOf(this.#client)) yield* dumpNode(node, this.#prefix);
  }

  async close(): Promise<void> {
    for (const { breaker } of this.#servers.values()) breaker.stop();
    this.#client.disconnect();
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
      probe: (failed) =>
        this.#runScript([{ writes: [{ op: "put", key: `${tagOfKey(failed)}probe`, value: "", ttlMs: 1000 }] }]),
    });
    const server = { address, breaker };
    this.#servers.set(address, server);
    return server;
  }

  #call<T>(key: string, send: () => Promise<T>): Promise<T> {
    return this.#serverOf(key).breaker.run(key, () =>
      this.#client.status === "ready" ? send() : Promise.reject(new Error(this.#connectionError)),
    );
  }

  async #sendReads(lists: (readonly string[])[]): Promise<(string | undefined)[][]> {
    const keys: string[] = [];
    for (const list of lists) for (const key of list) keys.push(this.#prefix + key);
    const startedMs = performance.now();
    const values = await this.#call(lists[0]?.[0] ?? "", () => this.#client.mget(keys));
    this.options.onLatency?.("read", (performance.now() - startedMs) / 1000);
    let at = 0;
    return lists.map((list) => list.map(() => values[at++] ?? undefined));
  }

  #sendCommits(commits: Commit[]): Promise<CommitResult[]> {
    return this.#call(keyOf(commits[0]), () => this.#runScript(commits));
  }

  async #runScript(commits: Commit[]): Promise<CommitResult[]> {
    const key = keyOf(commits[0]);
    const server = this.#serverOf(key);
    const args = scriptArguments(commits, this.#prefix, server.clockOffsetMs);
    const startedMs = performance.now();
    const [serverMs = 0, ...results] = await (this.#client as unknown as Scripted).tollgateCommit(args);
    // Measured from the send, the offset errs on the late side: the fence never refuses a commit that is in time.
    if (performance.now() - startedMs < CLOCK_SAMPLE_MS) server.clockOffsetMs = serverMs - startedMs;
    if (this.options.waitForReplicas) await this.#waitForReplicas(key, this.options.waitForReplicas);
    this.options.onLatency?.("commit", (performance.now() - startedMs) / 1000);
    return results.map((result) => COMMIT_RESULTS[result] as CommitResult);
  }

  async #waitForReplicas(key: string, wanted: number): Promise<void> {
    const { address } = this.#serverOf(key);
    const node = primariesOf(this.#client).find(
      ({ options }) => !address || address === `${options.host}:${options.port}`,
    );
    const acknowledged = (await node?.wait(wanted, this.#stallMs).catch(() => 0)) ?? 0;
    // A StoreError opens the breaker at once. A retry would find the write on the primary and take it for safe.
    if (acknowledged < wanted) throw new StoreError(`${acknowledged} of ${wanted} replicas acknowledged a write`);
  }
}

function keyOf(commit: Commit | undefined): string {
  return commit?.guard?.key ?? commit?.writes[0]?.key ?? "";
}
