import type { ConnectionOptions } from "node:tls";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import { ignoreRepeatedSocketErrors } from "./ioredis-internals.ts";
import { StoreError } from "./store.ts";

export interface Address {
  host: string;
  port: number;
}

/** Where Redis is: give one of `url`, `sentinels` (with `name`) and `cluster`. */
export interface RedisTarget {
  url?: string;
  sentinels?: Address[];
  name?: string;
  cluster?: Address[];
  username?: string;
  password?: string;
  sentinelUsername?: string;
  sentinelPassword?: string;
  db?: number;
  tls?: ConnectionOptions;
}

/** A connection that has said nothing for this long, with commands outstanding, is dropped and made again. */
const SILENCE_MS = 3000;

const reconnectInMs = (attempt: number): number => Math.min(attempt * 10, 250);

/**
 * By default ioredis queues commands while the link is down and sends unanswered ones again. Either could apply
 * a write long after its request was answered, so here every such command fails instead.
 */
const FAIL_FAST = {
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  connectTimeout: 2000,
  socketTimeout: SILENCE_MS,
  commandTimeout: SILENCE_MS + 1000,
  disconnectTimeout: 100,
  protocol: 2,
  // One command fewer for an ACL to allow.
  disableClientInfo: true,
} as const satisfies RedisOptions;

export function connect(target: RedisTarget): Redis | Cluster {
  ignoreRepeatedSocketErrors();
  const { url, sentinels, cluster, tls } = target;
  const credentials = definedOf({ username: target.username, password: target.password, tls });
  if (cluster) {
    return new Cluster(cluster, {
      redisOptions: { ...FAIL_FAST, ...credentials },
      // Nodes connect on first use, so without a queue each node's first call would fail. The queue cannot delay a
      // write for long: it is dropped with its connection, and nothing is sent while the whole cluster is away.
      enableOfflineQueue: true,
      commandTimeoutIncludesOfflineQueue: true,
      clusterRetryStrategy: reconnectInMs,
      slotsRefreshInterval: 1000,
      slotsRefreshTimeout: 500,
      maxRedirections: 8,
      retryDelayOnTryAgain: 10,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      // Certificates name hosts, so the names must not be swapped for addresses.
      ...(tls && { dnsLookup: (host, done) => done(null, host) }),
    });
  }
  const options = {
    ...FAIL_FAST,
    ...credentials,
    ...definedOf({ db: target.db }),
    enableOfflineQueue: false,
    retryStrategy: reconnectInMs,
    // A demoted primary keeps its sockets open. Connecting again finds the new one.
    reconnectOnError: (error: Error) => /READONLY|MASTERDOWN|UNBLOCKED/.test(error.message),
  } satisfies RedisOptions;
  if (!sentinels) return new Redis(url ?? "redis://127.0.0.1:6379", options);
  return new Redis({
    ...options,
    sentinels,
    name: target.name,
    sentinelUsername: target.sentinelUsername,
    sentinelPassword: target.sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelRetryStrategy: reconnectInMs,
    sentinelReconnectStrategy: () => 1000,
    sentinelCommandTimeout: 1000,
    failoverDetector: true,
  });
}

/** An option given as undefined would override what the URL says. */
function definedOf<Options extends object>(options: Options): Partial<Options> {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Partial<Options>;
}

/** The connection to a cluster's node. After a node fails there is none until the slot map is next read. */
export function nodeAt(cluster: Cluster, address: string): Redis | undefined {
  return cluster.nodes().find(({ options }) => address === `${options.host}:${options.port}`);
}

/** @throws StoreError rather than leave out a primary that cannot be reached */
export function primariesOf(client: Redis | Cluster): Redis[] {
  if (client.status !== "ready") throw new StoreError("Redis is not connected");
  if (!(client instanceof Cluster)) return [client];
  return [...new Set(client.slots.map(([primary = ""]) => primary))].map((address) => {
    const node = nodeAt(client, address);
    if (!node) throw new StoreError(`the Redis primary at ${address} cannot be reached`);
    return node;
  });
}
