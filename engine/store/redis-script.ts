import { createHash } from "node:crypto";
import type { Cluster, Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { callLong } from "./redis-command.ts";
import { STREAM, streamIdOf } from "./redis-index.ts";
import { type Commit, type CommitResult, isLog, STAMP_LENGTH, type Write } from "./store.ts";

/**
 * Applies any number of commits, each on its own terms. It returns the server's time, then a result for each.
 *
 * A commit takes its guard's key from KEYS, and `stamp, notAfter, verbs` from ARGV. Then each letter of `verbs` is one
 * step, which takes a key and a value. An upper-case letter does to a log's stream what its lower case does to a
 * sorted set, and its value is a stream id.
 */
const SCRIPT = `
local call, sub, KEYS, ARGV = redis.call, string.sub, KEYS, ARGV
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local results, k, a = { now }, 1, 1
while k <= #KEYS do
  local stamp, notAfter, verbs, result = ARGV[a], ARGV[a + 1], ARGV[a + 2], 0
  if notAfter ~= '' and now > tonumber(notAfter) then result = 2
  elseif stamp ~= '*' and call('GETRANGE', KEYS[k], '0', '${STAMP_LENGTH - 1}') ~= stamp then result = 1
  else for n = 1, #verbs do
    local verb, key, value = sub(verbs, n, n), KEYS[k + n], ARGV[a + 2 + n]
    if verb == 'p' then call('SET', key, value)
    elseif verb == 'a' then call('ZADD', key, '0', value)
    elseif verb == 'A' then -- the step after it, '-', only carries the sorted set and the member
      local member = ARGV[a + 3 + n]
      if redis.pcall('XADD', key, value, '', member).err then call('ZADD', KEYS[k + n + 1], '0', member) end
    elseif verb == 'e' then call('PEXPIRE', key, value)
    elseif verb == 'r' then call('ZREM', key, value)
    elseif verb == 'R' then call('XDEL', key, value)
    elseif verb == 't' then call('ZREMRANGEBYLEX', key, '-', '(' .. value)
    elseif verb == 'T' then call('XTRIM', key, 'MINID', value)
    elseif verb == 'd' then call('DEL', key) end
  end end
  k, a = k + 1 + #verbs, a + 3 + #verbs
  results[#results + 1] = result
end
return results`;

const SCRIPT_SHA = createHash("sha1").update(SCRIPT).digest("hex");
const RESULTS: readonly CommitResult[] = ["committed", "conflict", "late"];
const VERBS: Readonly<Record<Write["op"], string>> = { put: "p", add: "a", remove: "r", trim: "t", delete: "d" };

/** @param clockOffsetMs turns `performance.now()` into the server's time; unknown before its first reply */
export async function runCommits(
  client: Redis | Cluster,
  commits: readonly Commit[],
  prefix: string,
  clockOffsetMs?: number,
): Promise<{ serverMs: number; results: CommitResult[] }> {
  const args = argumentsFor(commits, prefix, clockOffsetMs);
  const [serverMs = 0, ...codes] = await callLong<number[]>(client, "evalsha", args).catch((error: unknown) => {
    if (!messageOf(error).startsWith("NOSCRIPT")) throw error;
    return callLong<number[]>(client, "eval", args.with(0, SCRIPT));
  });
  return { serverMs, results: codes.map((code) => RESULTS[code] as CommitResult) };
}

function argumentsFor(commits: readonly Commit[], prefix: string, clockOffsetMs?: number): string[] {
  const keys: string[] = [];
  const values: string[] = [];
  let verbs = "";
  const step = (verb: string, key: string, value: string): void => {
    verbs += verb;
    keys.push(prefix + key);
    values.push(value);
  };

  for (const { guard, writes, notAfterMs } of commits) {
    const isFenced = notAfterMs !== undefined && clockOffsetMs !== undefined;
    keys.push(prefix + (guard?.key ?? writes[0]?.key));
    const verbsAt =
      values.push(guard?.stamp ?? "*", isFenced ? String(Math.ceil(notAfterMs + clockOffsetMs)) : "", "") - 1;
    for (const write of writes) {
      const { op, key } = write;
      const value = op === "delete" ? "" : write.value;
      const streamId = isLog(key) ? streamIdOf(value) : undefined;
      if (streamId !== undefined) step(VERBS[op].toUpperCase(), key + STREAM, streamId);
      step(streamId !== undefined && op === "add" ? "-" : VERBS[op], key, value);
      if ((op === "put" || op === "add") && write.ttlMs !== undefined) step("e", key, String(write.ttlMs));
    }
    [values[verbsAt], verbs] = [verbs, ""];
  }
  return [SCRIPT_SHA, String(keys.length)].concat(keys, values);
}
