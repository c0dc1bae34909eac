/** Dates and times as spreadsheets, databases and people write them. */
import { InputError, quote } from "../input-error.ts";
import { DAY_MS, HOUR_MS, isCalendarDate, MINUTE_MS, SECOND_MS } from "../time.ts";
import type { TimeZone } from "../time-zone.ts";
import type { Evidence, Question } from "./convention.ts";

export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MAX_TIME_CHARACTERS = 64;
const MAX_CACHED = 200_000;
/** Every zone changes its offset on a quarter hour. */
const SLOT_MS = 15 * MINUTE_MS;
/** The number that a spreadsheet gives to 1 January 1970. */
const EPOCH_SERIAL = 25_569;

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
const CLOCK =
  /(?:T|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT)?(?:([+-])(\d\d?):?(\d\d)?)?$/i;
const NUMERIC = /^(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})\.?,?[-/ ]?(\d\d|\d{4})$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d\d|\d{4})$/i;

function midnightMs(yearText = "", month: number, day: number): number | undefined {
  const written = Number(yearText);
  const year = yearText.length === 2 ? written + (written < 70 ? 2000 : 1900) : written;
  return year >= 1970 && isCalendarDate(year, month, day) ? Date.UTC(year, month - 1, day) : undefined;
}

function monthNamed(name = ""): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function readDate(text: string, order: DateOrder): number | undefined {
  const [, first = "", , second, third] = NUMERIC.exec(text) ?? /^(\d{4})()(\d\d)(\d\d)$/.exec(text) ?? [];
  if (first.length > 2 || (first && order === "ymd")) return midnightMs(first, Number(second), Number(third));
  if (first && order === "dmy") return midnightMs(third, Number(second), Number(first));
  if (first) return midnightMs(third, Number(first), Number(second));

  const named = text.replace(WEEKDAY, "");
  const dayFirst = DAY_THEN_NAME.exec(named);
  if (dayFirst) return midnightMs(dayFirst[3], monthNamed(dayFirst[2]), Number(dayFirst[1]));
  const nameFirst = NAME_THEN_DAY.exec(named);
  return nameFirst ? midnightMs(nameFirst[3], monthNamed(nameFirst[1]), Number(nameFirst[2])) : undefined;
}

export const DATE_QUESTION: Question<DateOrder> = {
  doubt: "could have the day or the month first",
  flags: "--date-order dmy or --date-order mdy",
  evidenceOf(text): Evidence<DateOrder> {
    const [date, separator] = /^\d\d?([-/.]) ?\d\d?\1 ?\d{2,4}/.exec(text.normalize("NFKC")) ?? [];
    if (date === undefined) return undefined;
    const [dayFirst, monthFirst] = [readDate(date, "dmy"), readDate(date, "mdy")];
    if (dayFirst === monthFirst) return undefined;
    if (dayFirst === undefined) return "mdy";
    // Where dates are written with dots, the day comes first.
    return monthFirst === undefined || separator === "." ? "dmy" : "ambiguous";
  },
};

/** Milliseconds since midnight, or NaN. */
function clockMsOf([, hours, minutes, seconds = "0", fraction = "", half]: RegExpExecArray): number {
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 60) return Number.NaN;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : Number(hours);
  const ms = Number(fraction.slice(0, 3).padEnd(3, "0"));
  return hour * HOUR_MS + Number(minutes) * MINUTE_MS + Number(seconds) * SECOND_MS + ms;
}

function offsetMsOf(clock: RegExpExecArray): number | undefined {
  const [utc, sign, hours, minutes = "0"] = clock.slice(6);
  if (sign === undefined) return utc === undefined ? undefined : 0;
  if (Number(hours) > 14 || Number(minutes) > 59) return Number.NaN;
  return Number(`${sign}1`) * (Number(hours) * HOUR_MS + Number(minutes) * MINUTE_MS);
}

/** Reads one column's times. Those without an offset are on the zone's wall clock. */
export class TimeReader {
  // A long file names the same days and quarter hours again and again, in any order.
  readonly #midnightsMs = new Map<string, number>();
  readonly #offsetsMs = new Map<number, number>();

  constructor(
    private readonly zone: TimeZone,
    private readonly order?: DateOrder,
  ) {}

  /** @throws InputError when it is not a time from 1970 on */
  readMs(text: string): number {
    const ms = text.length > MAX_TIME_CHARACTERS ? Number.NaN : this.#read(text.normalize("NFKC"));
    if (ms >= 0) return ms;
    throw new InputError(`${quote(text)} is not a date or a time, such as 2030-03-04 17:20`);
  }

  #read(text: string): number {
    if (/^\d{9,10}(?:\.\d+)?$/.test(text)) return Math.round(Number(text) * SECOND_MS);
    if (/^\d{12,13}$/.test(text)) return Number(text);
    if (/^[2-7]\d{4}(?:[.,]\d+)?$/.test(text)) {
      const wallMs = (Number(text.replace(",", ".")) - EPOCH_SERIAL) * DAY_MS;
      return this.#instantMs(Math.round(wallMs / SECOND_MS) * SECOND_MS);
    }
    const clock = CLOCK.exec(text);
    const wallMs = this.#midnightMs(text.slice(0, clock?.index)) + (clock ? clockMsOf(clock) : 0);
    const offsetMs = clock ? offsetMsOf(clock) : undefined;
    return offsetMs === undefined ? this.#instantMs(wallMs) : wallMs - offsetMs;
  }

  #midnightMs(date: string): number {
    return cached(this.#midnightsMs, date, () => {
      const ms = this.order ? readDate(date, this.order) : (readDate(date, "dmy") ?? readDate(date, "mdy"));
      return ms ?? Number.NaN;
    });
  }

  #instantMs(wallMs: number): number {
    if (Number.isNaN(wallMs)) return wallMs;
    return wallMs - cached(this.#offsetsMs, Math.floor(wallMs / SLOT_MS), () => wallMs - this.zone.toInstantMs(wallMs));
  }
}

function cached<Key>(cache: Map<Key, number>, key: Key, compute: () => number): number {
  let value = cache.get(key);
  if (value === undefined) {
    value = compute();
    if (cache.size >= MAX_CACHED) cache.clear();
    cache.set(key, value);
  }
  return value;
}
