/**
 * How Redis keeps a log. Adding to a sorted set costs more the larger it is, and a log is the largest thing stored.
 * So a member goes on the end of a stream, under an id made from its name. A stream takes ids only in rising order,
 * and the few members that come late go into a sorted set, as any other index's do. A reader merges the two.
 */
import type { Cluster, Redis } from "ioredis";
import { selectRange } from "./memory.ts";
import type { Range } from "./store.ts";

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

/** @param late the same range of the log's sorted set */
export async function rangeOfLog(
  client: Redis | Cluster,
  key: string,
  range: Range,
  late: () => Promise<string[]>,
): Promise<string[]> {
  const [low, high] = [streamIdOf(range.after ?? "") ?? "-", streamIdOf(range.before ?? "") ?? "+"];
  // A stream's range includes its ends, either of which may turn out to be left out.
  const count = range.limit + 2;
  // The stream is read first: a member that is replaced moves from there to the set, and so cannot be missed.
  const [entries, others] = await Promise.all([
    range.reverse
      ? client.xrevrange(key + STREAM, high, low, "COUNT", count)
      : client.xrange(key + STREAM, low, high, "COUNT", count),
    late(),
  ]);
  return selectRange(new Set([...entries.map(memberOf), ...others]), range);
}

/** An entry has one field, with no name. */
export function memberOf([, [, member = ""]]: [id: string, fields: string[]]): string {
  return member;
}
