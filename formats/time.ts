import { InputError, quote } from "./input-error.ts";

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

const UNIT_MS = { s: SECOND_MS, m: MINUTE_MS, h: HOUR_MS, d: DAY_MS, w: 7 * DAY_MS } as const;
const MAX_SPAN_MS = 3660 * DAY_MS;

/** Reads a span of one second to ten years, such as `90s`, `10m`, `24h`, `30d` or `2w`. */
export function parseSpanMs(span: string): number {
  const parts = /^(\d+)\s*([smhdw])$/.exec(span.trim());
  const spanMs = parts ? Number(parts[1]) * UNIT_MS[parts[2] as keyof typeof UNIT_MS] : 0;
  if (spanMs > 0 && spanMs <= MAX_SPAN_MS) return spanMs;
  throw new InputError(`${quote(span)} is not a span between 1s and 3660d. Write one such as 90s, 10m, 24h or 30d`);
}

const INSTANT = /^(\d{4})-(\d\d)-(\d\d)[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)$/i;

/** Reads an RFC 3339 time. One without an offset is refused, because it could be any of 24 hours. */
export function parseInstantMs(text: string): number {
  const parts = INSTANT.exec(text.trim());
  const ms = parts ? Date.parse(text.trim()) : Number.NaN;
  if (parts && ms >= 0 && isCalendarDate(Number(parts[1]), Number(parts[2]), Number(parts[3]))) return ms;
  throw new InputError(`${quote(text)} is not a time with an offset, such as 2030-03-04T17:20:11Z`);
}

/** False for the 30th of February, which `Date` would turn into a day in March. Months count from 1. */
export function isCalendarDate(year: number, month: number, day: number): boolean {
  return month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month);
}

export function daysInMonth(year: number, month: number): number {
  return new Date(Date.UTC(year, month, 0)).getUTCDate();
}

let lastMs = Number.NaN;
let lastText = "";

/** RFC 3339 in UTC. Consecutive decisions often share a millisecond, so the last result is kept. */
export function formatInstant(ms: number): string {
  if (ms !== lastMs) {
    lastText = new Date(ms).toISOString();
    lastMs = ms;
  }
  return lastText;
}
