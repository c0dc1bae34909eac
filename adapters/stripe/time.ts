/**
 * Stripe's times are whole seconds, and the books order what happens by milliseconds. These functions place each
 * message within its second, so that messages from one second are booked in the order in which they happened.
 */
import { SECOND_MS } from "../../formats/time.ts";

const LAST_MS = SECOND_MS - 1;

/** The order of what can happen to an authorization while its `request_history` has a given length. */
const STEPS = { created: 0, updated: 1, request: 2 };
const MS_PER_REQUEST = 4;

/** A time that is missing or unreadable is undefined, which means "when it arrived". */
export function withinSecond(seconds: unknown, offsetMs = 0): number | undefined {
  if (!Number.isSafeInteger(seconds) || (seconds as number) < 0) return undefined;
  return (seconds as number) * SECOND_MS + Math.min(offsetMs, LAST_MS);
}

export function endOfSecond(seconds: unknown): number | undefined {
  return withinSecond(seconds, LAST_MS);
}

/**
 * Puts an increment after the reports that leave it out, and before those whose total includes it.
 * @param decided how many requests the authorization's history has
 */
export function authorizationTimeMs(seconds: unknown, decided: number, step: keyof typeof STEPS): number | undefined {
  return withinSecond(seconds, decided * MS_PER_REQUEST + STEPS[step]);
}

/**
 * The latest moment at which money can have moved. At the start of its second, a capture would be taken to be
 * part of a balance that was pushed just before it, and would never be debited.
 */
export function postingTimeMs(seconds: unknown, nowMs: number): number | undefined {
  const startMs = withinSecond(seconds);
  return startMs === undefined ? undefined : withinSecond(seconds, Math.max(0, nowMs - startMs));
}
