import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import calculateSlot from "cluster-key-slot";
import { Cluster, type Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { Batcher } from "./batcher.ts";
import { Breaker, KeysUnavailable, ServerFull } from "./breaker.ts";
import { RedisClock } from "./redis-clock.ts";
import { connect, nodeAt, primariesOf, type RedisTarget } from "./redis-connection.ts";
import { dumpNode } from "./redis-dump.ts";
import { isWrongType, rangeOfIndex } from "./redis-index.ts";
import { MAX_ARGUMENTS, mostArgumentsOf, readValues, runCommits, wrongTypeError } from "./redis-script.ts";
import { durabilityWarnings, mistakeInError, mistakeInInfo, streamWarnings } from "./redis-setup.ts";
import {
  type Commit,
  type CommitResult,
  onlyFreesSpace,
  type Range,
  type Store,
  StoreError,
  type StoreListeners,
  StoreSetupError,
  tagOfKey,
  type Write,
} from "./store.ts";

export const DEFAULT_PREFIX = "tollgate:";
export const DEFAULT_STALL_MS = 500;

const MAX_CALLS_PER_BATCH = 256;
const MAX_WARNINGS = 1000;

/** A Redis that was full counts as back only when it has room for this, which is more than a decision writes. */
const SPARE_BYTES = 8192;

const READ_CLOCK_EVERY_MS = 1000;
const CONNECTED_POLL_MS = 5;

/** In a cluster, the store's clock is that of the primary which holds this tag. */
const CLOCK_TAG = "{0}";

/** Redis 6.2 puts words of its own before a script's error, so these may be anywhere in a message. */
const IS_FULL = /\bOOM command not allowed/;
const IS_REPLICA = /\bREADONLY /;

/** What a cluster says of a slot that is moving to another server. */
const SLOT_IS_MOVING = /\b(?:TRYAGAIN|ASK|MOVED) /;

export interface RedisOptions extends RedisTarget, StoreListeners {
  prefix?: string;
  stallMs?: number;
  /** A commit counts only once this many replicas have it. */
  waitForReplicas?: number;
}

/** What is known of one server. Outside a cluster there is only one. */
interface Server {
  address: string;
  breaker: Breaker;
  clock: RedisClock;
  /** The probe that comes before a connection's first write, so that a missing permission cannot leave half a commit. */
  firstProbe?: Promise<void>;
  /** The keys of the latest call that failed. Probes read them too, in case the fault lies with those keys. */
  failedKeys: readonly string[];
}

/** A store on standalone Redis, Sentinel or Cluster. It connects in the background, and reconnects by itself. */
export class RedisStore implements Store {
  readonly #client: Redis | Cluster;
  readonly #prefix: string;
  readonly #stallMs: number;
  readonly #servers = new Map<string, Server>();
  readonly #reads = new Batcher((lists: (readonly string[])[]) => this.#sendReads(lists), MAX_CALLS_PER_BATCH, {
    max: MAX_ARGUMENTS,
    sizeOf: (keys) => keys.length,
  });
  readonly #commits = new Batcher<Commit, CommitResult>((commits) => this.#sendCommits(commits), MAX_CALLS_PER_BATCH, {
    max: MAX_ARGUMENTS,
    sizeOf: mostArgumentsOf,
  });
  readonly #waits = new Batcher((nodes: Redis[]) => this.#sendWaits(nodes), MAX_CALLS_PER_BATCH);
  readonly #warned = new Set<string>();
  readonly #clock = new RedisClock();
  readonly #clockTimer = setInterval(() => void this.#readClock(), READ_CLOCK_EVERY_MS).unref();
  #connectionError = "not connected yet";
  /** Why the server that the settings name cannot be the store. */
  #mistake?: string;

  constructor(private readonly options: RedisOptions) {
    this.#prefix = options.prefix ?? DEFAULT_PREFIX;
    this.#stallMs = options.stallMs ?? DEFAULT_STALL_MS;
    this.#client = connect(options);
    this.#client.on("error", (error: Error & { code?: string; lastNodeError?: Error }) => {
      this.#connectionError = error.lastNodeError?.message || error.message || String(error.code);
      this.#noteMistake(mistakeInError(this.#connectionError));
    });
    this.#client.on("ready", () => {
      this.#connectionError = "the connection was lost";
      for (const server of this.#servers.values()) server.firstProbe = undefined;
      void this.#inspect();
    });
  }

  /**
   * Resolves once there is a connection and the store's clock is known. The store goes on trying after a rejection.
   *
   * @throws StoreSetupError if the settings name the wrong kind of server
   * @throws StoreError with the cause, if there is no connection after `timeoutMs`
   */
  async connected(timeoutMs: number): Promise<void> {
    for (const untilMs = performance.now() + timeoutMs; ; await sleep(CONNECTED_POLL_MS)) {
      if (this.#mistake) throw new StoreSetupError(this.#mistake);
      if (this.#client.status === "ready" && this.clockMs() !== undefined) return;
      if (performance.now() > untilMs) throw new StoreError(`cannot connect to Redis: ${this.#connectionError}`);
    }
  }

  async warnings(): Promise<string[]> {
    return [...(await durabilityWarnings(this.#client)), ...(await streamWarnings(this.#client, this.#prefix))];
  }

  read(keys: readonly string[]): Promise<(string | undefined)[]> {
    if (keys.length === 0) return Promise.resolve([]);
    return this.#client.isCluster ? this.#readBySlot(keys) : this.#reads.add("", keys);
  }

  async range(key: string, range: Range): Promise<string[]> {
    const members = await this.#call(
      key,
      false,
      () => [key],
      () =>
        rangeOfIndex(this.#client, this.#prefix, key, range).catch((error: unknown) => {
          if (!isWrongType(error)) throw error;
          return wrongTypeError(this.#prefix + key);
        }),
    );
    if (!(members instanceof StoreError)) return members;
    this.#warn(members.message);
    throw members;
  }

  commit(commit: Commit): Promise<CommitResult> {
    const key = keyOf(commit);
    if (key === "") return Promise.resolve("committed");
    // One command to a cluster must keep to one slot. Elsewhere, all tags can share a batch.
    const group = this.#client.isCluster ? tagOfKey(key) : "";
    // Commits that only free space are batched apart from the others, so that a full Redis does not refuse them too.
    return this.#commits.add(onlyFreesSpace(commit) ? `${group}frees` : group, commit);
  }

  /** Replicas take writes in order, so one that has this write has every earlier one. */
  async secure(key: string): Promise<void> {
    if (this.options.waitForReplicas)
      await this.commit({ writes: [{ op: "put", key: probeKey(key), value: "", ttlMs: 1000 }] });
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

  /** Finds out what kind of server a new connection has reached. Not every Redis user may ask for INFO. */
  async #inspect(): Promise<void> {
    const info = this.#clockNode()
      .info()
      .catch(() => "");
    void this.#readClock();
    this.#mistake = mistakeInInfo(await info, this.#client.isCluster);
    this.#noteMistake(this.#mistake);
    // Looking for warnings tries a write, and a replica's refusal of it would make the client connect again.
    if (this.#mistake || /^role:slave/m.test(await info)) return;
    for (const warning of await this.warnings().catch(() => [])) this.#warn(warning);
  }

  #noteMistake(mistake: string | undefined): void {
    if (mistake === undefined) return;
    this.#mistake = mistake;
    // This call fails at once, which opens the breaker without waiting for a request to do so.
    this.read([probeKey(CLOCK_TAG)]).catch(() => {});
  }

  #warn(warning: string): void {
    if (this.#warned.has(warning) || this.#warned.size >= MAX_WARNINGS) return;
    this.#warned.add(warning);
    this.options.onWarning?.(warning);
  }

  async #readClock(node: Redis | Cluster = this.#clockNode()): Promise<void> {
    // Another node's clock is used only if the proper one has never been heard from.
    if (this.#client.status !== "ready" || (node instanceof Cluster && this.clockMs() !== undefined)) return;
    const sentMs = performance.now();
    try {
      const [seconds, microseconds] = await node.time();
      this.#clock.note(Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000), sentMs);
    } catch (error) {
      if (this.#client.status !== "ready" || this.clockMs() !== undefined) return;
      this.#connectionError = messageOf(error);
      if (node !== this.#client) await this.#readClock(this.#client);
    }
  }

  #clockNode(): Redis | Cluster {
    return (this.#client instanceof Cluster && nodeAt(this.#client, this.#addressOf(CLOCK_TAG))) || this.#client;
  }

  #addressOf(key: string): string {
    return (this.#client instanceof Cluster && this.#client.slots[calculateSlot(tagOfKey(key))]?.[0]) || "";
  }

  #serverOf(key: string): Server {
    const address = this.#addressOf(key);
    const known = this.#servers.get(address);
    if (known) return known;
    const breaker = new Breaker({
      stallMs: this.#stallMs,
      onChange: (isUp, cause) => this.options.onAvailability?.(isUp, cause),
      probe: async (failed) => {
        // If the key's slot has moved to another server, it can no longer be used to test this one.
        if (this.#addressOf(failed) !== address) return;
        await this.#send(() => this.#probe(server, failed, server.failedKeys)).catch((error: unknown) => {
          if (!(error instanceof KeysUnavailable)) throw error;
        });
      },
    });
    const server: Server = { address, breaker, clock: new RedisClock(), failedKeys: [] };
    this.#servers.set(address, server);
    return server;
  }

  /** Uses every command that a decision needs, so that it cannot succeed while decisions fail. It leaves no key behind. */
  async #probe(server: Server, beside: string, alsoRead: readonly string[]): Promise<void> {
    const key = probeKey(beside);
    const index = `${key}|${randomUUID()}`;
    const writes: Write[] = [
      // This comes first, because Redis checks its memory only until a script's first write.
      { op: "put", key, value: server.breaker.isFull ? " ".repeat(SPARE_BYTES) : "", ttlMs: 1000 },
      { op: "delete", key },
      { op: "trim", key: index, value: "" },
      { op: "remove", key: index, value: "" },
      { op: "add", key: index, value: "" },
      { op: "remove", key: index, value: "" },
    ];
    // Outside a cluster, reads span tags. That fails if the server is a cluster's node after all.
    const keys = this.#client.isCluster
      ? [key, ...alsoRead.filter((one) => tagOfKey(one) === tagOfKey(key))]
      : [probeKey("{0}"), probeKey("{1}"), ...alsoRead];
    await Promise.all([
      readValues(
        this.#client,
        keys.map((one) => this.#prefix + one),
      ),
      rangeOfIndex(this.#client, this.#prefix, index, { limit: 1, reverse: true }),
      this.#apply(server, [{ guard: { key: index, stamp: "" }, writes }]),
    ]);
  }

  /** Makes a call through the breaker of the server that holds `key`. */
  #call<T>(
    key: string,
    needsSpace: boolean,
    allKeys: () => readonly string[],
    send: (server: Server) => Promise<T>,
  ): Promise<T> {
    const server = this.#serverOf(key);
    return server.breaker.run(key, needsSpace, () =>
      this.#send(
        () => send(server),
        () => {
          server.failedKeys = allKeys();
        },
      ),
    );
  }

  /** Sends if there is a connection, and turns a failure into the kind of error that the breaker acts on. */
  async #send<T>(send: () => Promise<T>, onFailure?: () => void): Promise<T> {
    if (this.#mistake) throw new StoreSetupError(this.#mistake);
    if (this.#client.status !== "ready") throw new Error(this.#connectionError);
    try {
      return await send();
    } catch (error) {
      const message = messageOf(error);
      if (IS_REPLICA.test(message)) throw new Error(`the server is a replica, and not a primary: ${message}`);
      // When a connection is lost, the client's own message is about its retry settings and not about the cause.
      if (this.#client.status !== "ready") throw new Error(this.#connectionError);
      if (IS_FULL.test(message)) throw new ServerFull(message);
      if (this.#client instanceof Cluster && SLOT_IS_MOVING.test(message)) {
        this.#client.refreshSlotsCache();
        throw new KeysUnavailable(`a slot is moving: ${message}`);
      }
      onFailure?.();
      throw error;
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
    const values = await this.#call(
      lists[0]?.[0] ?? "",
      false,
      () => lists.flat(),
      () => readValues(this.#client, keys),
    );
    this.options.onLatency?.("read", (performance.now() - startedMs) / 1000);
    let at = 0;
    return lists.map((list) => list.map(() => values[at++] ?? undefined));
  }

  #sendCommits(commits: Commit[]): Promise<(CommitResult | StoreError)[]> {
    const key = keyOf(commits[0]);
    const needsSpace = !commits.every(onlyFreesSpace);
    const allKeys = (): string[] => commits.flatMap(({ writes }) => writes.map((write) => write.key));
    return this.#call(key, needsSpace, allKeys, async (server) => {
      if (needsSpace) {
        server.firstProbe ??= this.#probe(server, key, []).catch((error: unknown) => {
          server.firstProbe = undefined;
          throw error;
        });
        await server.firstProbe;
      }
      return this.#apply(server, commits);
    });
  }

  async #apply(server: Server, commits: Commit[]): Promise<(CommitResult | StoreError)[]> {
    const { waitForReplicas, onLatency } = this.options;
    // WAIT covers only the writes of its own connection, so the script must not be redirected to another.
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
    for (const result of results) if (result instanceof StoreError) this.#warn(result.message);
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

function probeKey(beside: string): string {
  return `${tagOfKey(beside)}probe`;
}

function keyOf(commit: Commit | undefined): string {
  return commit?.guard?.key ?? commit?.writes[0]?.key ?? "";
}
