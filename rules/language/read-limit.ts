import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import { attempt, type Path } from "../../formats/problems.ts";
import { check, choice, flag, integer, mapping, parseChoice, scalar, text } from "../../formats/schema.ts";
import { isCalendarDate, parseSpanMs } from "../../formats/time.ts";
import { CALENDAR_UNITS, WEEKDAYS, type Window } from "../facts/windows.ts";
import { amountIn } from "./read-actions.ts";
import type { ReadContext } from "./read-operands.ts";
import type { LimitSpec } from "./spec.ts";

export const WINDOW_WORDS = ["transaction", ...CALENDAR_UNITS, "lifetime"] as const;

const windowSchema = scalar((name): { name: string; window: Window } => {
  if (/^\d/.test(name)) return { name, window: { type: "sliding", spanMs: parseSpanMs(name) } };
  const type = parseChoice("window", name, WINDOW_WORDS);
  const isCalendar = type !== "transaction" && type !== "lifetime";
  return { name: type, window: isCalendar ? { type, startDay: 1, startMonth: 1 } : { type } };
});

function startingOn(window: Window, start: string): Window {
  if (window.type === "week") {
    return { ...window, startDay: WEEKDAYS.indexOf(parseChoice("weekday", start, WEEKDAYS)) + 1 };
  }
  if (window.type === "month") {
    if (/^\d\d?$/.test(start) && isCalendarDate(2000, 1, Number(start))) return { ...window, startDay: Number(start) };
    throw new InputError(`${quote(start)} is not a day of the month, from 1 to 31`);
  }
  if (window.type === "year") {
    const [, startMonth = 0, startDay = 0] = /^(\d\d?)-(\d\d?)$/.exec(start)?.map(Number) ?? [];
    if (isCalendarDate(2000, startMonth, startDay)) return { ...window, startDay, startMonth };
    throw new InputError(`${quote(start)} is not a month and a day, such as 04-06`);
  }
  throw new InputError('"starts_on" goes with a window of week, month or year');
}

export function readLimit(written: unknown, path: Path, { currency, report }: ReadContext): LimitSpec | undefined {
  const schema = mapping({
    per: v.optional(choice("owner", ["card", "account"]), "card"),
    window: windowSchema,
    starts_on: v.optional(text),
    amount: v.optional(amountIn(currency)),
    count: v.optional(integer(0, 1_000_000_000)),
    counting: v.optional(choice("value", ["approvals", "attempts"]), "approvals"),
    refunds: v.optional(flag, false),
    partial: v.optional(flag, true),
  });
  const limit = check(schema, written, path, report);
  if (!limit) return undefined;
  const { per, amount, count, counting, refunds, partial, starts_on: start } = limit;
  if (amount === undefined && count === undefined) report(path, 'a limit needs an "amount", a "count" or both');
  if (refunds && counting === "attempts") report([...path, "refunds"], "a limit on attempts never gives back");
  const window =
    start === undefined
      ? limit.window.window
      : attempt(report, [...path, "starts_on"], () => startingOn(limit.window.window, start));
  return (
    window && { per, window, windowName: limit.window.name, amountMinor: amount, count, counting, refunds, partial }
  );
}
