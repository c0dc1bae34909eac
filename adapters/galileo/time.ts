/** Galileo's times are whole seconds in Phoenix, which is seven hours behind UTC all year. */
import { formatInstant, HOUR_MS, parseInstantMs, SECOND_MS } from "../../formats/time.ts";
import { ifReadable } from "./fields.ts";

const BEHIND_UTC_MS = 7 * HOUR_MS;

/** `20300304:091500MST` on the Auth API, and `2030-03-04 09:15:00 MST` on the Events API. */
const TIMESTAMP = /^(\d{4})-?(\d\d)-?(\d\d)[: ](\d\d):?(\d\d):?(\d\d) ?(?:MST)?$/;

/** However late a request seems to be, it keeps this much of its budget. */
const MIN_BUDGET_MS = 800;

/**
 * The instant within the timestamp's second that is nearest to its arrival. The start of the second would put a
 * settlement before a balance that was pushed a moment earlier, and it would never be counted.
 */
export function timeMsOf(timestamp: string | undefined, arrivedMs: number): number | undefined {
  if (timestamp === undefined) return undefined;
  const startMs = ifReadable(() => parseInstantMs(timestamp.replace(TIMESTAMP, "$1-$2-$3T$4:$5:$6-07:00")));
  return startMs === undefined ? undefined : Math.max(startMs, Math.min(arrivedMs, startMs + SECOND_MS - 1));
}

/**
 * How much of the deadline a request spent on its way. The timestamp is from Galileo's clock, so it is ignored if it
 * is in the future or older than the deadline. The request always keeps {@link MIN_BUDGET_MS}.
 */
export function elapsedMsOf(ageMs: number, deadlineMs: number, budgetMs: number): number {
  return ageMs >= deadlineMs ? 0 : Math.max(0, Math.min(ageMs, budgetMs - MIN_BUDGET_MS));
}

export function eventTimestamp(ms: number): string {
  const wall = formatInstant(ms - BEHIND_UTC_MS);
  return `${wall.slice(0, 10)} ${wall.slice(11, 19)} MST`;
}

export function requestTimestamp(ms: number): string {
  return eventTimestamp(ms).replace(/[-:]/g, "").replace(" ", ":").replace(" ", "");
}
