/**
 * In Redis an index is a sorted set. A log is the exception, because it is very large and adding to a sorted set gets
 * slower as it grows. A log's members are appended to a stream, each under an id made from its name. A stream takes ids
 * only in rising order, so the few members that arrive late go into a sorted set, and a reader merges the two.
 */
import type { Cluster, Redis } from "ioredis";
import { messageOf } from "../../formats/input-error.ts";
import { selectRange } from "./memory.ts";
import { isLog, nameOfMember, type Range } from "./store.ts";

/** A log's stream has the key of its sorted set, with this after it. */
export const STREAM = "|stream";

const NAME = /^d_(?:[0-9a-z]{21}|[0-9a-z]*$)/;

/**
 * The stream id for a member, or for a bound. Ids sort as the names do: the time, and then the token as a number.
 * That number is too large for a float, so its decimal digits are made in two parts.
 */
export function streamIdOf(text: string): string | undefined {
  if (!NAME.test(text)) return undefined;
  return `${numberIn(text, 2, 11)}-${numberIn(text, 11, 18)}${String(numberIn(text, 18, 23)).padStart(8, "0")}`;
}

/** Reads base 36. A bound may stop short, and then the rest is zeros. */
function numberIn(text: string, from: number, to: number): number {
  let number = 0;
  for (let at = from; at < to; at++) {
    const code = at < text.length ? text.charCodeAt(at) : 48;
    number = number * 36 + code - (code < 97 ? 48 : 87);
  }
  return number;
}

export function rangeOfIndex(client: Redis | Cluster, prefix: string, key: string, range: Range): Promise<string[]> {
  return (isLog(key) ? rangeOfLog : rangeOfSet)(client, prefix + key, range);
}

export function isWrongType(error: unknown): boolean {
  return messageOf(error).startsWith("WRONGTYPE");
}

/** If one of a log's two keys has been overwritten, the lines in the other are all that is left, and can be read. */
function emptyIfWrongType(error: unknown): never[] {
  if (isWrongType(error)) return [];
  throw error;
}

function rangeOfSet(client: Redis | Cluster, key: string, { after, before, limit, reverse }: Range): Promise<string[]> {
  const [low, high] = [after === undefined ? "-" : `(${after}`, before === undefined ? "+" : `(${before}`];
  return reverse
    ? client.zrevrangebylex(key, high, low, "LIMIT", 0, limit)
    : client.zrangebylex(key, low, high, "LIMIT", 0, limit);
}

async function rangeOfLog(client: Redis | Cluster, key: string, range: Range): Promise<string[]> {
  const [low, high] = [streamIdOf(range.after ?? "") ?? "-", streamIdOf(range.before ?? "") ?? "+"];
  // A stream's range includes its two ends and ours does not, so two more entries may be needed.
  const count = range.limit + 2;
  // A member that is replaced moves from the stream to the set. So the set is read last, and its copy wins.
  const [entries, late] = await Promise.all([
    (range.reverse
      ? client.xrevrange(key + STREAM, high, low, "COUNT", count)
      : client.xrange(key + STREAM, low, high, "COUNT", count)
    ).catch(emptyIfWrongType),
    rangeOfSet(client, key, range).catch(emptyIfWrongType),
  ]);
  const members = [...entries.map(([, [, member = ""]]) => member), ...late];
  return selectRange(new Map(members.map((member) => [nameOfMember(member), member])).values(), range);
}
