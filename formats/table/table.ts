/**
 * Reads CSV or JSON Lines as people save them. The file is streamed twice: once to learn how its numbers and dates
 * are written, and once for its rows. So an ambiguous file stops a command before any row has been used.
 */
import { InputError } from "../input-error.ts";
import type { TimeZone } from "../time-zone.ts";
import { printable } from "../wording.ts";
import { Columns, type Layout } from "./columns.ts";
import { Convention } from "./convention.ts";
import { csvSource } from "./csv.ts";
import { MAX_TITLE_LINES } from "./csv-header.ts";
import { DATE_QUESTION, type DateOrder, TimeReader } from "./dates.ts";
import { jsonLinesSource, REMARK } from "./json-lines.ts";
import { DECIMAL_QUESTION, type DecimalMark } from "./numbers.ts";
import { Omissions } from "./omissions.ts";
import { Row, type Styles } from "./row.ts";
import type { Source } from "./source.ts";
import { openTextFile, type TextFile, textOf } from "./text-stream.ts";

/** Told what a long job is doing, and how much of that is done, from 0 to 1. */
export type OnProgress = (stage: string, share: number) => void;

export interface TableOptions {
  /** For times without an offset. */
  zone: TimeZone;
  /** `FIELD=COLUMN` pairs. */
  map?: readonly string[];
  encoding?: string;
  decimal?: DecimalMark;
  dateOrder?: DateOrder;
  onProgress?: OnProgress;
}

export class Table {
  readonly skipped = new Omissions();

  private constructor(
    readonly file: TextFile,
    readonly isJson: boolean,
    private readonly columns: Columns,
    private readonly source: Source,
    private readonly styles: Styles,
    private readonly onProgress?: OnProgress,
  ) {}

  /**
   * @param layoutFor the fields to read, and those that are required, in CSV or in JSON
   * @throws InputError when the file is unreadable, ambiguous, or lacks a column
   */
  static async open(path: string, layoutFor: (isJson: boolean) => Layout, options: TableOptions): Promise<Table> {
    const file = await openTextFile(path, options.encoding);
    try {
      const start = await startOf(file);
      const isJson = start.split("\n", MAX_TITLE_LINES).find(isNotRemark)?.trim().startsWith("{") ?? false;
      const columns = new Columns(layoutFor(isJson), options.map ?? [], isJson);
      const source = isJson ? jsonLinesSource(file, columns) : csvSource(file, start, columns);
      const styles = await survey(source, columns, options);
      return new Table(file, isJson, columns, source, styles, options.onProgress);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}: ${printable(error.message)}`) : error;
    }
  }

  /** The fields that some column gives. */
  get given(): ReadonlySet<string> {
    return this.columns.given;
  }

  /** Whether the file was taken to be one column with no header. */
  get isHeaderMissing(): boolean {
    return this.columns.isHeaderMissing;
  }

  /** The columns that give no field, ready to print. Empty when there are none. */
  get unusedColumns(): string {
    return printable(this.columns.listUnused());
  }

  get warnings(): string[] {
    if (!this.file.isEncodingGuessed) return [];
    return [`the file is not all UTF-8, and was read as ${this.file.encoding}. If that is wrong, add --encoding`];
  }

  /** The rows in file order, in batches. One that `convert` refuses with an InputError goes to `skipped`. */
  async *read<Item>(stage: string, convert: (row: Row) => Item): AsyncGenerator<Item[]> {
    for await (const entries of this.source((share) => this.onProgress?.(stage, share))) {
      const items: Item[] = [];
      for (const entry of entries) {
        try {
          if ("cells" in entry) items.push(convert(new Row(entry.line, entry.cells, this.styles)));
          else this.skipped.add(entry);
        } catch (error) {
          this.skipped.addError(entry.line, error);
        }
      }
      yield items;
    }
  }
}

function isNotRemark(line: string): boolean {
  return line.trim() !== "" && !REMARK.test(line.trim());
}

async function startOf(file: TextFile): Promise<string> {
  for await (const text of textOf(file)) {
    if (/^\s*(?:\[\s*[{\]]|\{\s*\n)/.test(text)) {
      throw new InputError("it is one JSON document. Write one object a line, as jq -c '.[]' does for a list");
    }
    if (text.trim() !== "") return text;
  }
  throw new InputError("the file is empty");
}

async function survey(source: Source, columns: Columns, options: TableOptions): Promise<Styles> {
  const { zone, decimal, dateOrder, onProgress } = options;
  const named = (type: string): string[] => columns.layout.fields.flatMap((f) => (f.type === type ? f.name : []));
  const numbers = named("number").map((field) => [field, new Convention(field, DECIMAL_QUESTION)] as const);
  const times = named("time").map((field) => [field, new Convention(field, DATE_QUESTION)] as const);
  const all = [...numbers, ...times];
  for await (const entries of source((share) => onProgress?.("checking", share))) {
    const present = all.filter(([field]) => columns.given.has(field));
    for (const entry of entries) {
      if (!("cells" in entry)) continue;
      for (const [field, convention] of present) {
        const cell = entry.cells[field];
        if (typeof cell === "string") convention.see(cell, entry.line);
      }
    }
  }
  columns.assertComplete();
  return {
    marks: new Map(numbers.map(([field, convention]) => [field, decimal ?? convention.settle()])),
    times: new Map(times.map(([field, convention]) => [field, new TimeReader(zone, dateOrder ?? convention.settle())])),
  };
}

/** An amount may be given in major units, or in minor units under a name that ends `_minor`. */
export function amountFields(
  name: string,
  aliases: readonly string[] = [],
  minorAliases = aliases.map((alias) => `${alias}_minor`),
): Layout["fields"] {
  return [
    { name, type: "number", aliases, yieldsTo: `${name}_minor` },
    { name: `${name}_minor`, type: "number", aliases: minorAliases, yieldsTo: name },
  ];
}
