import { closest, distance } from "fastest-levenshtein";
import { quote } from "./input-error.ts";

const MAX_LISTED = 14;

/** @example unknownName("fact", "contry", ["country", "mcc"]) // unknown fact "contry". Did you mean "country"? */
export function unknownName(what: string, given: string, known: readonly string[]): string {
  const start = `unknown ${what} ${quote(given)}`;
  if (known.length === 0) return start;
  const typed = given.toLowerCase().slice(0, 100);
  const nearest = closest(typed, known);
  const isClose = distance(typed, nearest) <= Math.max(2, nearest.length / 3);
  const likely = isClose ? nearest : known.find((name) => typed.length > 2 && name.includes(typed));
  if (likely === undefined && known.length <= MAX_LISTED) return `${start}. Use one of: ${known.join(", ")}`;
  return `${start}. Did you mean "${likely ?? nearest}"?`;
}
