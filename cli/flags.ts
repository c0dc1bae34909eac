/** The flags that several commands share, and the progress line of those that read a long file. */
import { type Command, InvalidArgumentError, Option } from "commander";
import { messageOf } from "../formats/input-error.ts";
import { DATE_ORDERS } from "../formats/table/dates.ts";
import { DECIMAL_MARKS } from "../formats/table/numbers.ts";
import type { OnProgress, TableOptions } from "../formats/table/table.ts";

const QUIET_MS = 2000;
const TERMINAL_EVERY_MS = 200;
const LOG_EVERY_MS = 5000;
const CLEAR_LINE = "\r\x1b[K";

export type TableFlags = Pick<TableOptions, "map" | "encoding" | "decimal" | "dateOrder"> & { json?: boolean };

export function withTableOptions(command: Command): Command {
  const collect = (pair: string, pairs: string[] = []): string[] => [...pairs, pair];
  return command
    .argument("<file>", "a CSV or JSON Lines file")
    .option("--map <field=column>", "the column that gives a field. Repeat it for each", collect)
    .addOption(new Option("--date-order <order>", "for dates such as 03/04/30").choices(DATE_ORDERS))
    .addOption(new Option("--decimal <mark>", "for numbers such as 1.234").choices(DECIMAL_MARKS))
    .option("--encoding <name>", "the file's code page, such as windows-1251")
    .option("--json", "print the result as JSON");
}

/** Wraps a parser so that its error becomes a usage error that names the flag. */
export function flagValue<Value>(parse: (text: string) => Value): (text: string) => Value {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`);
  };
}

/** Shows progress on stderr once `work` has taken a while: one line that changes on a terminal, a few in a log. */
export async function withProgress<Result>(work: (onProgress: OnProgress) => Promise<Result>): Promise<Result> {
  const { stderr } = process;
  let nextMs = performance.now() + QUIET_MS;
  let isShowing = false;
  try {
    return await work((stage, share) => {
      if (performance.now() < nextMs) return;
      isShowing = stderr.isTTY === true;
      nextMs = performance.now() + (isShowing ? TERMINAL_EVERY_MS : LOG_EVERY_MS);
      const text = `${stage}: ${Math.floor(share * 100)}%`;
      stderr.write(isShowing ? CLEAR_LINE + text : `${text}\n`);
    });
  } finally {
    if (isShowing) stderr.write(CLEAR_LINE);
  }
}
