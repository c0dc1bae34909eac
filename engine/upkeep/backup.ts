/** The backup format: a header, a JSON line for each entry of the store, and a trailer that counts the entries. */
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import { FORMAT_VERSION } from "../state/codec.ts";
import type { Store } from "../store/store.ts";
import { entriesIn, type Inventory } from "./backup-entries.ts";

const headerSchema = v.object({ tollgate: v.literal("state"), format: v.number() });
const trailerSchema = v.object({ entries: v.number() });
const entrySchema = v.object({
  op: v.picklist(["put", "add"]),
  key: v.pipe(v.string(), v.regex(/^\{\d+\}[^\0]*$/)),
  value: v.string(),
  expires_ms: v.optional(v.number()),
});

/**
 * A damaged entry is written as it is, so that it can be mended by hand and a restore knows whose it was.
 * @param inventory is shown every entry
 */
export async function* exportLines(store: Store, clock: () => number, inventory?: Inventory): AsyncIterable<string> {
  yield JSON.stringify({ tollgate: "state", format: FORMAT_VERSION, exported_at: formatInstant(clock()) });
  let entries = 0;
  for await (const { op, key, value, ttlMs } of entriesIn(store)) {
    inventory?.add({ op, key, value });
    yield JSON.stringify({ op, key, value, expires_ms: ttlMs && clock() + ttlMs });
    entries++;
  }
  yield JSON.stringify({ entries });
}

/** @throws InputError when the lines are not a whole backup. An entry's value may still be damaged. */
export async function* entriesOf(lines: AsyncIterable<string>): AsyncIterable<v.InferOutput<typeof entrySchema>> {
  let [number, entries, isWhole] = [0, 0, false];
  for await (const line of lines) {
    number++;
    if (line.trim() === "") continue;
    const parsed = parseLine(line);
    if (number === 1) assertHeader(parsed);
    else if (!isWhole && v.is(entrySchema, parsed)) {
      entries++;
      yield parsed;
    } else if (!isWhole && v.is(trailerSchema, parsed) && parsed.entries === entries) isWhole = true;
    else {
      const advice = "Use another backup, or remove the damaged lines and correct the count on the last line";
      throw new InputError(`line ${number} is damaged, or lines before it are missing. ${advice}`);
    }
  }
  if (!isWhole)
    throw new InputError(`the file stops at line ${number}, before its end. The export or the copy was cut short`);
}

function parseLine(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function assertHeader(parsed: unknown): void {
  if (!v.is(headerSchema, parsed)) throw new InputError('this is not a file that "tollgate export" wrote');
  if (parsed.format !== FORMAT_VERSION) {
    throw new InputError(`the file has format ${parsed.format}, and this release reads format ${FORMAT_VERSION}`);
  }
}
