/** Chooses the words for the cardholder: those of the rule that stopped the request, or else the usual ones for its reason. */
import QuickLRU from "quick-lru";
import { formatInstant, MINUTE_MS } from "../../formats/time.ts";
import { NEVER_MS } from "../../rules/facts/tally.ts";
import { fitsIn, roomOf } from "../books/usage/budget.ts";
import { type Finding, isLive } from "../books/usage/charges.ts";
import { defaultMessageFor } from "../cardholder-messages.ts";
import type { Decision } from "../model.ts";

/** Sets the decision's `cardholder_message` and `frees_at`. */
export function addMessage(decision: Decision, matches: readonly Finding[], nowMs: number): void {
  const { outcome, reason } = decision;
  const stopping = matches.filter((match) => isLive(match) && match.reason === reason && match.rule.spec.then.outcome);
  const freesMs =
    reason === "suspected_fraud" || outcome === "challenge"
      ? NEVER_MS
      : Math.max(0, ...stopping.map((match) => freesMsOf(match, nowMs)));
  const [first] = stopping;
  const when = first && freesMs < NEVER_MS ? wallTimeOf(freesMs, first.rule.spec.timezone) : undefined;
  if (when) decision.frees_at = formatInstant(freesMs);

  const own = stopping
    .filter(({ isIncomparable, reason, rule }) => !isIncomparable && reason === rule.spec.reason)
    .map(({ rule }) => rule.spec.message)
    .find((message) => message !== undefined && (when || !message.includes("{frees_at}")));
  const usual = defaultMessageFor(decision);
  const isTooLarge = outcome === "decline" && stopping.some(isLargerThanLimit);
  const later = isTooLarge
    ? `It will still be too large when the limit frees up on ${when}.`
    : `The limit frees up on ${when}.`;
  decision.cardholder_message = own?.replaceAll("{frees_at}", when ?? "") ?? (when ? `${usual} ${later}` : usual);
}

/** An own ceiling that is going to end may give way to a higher limit, so nothing is said of one. */
function isLargerThanLimit({ adds, ceiling }: Finding): boolean {
  return (
    ceiling?.own?.untilMs === undefined && (adds?.amountMinor ?? 0) > (ceiling?.amountMinor ?? Number.POSITIVE_INFINITY)
  );
}

/**
 * When the limit will have room for this request. If the request is larger than the whole limit, it is when all
 * that is counted now has stopped counting. `NEVER_MS` for a rule that waiting does not help with.
 */
function freesMsOf({ rule, tally = [], ceiling, adds, reason }: Finding, nowMs: number): number {
  const { limit, then } = rule.spec;
  if (
    !limit ||
    limit.window.type === "transaction" ||
    !ceiling ||
    !adds ||
    then.freeze ||
    reason === "currency_mismatch"
  )
    return NEVER_MS;
  // What is spent or reserved just now is the last to stop counting.
  const lastMs = rule.bucketEnd(nowMs);
  const ends = tally.filter((endMs, at) => at % 3 === 0 && endMs > nowMs && endMs < lastMs);
  // A declined attempt is counted too, and a ceiling of the owner's own may end before any bucket does.
  const counted = limit.counting === "attempts" ? [...tally, lastMs, adds.amountMinor, adds.count] : tally;
  const ownEndMs = ceiling.own?.untilMs ?? NEVER_MS;
  const hasRoomAt = (atMs: number): boolean =>
    fitsIn(roomOf({ tally: counted, ceiling: ceiling.own }, rule.spec, atMs), adds);
  return [...ends, lastMs, ownEndMs].sort((a, b) => a - b).find((atMs) => atMs < NEVER_MS && hasRoomAt(atMs)) ?? lastMs;
}

/** One for each time zone that a rule uses. */
const FORMATS = new Map<string, Intl.DateTimeFormat>();

/** Most declines name one of a few times, and formatting one costs as much as the rest of the decision. */
const FORMATTED = new QuickLRU<string, string>({ maxSize: 1000 });

/** Such as `March 7, 2030 at 12:00 AM EST`. It is rounded up to a minute, so that the limit has freed up by then. */
function wallTimeOf(atMs: number, timeZone: string): string {
  const minute = Math.ceil(atMs / MINUTE_MS);
  const known = FORMATTED.get(`${minute} ${timeZone}`);
  if (known) return known;
  const format =
    FORMATS.get(timeZone) ??
    new Intl.DateTimeFormat("en-US", {
      timeZone,
      year: "numeric",
      month: "long",
      day: "numeric",
      hour: "numeric",
      minute: "2-digit",
      timeZoneName: "short",
    });
  FORMATS.set(timeZone, format);
  // The trip through bytes makes V8 store it at one byte a character. One wider string slows its whole batch to the store.
  const text = Buffer.from(format.format(minute * MINUTE_MS).replaceAll("\u202f", " ")).toString();
  FORMATTED.set(`${minute} ${timeZone}`, text);
  return text;
}
