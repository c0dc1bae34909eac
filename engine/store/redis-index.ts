/**
 * How Redis keeps an index: as a sorted set. But adding to one costs more the larger it is, and a log is the largest
 * thing stored. So a log's member goes on the end of a stream, under an id made from its name. A stream takes ids only
 * in rising order, so the few members that come late go into the log's sorted set, and a reader merges the two.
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

function rangeOfSet(client: Redis | Cluster, key: string, { after, before, limit, reverse }: Range): Promise<string[]> {
  const [low, high] = [after === undefined ? "-" : `(${after}`, before === undefined ? "+" : `(${before}`];
  return reverse
    ? client.zrevrangebylex(key, high, low, "LIMIT", 0, limit)
    : client.zrangebylex(key, low, high, "LIMIT", 0, limit);
}

async function rangeOfLog(client: Redis | Cluster, key: string, range: Range): Promise<string[]> {
  const [low, high] = [streamIdOf(range.after ?? "") ?? "-", streamIdOf(range.before ?? "") ?? "+"];
  // A stream's range includes its ends, either of which may turn out to be left out.
  const count = range.limit + 2;
  // A member that is replaced moves from the stream to the set. So the set is read last, and has the last word.
  const [entries, late] = await Promise.all([
    range.reverse
      ? client.xrevrange(key + STREAM, high, low, "COUNT", count)
      : client.xrange(key + STREAM, low, high, "COUNT", count),
    rangeOfSet(client, key, range),
  ]);
  const members = [...entries.map(([, [, member = ""]]) => member), ...late];
  return selectRange(new Map(members.map((member) => [nameOfMember(member), member])).values(), range);
}

/** Tries the stream commands on a key that does not exist. Without them decisions go on, and nothing else would tell. */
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
