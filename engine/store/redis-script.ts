import { createHash } from "node:crypto";
import type { Cluster, Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { callLong } from "./ioredis-internals.ts";
import { STREAM, streamIdOf } from "./redis-index.ts";
import { type Commit, type CommitResult, isLog, STAMP_LENGTH, StoreError, type Write } from "./store.ts";

/** Some managed Redis services refuse a command of more than 3,999 arguments. This leaves room for a script's own. */
export const MAX_ARGUMENTS = 3990;

/** A call with too many arguments sends its keys as one text and its values as another. See {@link pack}. */
const UNPACK = `
local KEYS, ARGV = KEYS, ARGV
if #ARGV == 2 then
  local function split(text)
    local list, at = {}, 1
    while at <= #text do
      local space = string.find(text, ' ', at, true)
      at = space + 1 + tonumber(string.sub(text, at, space - 1))
      list[#list + 1] = string.sub(text, space + 1, at - 1)
    end
    return list
  end
  KEYS, ARGV = split(ARGV[1]), split(ARGV[2])
end`;

/** Reads more keys than one MGET may name, all at one moment. */
const READ = scriptOf(`
local values = {}
for n, key in ipairs(KEYS) do values[n] = redis.call('MGET', key)[1] end
return values`);

/**
 * Applies any number of commits, each independently of the others. It returns the server's time and then, for each
 * commit, an index into `RESULTS` or the name of a key that has the wrong type.
 *
 * A commit takes its guard's key from KEYS, and `stamp, notAfter, verbs` from ARGV. Each letter of `verbs` is then one
 * step, which takes a key and a value. An upper-case letter does to a log's stream what its lower case does to a
 * sorted set, and its value is a stream id. The step `-` only carries the sorted set and member for the `A` before it.
 *
 * Redis never rolls a script back, so a commit must fail before its first write or not at all:
 * - Redis refuses a script for lack of memory only until its first write.
 * - The type of each sorted set is checked beforehand. SET and DEL take a key of any type.
 * - A decision adds to one sorted set. That step, `z`, runs first and is its own check, which saves a command.
 * - A log's steps come next, and need no check. If its stream refuses a step, its sorted set makes up for that.
 */
const COMMIT = scriptOf(`
local call, try, sub = redis.call, redis.pcall, string.sub
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function isWrongType(reply)
  if type(reply) ~= 'table' or not reply.err then return false end
  return string.find(reply.err, 'WRONGTYPE', 1, true) or error(reply.err, 0)
end

local function commit(k, a)
  local stamp, notAfter, verbs = ARGV[a], ARGV[a + 1], ARGV[a + 2]
  if notAfter ~= '' and now > tonumber(notAfter) then return 2 end
  if stamp ~= '*' then
    local stored = try('GETRANGE', KEYS[k], '0', '${STAMP_LENGTH - 1}')
    if stored ~= stamp then return isWrongType(stored) and KEYS[k] or 1 end
  end
  local checked
  for n in string.gmatch(verbs, '()[art]') do
    local key = KEYS[k + n]
    if key ~= checked and isWrongType(try('ZRANGEBYLEX', key, '+', '-')) then return key end
    checked = key
  end
  local isAdded = false
  for n = 1, #verbs do
    local verb, key, value = sub(verbs, n, n), KEYS[k + n], ARGV[a + 2 + n]
    if verb == 'p' then call('SET', key, value)
    elseif verb == 'z' then
      local reply = try('ZADD', key, '0', value)
      if isWrongType(reply) then return key end
      isAdded = reply == 1
    elseif verb == 'a' then call('ZADD', key, '0', value)
    elseif verb == 'A' then
      local set, member = KEYS[k + n + 1], ARGV[a + 3 + n]
      if try('XADD', key, value, '', member).err and isWrongType(try('ZADD', set, '0', member)) then
        if isAdded then call('ZREM', KEYS[k + 1], ARGV[a + 3]) end
        return set
      end
    elseif verb == 'e' then call('PEXPIRE', key, value)
    elseif verb == 'r' then call('ZREM', key, value)
    elseif verb == 'R' then try('XDEL', key, value)
    elseif verb == 't' then call('ZREMRANGEBYLEX', key, '-', '(' .. value)
    elseif verb == 'T' then try('XTRIM', key, 'MINID', value)
    elseif verb == 'd' then call('DEL', key) end
  end
  return 0
end

local results, k, a = { now }, 1, 1
while k <= #KEYS do
  results[#results + 1] = commit(k, a)
  k, a = k + 1 + #ARGV[a + 2], a + 3 + #ARGV[a + 2]
end
return results`);

const RESULTS: readonly CommitResult[] = ["committed", "conflict", "late"];
const VERBS: Readonly<Record<Write["op"], string>> = { put: "p", add: "a", remove: "r", trim: "t", delete: "d" };

interface Script {
  source: string;
  sha: string;
}

function scriptOf(body: string): Script {
  const source = UNPACK + body;
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}

export function wrongTypeError(key: string): StoreError {
  return new StoreError(`the Redis key ${JSON.stringify(key)} is damaged: it has the wrong type`);
}

export function readValues(client: Redis | Cluster, keys: string[]): Promise<(string | null)[]> {
  return keys.length > MAX_ARGUMENTS ? runScript(client, READ, keys, []) : callLong(client, "mget", keys);
}

/** @param clockOffsetMs turns `performance.now()` into the server's time; unknown before its first reply */
export async function runCommits(
  client: Redis | Cluster,
  commits: readonly Commit[],
  prefix: string,
  clockOffsetMs?: number,
): Promise<{ serverMs: number; results: (CommitResult | StoreError)[] }> {
  const { keys, values } = argumentsFor(commits, prefix, clockOffsetMs);
  const [serverMs, ...codes] = await runScript<[number, ...(number | string)[]]>(client, COMMIT, keys, values);
  const results = codes.map((code) =>
    typeof code === "string" ? wrongTypeError(code) : (RESULTS[code] as CommitResult),
  );
  return { serverMs, results };
}

/** A commit takes four arguments, and each write at most two steps of two. */
export function mostArgumentsOf({ writes }: Commit): number {
  return 4 + 4 * writes.length;
}

function runScript<Reply>(client: Redis | Cluster, script: Script, keys: string[], values: string[]): Promise<Reply> {
  const isTooLong = keys.length + values.length > MAX_ARGUMENTS;
  // Redis checks the keys that are named against the ACL and its slots before it starts, so as many as fit are named.
  const named = isTooLong ? [...new Set(keys)].slice(0, MAX_ARGUMENTS) : keys;
  const args = [script.sha, String(named.length)].concat(named, isTooLong ? [pack(keys), pack(values)] : values);
  return callLong<Reply>(client, "evalsha", args).catch((error: unknown) => {
    if (!messageOf(error).startsWith("NOSCRIPT")) throw error;
    return callLong<Reply>(client, "eval", args.with(0, script.source));
  });
}

/** Writes each text as its length in bytes, a space and itself. */
function pack(texts: readonly string[]): string {
  return texts.map((text) => `${Buffer.byteLength(text)} ${text}`).join("");
}

function argumentsFor(
  commits: readonly Commit[],
  prefix: string,
  clockOffsetMs?: number,
): { keys: string[]; values: string[] } {
  const keys: string[] = [];
  const values: string[] = [];
  let verbs = "";
  const step = (verb: string, key: string, value: string): void => {
    verbs += verb;
    keys.push(prefix + key);
    values.push(value);
  };
  const addSteps = (write: Write, isToLog: boolean): void => {
    const { op, key } = write;
    const value = op === "delete" ? "" : write.value;
    const streamId = isToLog ? streamIdOf(value) : undefined;
    if (streamId !== undefined) step(VERBS[op].toUpperCase(), key + STREAM, streamId);
    step(streamId !== undefined && op === "add" ? "-" : VERBS[op], key, value);
    if ((op === "put" || op === "add") && write.ttlMs !== undefined) step("e", key, String(write.ttlMs));
  };

  for (const { guard, writes, notAfterMs } of commits) {
    const isFenced = notAfterMs !== undefined && clockOffsetMs !== undefined;
    keys.push(prefix + (guard?.key ?? writes[0]?.key));
    const verbsAt =
      values.push(guard?.stamp ?? "*", isFenced ? String(Math.ceil(notAfterMs + clockOffsetMs)) : "", "") - 1;
    const first = writes.find(({ op, key }) => op !== "put" && op !== "delete" && !isLog(key));
    const early =
      first?.op === "add" && first.ttlMs === undefined && writes.every(({ op }) => op !== "delete") ? first : undefined;
    if (early) step("z", early.key, early.value);
    for (const write of writes) if (isLog(write.key)) addSteps(write, true);
    for (const write of writes) if (write !== early && !isLog(write.key)) addSteps(write, false);
    [values[verbsAt], verbs] = [verbs, ""];
  }
  return { keys, values };
}
