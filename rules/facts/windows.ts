import { DAY_MS, daysInMonth, MINUTE_MS } from "../../formats/time.ts";
import type { TimeZone } from "../../formats/time-zone.ts";
import { NEVER_MS } from "./tally.ts";

export const CALENDAR_UNITS = ["day", "week", "month", "quarter", "year"] as const;
export const WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"] as const;

/** `startDay` is the weekday (Monday is 1) or the day of the month on which a period begins. */
export interface CalendarWindow {
  type: (typeof CALENDAR_UNITS)[number];
  startDay: number;
  startMonth: number;
  /** The minute of the day at which a period begins, where that is not midnight. */
  startMinute?: number;
}

export type Window = CalendarWindow | { type: "sliding"; spanMs: number } | { type: "transaction" | "lifetime" };

/** Gives the moment at which something that happens at `atMs` stops counting. */
export type BucketEnd = (atMs: number) => number;

const BUCKETS_PER_SPAN = 60;

/** Rounds up to a sixtieth of the span: spend is remembered that much too long at worst, and never too short. */
export function slidingBucketEnd(spanMs: number): BucketEnd {
  const stepMs = Math.floor(spanMs / BUCKETS_PER_SPAN);
  return (atMs) => Math.ceil(atMs / stepMs) * stepMs + spanMs;
}

export function bucketEndOf(window: Window, zone: TimeZone): BucketEnd {
  if (window.type === "sliding") return slidingBucketEnd(window.spanMs);
  if (!("startDay" in window)) return window.type === "lifetime" ? () => NEVER_MS : () => 0;
  let knownFromMs = 0;
  let knownEndMs = 0;
  return (atMs) => {
    if (atMs < knownFromMs || atMs >= knownEndMs) {
      knownFromMs = atMs;
      knownEndMs = nextPeriodMs(window, zone, atMs);
    }
    return knownEndMs;
  };
}

/** Monday is 0. */
export function weekdayIndex(wallMs: number): number {
  return (Math.floor(wallMs / DAY_MS) + 3) % 7;
}

/**
 * Near a clock change, a reading of the clock does not tell which side of a period's start it is on: 01:15 can come
 * after 01:30. So the search begins a day early, and compares instants.
 */
function nextPeriodMs(window: CalendarWindow, zone: TimeZone, atMs: number): number {
  const startOfDayMs = (window.startMinute ?? 0) * MINUTE_MS;
  let wallMs = zone.toWallMs(atMs) - startOfDayMs - DAY_MS;
  for (;;) {
    wallMs = nextPeriodWallMs(window, wallMs);
    const startMs = zone.toInstantMs(wallMs + startOfDayMs);
    if (startMs > atMs) return startMs;
  }
}

const MONTHS_IN = { month: 1, quarter: 3, year: 12 } as const;

/** The midnight of the next day on which a period begins. */
function nextPeriodWallMs({ type, startDay, startMonth }: CalendarWindow, wallMs: number): number {
  const midnightMs = Math.floor(wallMs / DAY_MS) * DAY_MS;
  if (type === "day") return midnightMs + DAY_MS;
  if (type === "week") return midnightMs + (7 - ((weekdayIndex(wallMs) - (startDay - 1) + 7) % 7)) * DAY_MS;

  const today = new Date(wallMs);
  const year = today.getUTCFullYear();
  const startIn = (month: number): number => Date.UTC(year, month - 1, Math.min(startDay, daysInMonth(year, month)));
  const thisMonth = today.getUTCMonth() + 1;
  const month = thisMonth - ((thisMonth - startMonth + 12) % MONTHS_IN[type]);
  return startIn(month) > wallMs ? startIn(month) : startIn(month + MONTHS_IN[type]);
}
