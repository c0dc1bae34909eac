/** Recognizes a Redis that is the wrong kind of server, or is set up in a way that could lose data. */
import type { Cluster, Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { primariesOf } from "./redis-connection.ts";
import { STREAM } from "./redis-index.ts";

/** Why the server that gave this `INFO` cannot be the store, if it cannot. */
export function mistakeInInfo(info: string, isClusterExpected: boolean): string | undefined {
  const mode = /^(?:redis|server)_mode:(\w+)/m.exec(info)?.[1];
  if (mode === "sentinel") return "the store's address is a Sentinel. List it under store.sentinels, with store.name";
  if (mode === "cluster" && !isClusterExpected) {
    return "the store's address is a node of a Redis Cluster. List it under store.cluster";
  }
  const [, major, minor] = /^redis_version:(\d+)\.(\d+)/m.exec(info) ?? [];
  const isTooOld = Number(major) < 6 || (Number(major) === 6 && Number(minor) < 2);
  return isTooOld ? `the store is Redis ${major}.${minor}, and Tollgate needs 6.2 or later` : undefined;
}

/** The same, from an error that kept the client from connecting at all. */
export function mistakeInError(message: string): string | undefined {
  if (/cluster support disabled|unknown command .cluster/i.test(message)) {
    return "store.cluster names a server that is not part of a Redis Cluster. Use store.url or store.sentinels";
  }
  if (/unknown command .sentinel/i.test(message)) {
    return "store.sentinels names a server that is not a Sentinel. Use store.url or store.cluster";
  }
  return undefined;
}

/** Ways in which these servers' settings could lose our data. `INFO` works where `CONFIG` is forbidden. */
export async function durabilityWarnings(client: Redis | Cluster): Promise<string[]> {
  const warnings = new Set<string>();
  for (const node of primariesOf(client)) {
    const info = await node.info();
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? "noeviction";
    if (policy !== "noeviction") {
      warnings.add(`Redis may evict holds and balances: maxmemory-policy is ${policy}. Set it to noeviction`);
    }
    if (/^aof_enabled:0/m.test(info)) {
      warnings.add("Redis has no append-only file, so a restart loses holds and limits. Set appendonly yes");
    }
  }
  return [...warnings];
}

/** Tries the stream commands on a key that does not exist. Commits succeed without them, so only this would notice. */
export async function streamWarnings(client: Redis | Cluster, prefix: string): Promise<string[]> {
  const key = `${prefix}{0}probe${STREAM}`;
  const tries = await Promise.allSettled([
    client.xadd(key, "NOMKSTREAM", "*", "", ""),
    client.xdel(key, "1-1"),
    client.xtrim(key, "MINID", "1-1"),
    client.xrange(key, "-", "+"),
    client.xrevrange(key, "+", "-"),
  ]);
  const refusal = tries
    .map((one) => (one.status === "rejected" ? messageOf(one.reason) : ""))
    .find((said) => /^(NOPERM|ERR) /.test(said));
  if (refusal === undefined) return [];
  return [`The decision log needs Redis 6.2 and XADD, XDEL, XTRIM, XRANGE and XREVRANGE, and Redis says: ${refusal}`];
}
