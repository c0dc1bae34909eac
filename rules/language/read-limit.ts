import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import { attempt, type Path } from "../../formats/problems.ts";
import { check, choice, flag, integer, isMapping, mapping, parseChoice, scalar, text } from "../../formats/schema.ts";
import { isCalendarDate, parseSpanMs } from "../../formats/time.ts";
import { parseOwnName } from "../facts/custom-facts.ts";
import { REQUEST_FACTS, type RequestFactName } from "../facts/request-facts.ts";
import { CALENDAR_UNITS, WEEKDAYS, type Window } from "../facts/windows.ts";
import { amountIn } from "./read-actions.ts";
import type { ReadContext } from "./read-operands.ts";
import type { LimitOwner, LimitSpec } from "./spec.ts";

export const WINDOW_WORDS = ["transaction", ...CALENDAR_UNITS, "lifetime"] as const;

/** The parts of an amount that a limit can count. */
export const AMOUNT_PARTS = (Object.keys(REQUEST_FACTS) as RequestFactName[]).filter(
  (name) => REQUEST_FACTS[name].type === "money",
);

const countSchema = integer(0, 1_000_000_000);

const ownerSchema = scalar((owner): LimitOwner => {
  if (/^group\./i.test(owner)) return `group.${parseOwnName("a kind of group", owner.slice("group.".length))}`;
  if (/^group$/i.test(owner)) throw new InputError('say which kind of group, as in "per: group.team"');
  return parseChoice("owner", owner, ["card", "account", "program", "group.KIND"]);
});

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
  if (window.type === "quarter" || window.type === "year") {
    const [, month = 0, startDay = 0] = /^(\d\d?)-(\d\d?)$/.exec(start)?.map(Number) ?? [];
    // Quarters that begin in February are the same as quarters that begin in May, and must keep the same count.
    const startMonth = window.type === "quarter" ? ((month - 1) % 3) + 1 : month;
    if (isCalendarDate(2000, month, startDay)) return { ...window, startDay, startMonth };
    throw new InputError(`${quote(start)} is not a month and a day, such as 04-06`);
  }
  throw new InputError('"starts_on" goes with a window of week, month, quarter or year');
}

function startingAt(window: Window, time: string): Window {
  if (!("startDay" in window))
    throw new InputError('"starts_at" goes with a window of day, week, month, quarter or year');
  const parts = /^([01]?\d|2[0-3]):([0-5]\d)(?::00)?$/.exec(time);
  if (!parts) throw new InputError(`${quote(time)} is not a time of day from 00:00 to 23:59, such as 06:30`);
  const startMinute = Number(parts[1]) * 60 + Number(parts[2]);
  return startMinute === 0 ? window : { ...window, startMinute };
}

type Ceiling = { amount?: number; count?: number };

/** A lone value bounds the amount, or the count of a limit that has no amount. A mapping names each. */
function readMax(written: unknown, limit: Ceiling, path: Path, { currency, report }: ReadContext): Ceiling {
  if (written === undefined) return {};
  if (!isMapping(written)) {
    const [key, schema] = limit.amount === undefined ? ["count", countSchema] : ["amount", amountIn(currency)];
    return { [key]: check(schema, written, path, report) };
  }
  if (Object.keys(written).length === 0) report(path, '"max" needs an "amount", a "count" or both');
  const schema = mapping({ amount: v.optional(amountIn(currency)), count: v.optional(countSchema) });
  const max = check(schema, written, path, report) ?? {};
  for (const key of ["amount", "count"] as const) {
    if (max[key] !== undefined && limit[key] === undefined) report([...path, key], `this limit has no "${key}"`, "key");
  }
  return max;
}

export function readLimit(written: unknown, path: Path, context: ReadContext): LimitSpec | undefined {
  const { currency, report } = context;
  const schema = mapping({
    per: v.optional(ownerSchema, "card"),
    window: windowSchema,
    starts_on: v.optional(text),
    starts_at: v.optional(text),
    amount: v.optional(amountIn(currency)),
    count: v.optional(countSchema),
    max: v.optional(v.unknown()),
    of: v.optional(choice("part of the amount", AMOUNT_PARTS)),
    counting: v.optional(choice("value", ["approvals", "attempts"]), "approvals"),
    refunds: v.optional(flag, false),
    partial: v.optional(flag, true),
  });
  const limit = check(schema, written, path, report);
  if (!limit) return undefined;
  const { per, amount, count, of, counting, refunds, partial } = limit;
  if (amount === undefined && count === undefined) report(path, 'a limit needs an "amount", a "count" or both');
  else if (of && amount === undefined) {
    report([...path, "of"], `"of" goes with an "amount". To count such requests, write when: { ${of}: { gt: 0 } }`);
  }
  if (refunds && counting === "attempts") report([...path, "refunds"], "a limit on attempts never gives back");
  const max = readMax(limit.max, limit, [...path, "max"], context);

  let { window } = limit.window;
  for (const [key, starting] of [
    ["starts_on", startingOn],
    ["starts_at", startingAt],
  ] as const) {
    const start = limit[key];
    if (start !== undefined) window = attempt(report, [...path, key], () => starting(window, start)) ?? window;
  }
  const ceilings = { amountMinor: amount, count, maxMinor: max.amount, maxCount: max.count };
  return { per, window, windowName: limit.window.name, ...ceilings, of, counting, refunds, partial };
}
