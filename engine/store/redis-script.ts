import { type Commit, type CommitResult, STAMP_LENGTH } from "./store.ts";

/**
 * Applies any number of commits, each on its own terms. It returns the server's time, then a result for each.
 *
 * Everything but the keys travels as one argument of NUL-ended fields, because an argument costs both ends more
 * than its bytes do. A commit is `stamp, notAfter, verbs`, and takes its guard's key from KEYS. Each letter of
 * `verbs` is one write, which takes a key and a value; an upper-case letter takes a time to live too.
 */
export const COMMIT_SCRIPT: string = `
local call, find, sub, fields, at = redis.call, string.find, string.sub, ARGV[1], 1
local function field()
  local from = at
  at = find(fields, '\\0', from, true) + 1
  return sub(fields, from, at - 2)
end
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local results, k = { now }, 1
while at <= #fields do
  local stamp, notAfter, verbs, result = field(), field(), field(), 0
  if notAfter ~= '' and now > tonumber(notAfter) then result = 2
  elseif stamp ~= '*' and call('GETRANGE', KEYS[k], '0', '${STAMP_LENGTH - 1}') ~= stamp then result = 1 end
  for n = 1, #verbs do
    local verb, key, value = sub(verbs, n, n), KEYS[k + n], field()
    local ttl = (verb == 'P' or verb == 'A') and field()
    if result ~= 0 then -- its fields are passed over
    elseif verb == 'p' then call('SET', key, value)
    elseif verb == 'a' then call('ZADD', key, '0', value)
    elseif verb == 'P' then call('SET', key, value, 'PX', ttl)
    elseif verb == 'A' then call('ZADD', key, '0', value) call('PEXPIRE', key, ttl)
    elseif verb == 'r' then call('ZREM', key, value)
    elseif verb == 't' then call('ZREMRANGEBYLEX', key, '-', '(' .. value)
    elseif verb == 'd' then call('DEL', key) end
  end
  k = k + #verbs + 1
  results[#results + 1] = result
end
return results`;

export const COMMIT_RESULTS: readonly CommitResult[] = ["committed", "conflict", "late"];

/**
 * The script's arguments, beginning with the number of keys.
 * @param clockOffsetMs turns `performance.now()` into the server's time; unknown before its first reply
 */
export function scriptArguments(commits: readonly Commit[], prefix: string, clockOffsetMs?: number): string[] {
  const args = [""];
  const fields: (string | number)[] = [];
  for (const { guard, writes, notAfterMs } of commits) {
    const isFenced = notAfterMs !== undefined && clockOffsetMs !== undefined;
    args.push(prefix + (guard?.key ?? writes[0]?.key));
    const verbsAt = fields.push(guard?.stamp ?? "*", isFenced ? Math.ceil(notAfterMs + clockOffsetMs) : "", "") - 1;
    for (const write of writes) {
      const ttlMs = write.op === "put" || write.op === "add" ? write.ttlMs : undefined;
      args.push(prefix + write.key);
      fields.push(write.op === "delete" ? "" : write.value);
      if (ttlMs !== undefined) fields.push(ttlMs);
      fields[verbsAt] += ttlMs === undefined ? write.op.charAt(0) : write.op === "put" ? "P" : "A";
    }
  }
  args[0] = String(args.length - 1);
  args.push(`${fields.join("\0")}\0`);
  return args;
}
