import { type Commit, type CommitResult, STAMP_LENGTH } from "./store.ts";

/**
 * Applies any number of commits, each on its own terms. It returns the server's time, then a result for each.
 *
 * A commit takes its guard's key from KEYS and `stamp, notAfter, verbs` from ARGV. Each letter of `verbs` is one
 * write, which takes a key and a value; an upper-case letter takes a time to live too.
 */
export const COMMIT_SCRIPT: string = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local results, k, a = { now }, 1, 1
while ARGV[a] do
  local stamp, notAfter, verbs, result = ARGV[a], ARGV[a + 1], ARGV[a + 2], 0
  if notAfter ~= '' and now > tonumber(notAfter) then result = 2
  elseif stamp ~= '*' and redis.call('GETRANGE', KEYS[k], '0', '${STAMP_LENGTH - 1}') ~= stamp then result = 1 end
  k, a = k + 1, a + 3
  for verb in verbs:gmatch('.') do
    local key, value = KEYS[k], ARGV[a]
    if result ~= 0 then -- skip its arguments
    elseif verb == 'p' then redis.call('SET', key, value)
    elseif verb == 'P' then redis.call('SET', key, value, 'PX', ARGV[a + 1])
    elseif verb == 'a' then redis.call('ZADD', key, '0', value)
    elseif verb == 'A' then redis.call('ZADD', key, '0', value) redis.call('PEXPIRE', key, ARGV[a + 1])
    elseif verb == 'r' then redis.call('ZREM', key, value)
    elseif verb == 't' then redis.call('ZREMRANGEBYLEX', key, '-', '(' .. value)
    elseif verb == 'd' then redis.call('DEL', key) end
    k, a = k + 1, a + ((verb == 'P' or verb == 'A') and 2 or 1)
  end
  results[#results + 1] = result
end
return results`;

export const COMMIT_RESULTS: readonly CommitResult[] = ["committed", "conflict", "late"];

/**
 * The script's arguments, beginning with the number of keys.
 * @param clockOffsetMs turns `performance.now()` into the server's time; unknown before its first reply
 */
export function scriptArguments(commits: readonly Commit[], prefix: string, clockOffsetMs?: number): string[] {
  const keys = [""];
  const values: string[] = [];
  for (const { guard, writes, notAfterMs } of commits) {
    const isFenced = notAfterMs !== undefined && clockOffsetMs !== undefined;
    keys.push(prefix + (guard?.key ?? writes[0]?.key));
    const verbsAt =
      values.push(guard?.stamp ?? "*", isFenced ? String(Math.ceil(notAfterMs + clockOffsetMs)) : "", "") - 1;
    for (const write of writes) {
      const ttlMs = write.op === "put" || write.op === "add" ? write.ttlMs : undefined;
      keys.push(prefix + write.key);
      values.push(write.op === "delete" ? "" : write.value);
      if (ttlMs === undefined) values[verbsAt] += write.op.charAt(0);
      else {
        values[verbsAt] += write.op === "put" ? "P" : "A";
        values.push(String(ttlMs));
      }
    }
  }
  keys[0] = String(keys.length - 1);
  return keys.concat(values);
}
