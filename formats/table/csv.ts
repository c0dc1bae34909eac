import { finished } from "node:stream/promises";
import { CsvError, parse } from "csv-parse";
import { InputError } from "../input-error.ts";
import { type Columns, foldColumn } from "./columns.ts";
import { cleanCell, findHeader, type Header, LENIENT, placesOf } from "./csv-header.ts";
import { type Cells, type Entry, MAX_ROW_CHARACTERS, type Source } from "./source.ts";
import { type OnRead, type TextFile, textOf } from "./text-stream.ts";

const TOTAL_WORD = /\b(?:(?:sub-?)?totals?|sum|summe|gesamt)\b/i;
const TOTAL_LABEL = /^(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt)(?::?| for .*| \(.*)$/i;

/** @param start the beginning of the file's text, which holds its header */
export function csvSource(file: TextFile, start: string, columns: Columns): Source {
  const header = findHeader(start, columns);
  const places = placesOf(header, columns);
  columns.assertComplete();
  columns.isHeaderMissing = header.isMissing === true;
  return (onRead) => entriesOf(file, header, new RowClassifier(header, places, columns), onRead);
}

async function* entriesOf(
  file: TextFile,
  header: Header,
  classifier: RowClassifier,
  onRead?: OnRead,
): AsyncGenerator<Entry[]> {
  const entries: Entry[] = header.titleLines.map((line) => ({ line, reason: "a title", isDecoration: true }));
  let line = Math.max(1, header.line);
  let last = { line, width: 0 };
  let shortRows = 0;
  const parser = parse({ ...LENIENT, delimiter: header.separator, max_record_size: MAX_ROW_CHARACTERS });
  parser.on("data", (record: string[]) => {
    // The parser's own line count would cost an extra object for every row.
    const lineCount = record.reduce((sum, cell) => sum + (cell.includes("\n") ? cell.split("\n").length - 1 : 0), 1);
    const entry = line === header.line ? undefined : classifier.classify(record, line, lineCount);
    if (entry) entries.push(entry);
    if (entry && "cells" in entry && record.length < header.names.length) shortRows++;
    last = { line, width: record.length };
    line += lineCount;
  });
  const failure = finished(parser).catch((error: unknown) => error);

  let lastText = "";
  for await (const text of withoutLines(textOf(file, onRead), line - 1)) {
    await new Promise((resolve) => parser.write(text, resolve));
    if (parser.errored) break;
    lastText = text || lastText;
    yield entries.splice(0);
  }
  parser.end();
  const error = await failure;
  if (error instanceof CsvError) {
    throw new InputError(`line ${line}: a quote is never closed, or the row has over ${MAX_ROW_CHARACTERS} characters`);
  }
  if (error) throw error;
  // Some programs leave out blank cells at the end of every row. One short row with no line end is a broken copy.
  if (shortRows === 1 && last.width < header.names.length && !lastText.endsWith("\n")) {
    const entry = entries.at(-1);
    if (entry?.line === last.line && "cells" in entry) entries.splice(-1, 1, { line: last.line, reason: "cut short" });
  }
  yield entries;
}

/** A title is not CSV, and a stray quote in it must not swallow the header. */
async function* withoutLines(pieces: AsyncIterable<string>, count: number): AsyncGenerator<string> {
  let left = count;
  for await (const piece of pieces) {
    let from = 0;
    for (; left > 0 && piece.includes("\n", from); left--) from = piece.indexOf("\n", from) + 1;
    if (left === 0) yield piece.slice(from);
  }
}

/** Tells rows of data from comments, ruled lines, repeated headers and totals. */
class RowClassifier {
  readonly #places: [field: string, at: number][];
  /** For each required field, the places that can give it. */
  readonly #required: number[][];
  readonly #timePlaces: number[];
  readonly #foldedNames: string[];
  readonly #hasHeader: boolean;
  readonly #hasTotals: boolean;
  #previous: string[] = [];

  constructor({ names, isMissing }: Header, places: ReadonlyMap<string, number>, { layout }: Columns) {
    const placesOfAll = (fields: readonly string[]): number[] => fields.flatMap((field) => places.get(field) ?? []);
    this.#places = [...places];
    this.#required = layout.required.map(placesOfAll);
    this.#timePlaces = placesOfAll(layout.fields.filter(({ type }) => type === "time").map(({ name }) => name));
    this.#foldedNames = names.map(foldColumn);
    this.#hasHeader = !isMissing;
    this.#hasTotals = !layout.hasNoTotals;
  }

  classify(record: string[], line: number, lineCount: number): Entry | undefined {
    const row = record.map(cleanCell);
    const filled = row.findLastIndex(Boolean) + 1;
    if (filled === 0) return undefined;
    const decoration = this.#decorationOf(row, filled);
    if (decoration) return { line, reason: decoration, isDecoration: true };
    this.#previous = row;

    const width = this.#foldedNames.length;
    if (lineCount > 1 && row.length !== width) {
      return { line, reason: "a stray quote", detail: `it runs on to line ${line + lineCount - 1}` };
    }
    if (filled > width) {
      const detail = `${filled} where it has ${width}. A value with the separator in it needs quotes`;
      return { line, reason: "more cells than the header", detail };
    }
    const cells: Cells = {};
    for (const [field, at] of this.#places) if (row[at]) cells[field] = row[at];
    return { line, cells };
  }

  #decorationOf(row: string[], filled: number): string | undefined {
    if (filled === 1 && /^#(?:\s|$)|^```/.test(row[0] as string)) return "a comment";
    if (/^[-=_]{3}/.test(row[0] as string) && row.every((cell) => /^[-=_+\s]*$/.test(cell))) return "a ruled line";
    // A cell that begins with a digit is not a column's name. Checking that first is much cheaper than folding names.
    const isName = (at: number): boolean => foldColumn(row[at] ?? "") === this.#foldedNames[at];
    const mayBeName = ([, at]: [string, number]): boolean => !/^\d/.test(row[at] ?? "0");
    const isHeader = this.#hasHeader && this.#places.every(mayBeName) && this.#places.every(([, at]) => isName(at));
    if (isHeader) return "a repeated header";
    if (!this.#hasTotals) return undefined;
    return row.some((cell, at) => TOTAL_WORD.test(cell) && this.#isTotalLabel(row, at)) ? "a total" : undefined;
  }

  /** The word "total" is not enough, because it is also the name of a fuel merchant. */
  #isTotalLabel(row: string[], at: number): boolean {
    const label = row[at] as string;
    const isKey = this.#required.some((places) => places.includes(at));
    if (isKey && (TOTAL_LABEL.test(label) || label.toLowerCase() === `${this.#previous[at]} total`.toLowerCase())) {
      return true;
    }
    if (this.#timePlaces.includes(at)) return true;
    const isIncomplete = this.#required.some((places) => places.every((place) => !row[place]));
    return isIncomplete && !isKey && this.#timePlaces.every((place) => !row[place]);
  }
}
