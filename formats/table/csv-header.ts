/** Finds a CSV file's separator and its header, which may stand below a title. */
import { parse } from "csv-parse/sync";
import { InputError, quote } from "../input-error.ts";
import { type Columns, foldColumn } from "./columns.ts";

export const MAX_TITLE_LINES = 50;

const SEPARATORS = [",", ";", "\t", "|"];

export const LENIENT = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: "\n" } as const;

export interface Header {
  separator: string;
  line: number;
  names: string[];
  /** The lines above it that have something on them. */
  titleLines: number[];
  /** The file has one column and no header. Its rows begin after `line`, which may be 0. */
  isMissing?: true;
}

/** A cell without its padding, or the marks that make a spreadsheet keep `="0742"` and `'0742` as text. */
export function cleanCell(cell: string): string {
  const text = cell.trim();
  if (text.endsWith('"')) return /^=?"([^"]*)"$/.exec(text)?.[1]?.trim() ?? text;
  return text.startsWith("'") && /^'[-+]?\d/.test(text) ? text.slice(1) : text;
}

/** The line, and the separator, that give the most of the columns wanted. */
export function findHeader(start: string, columns: Columns): Header {
  const lines = start.split("\n", MAX_TITLE_LINES + 1);
  const declared = /^"?sep=(.)/i.exec(start)?.[1];
  let best = { score: Number.NEGATIVE_INFINITY, separator: ",", line: 1, names: [] as string[] };
  for (const [index, text] of lines.entries()) {
    if (text.trim() === "" || (index === 0 && declared)) continue;
    for (const separator of declared ? [declared] : SEPARATORS) {
      const names = recordAt(lines.slice(index).join("\n"), separator);
      const score = scoreOf(names, columns);
      if (score > best.score) best = { score, separator, line: index + 1, names };
    }
  }
  const bare = bareHeader(lines, declared, best, columns);
  if (bare) return bare;
  const above = lines.slice(0, best.line - 1);
  const titleLines = above.flatMap((text, index) => (/^"?sep=|^[\s,;|"]*$/i.test(text) ? [] : index + 1));
  return { ...best, titleLines };
}

/** In a file of one column, a column's name further down than this is a value like any other. */
const MAX_BARE_TITLE_LINES = 4;

/** Stands in for the header of a file that has none, if most of its lines hold one cell and the layout allows that. */
function bareHeader(
  lines: readonly string[],
  declared: string | undefined,
  found: Pick<Header, "line" | "names">,
  columns: Columns,
): Header | undefined {
  const field = columns.bareField;
  if (field === undefined) return undefined;
  const isNamed = found.names.some((name) => columns.gives(name, field));
  if (isNamed && (found.names.filter(Boolean).length > 1 || found.line <= MAX_BARE_TITLE_LINES + 1)) return undefined;
  const rows = lines.slice(declared ? 1 : 0).filter((text) => text.trim() !== "");
  const isMostly = (holds: (text: string) => boolean): boolean => rows.filter(holds).length * 2 > rows.length;
  const separator = declared ?? SEPARATORS.find((mark) => isMostly((text) => recordAt(text, mark).length > 1)) ?? ",";
  if (
    !isMostly((text) =>
      recordAt(text, separator)
        .slice(1)
        .every((cell) => cell === ""),
    )
  )
    return undefined;
  return { separator, line: declared ? 1 : 0, names: [field], titleLines: [], isMissing: true };
}

function recordAt(text: string, delimiter: string): string[] {
  try {
    return (parse(text, { ...LENIENT, delimiter, to: 1 })[0] ?? []).map(cleanCell);
  } catch {
    return [];
  }
}

/**
 * How much a line looks like the header. Wanted column names count most, figures count against it, and width breaks
 * ties.
 */
function scoreOf(names: readonly string[], columns: Columns): number {
  const wanted = new Set(names.filter((name) => columns.isWanted(name)).map(foldColumn)).size;
  const hasFigures = names.some((name) => /^[-+(]?\d[\d\s.,:/TZ)-]*$/.test(name));
  return wanted * 1000 - (hasFigures ? 1500 : 0) + Math.min(names.filter(Boolean).length, 400);
}

/**
 * Where each field stands in a row.
 * @throws InputError when two columns have an equal claim to one
 */
export function placesOf({ names, line }: Header, columns: Columns): Map<string, number> {
  const claims = names.flatMap((name, at) => columns.bind(name).map((binding) => ({ ...binding, name, at })));
  const places = new Map<string, number>();
  for (const field of columns.given) {
    const all = claims.filter((claim) => claim.field === field);
    const [first, second] = all.some(({ isAlias }) => !isAlias) ? all.filter(({ isAlias }) => !isAlias) : all;
    if (first && second) {
      const both = `${quote(first.name)} (column ${first.at + 1}) and ${quote(second.name)} (column ${second.at + 1})`;
      throw new InputError(`line ${line}: ${both} could each give ${field}. Rename one, or choose with --map`);
    }
    if (first) places.set(field, first.at);
  }
  return places;
}
