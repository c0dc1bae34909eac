import { InputError } from "../input-error.ts";
import { isMapping, type Mapping } from "../schema.ts";
import type { Columns } from "./columns.ts";
import { type Cells, type Entry, MAX_ROW_CHARACTERS, type Source } from "./source.ts";
import { type TextFile, textOf } from "./text-stream.ts";

const MAX_DEPTH = 4;

/** A comment, or the fence around text copied from a chat or a page. */
export const REMARK: RegExp = /^(?:#|\/\/|```)/;

/** One object a line. A nested key is the column with its dotted path, such as `merchant.name`. */
export function jsonLinesSource(file: TextFile, columns: Columns): Source {
  return async function* (onRead): AsyncGenerator<Entry[]> {
    let line = 0;
    let rest = "";
    const entriesIn = (lines: string[]): Entry[] =>
      lines.flatMap((text) => entryOf(text.trim(), ++line, columns) ?? []);
    for await (const piece of textOf(file, onRead)) {
      const lines = (rest + piece).split("\n");
      rest = lines.pop() as string;
      yield entriesIn(lines);
      if (rest.length > MAX_ROW_CHARACTERS) {
        throw new InputError(`line ${line + 1}: it has over ${MAX_ROW_CHARACTERS} characters`);
      }
    }
    yield entriesIn([rest]);
  };
}

function entryOf(text: string, line: number, columns: Columns): Entry | undefined {
  if (text === "") return undefined;
  if (REMARK.test(text)) return { line, reason: "a comment", isDecoration: true };
  const object = parseObject(text);
  if (!object) return { line, reason: "not a JSON object", detail: "each line must hold one whole object" };
  const cells: Cells = {};
  collect(object, "", 1, columns, cells);
  return { line, cells };
}

function parseObject(text: string): Mapping | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isMapping(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function collect(object: Mapping, prefix: string, depth: number, columns: Columns, cells: Cells): void {
  for (const key in object) {
    const given = object[key];
    const value = typeof given === "string" ? given.trim() : given;
    const path = prefix + key;
    for (const { field, isAlias } of columns.bind(path)) {
      if (value !== "" && !(isAlias && field in cells && !isMapping(cells[field]))) cells[field] = value;
    }
    if (isMapping(value) && depth < MAX_DEPTH) collect(value, `${path}.`, depth + 1, columns, cells);
  }
}
