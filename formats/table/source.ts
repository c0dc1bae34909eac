/** What the CSV and JSON Lines readers have in common. */
import type { OnRead } from "./text-stream.ts";

export const MAX_ROW_CHARACTERS = 1024 * 1024;

/** A row's values by field. Blank ones are left out. CSV gives text, and JSON whatever was written. */
export type Cells = Record<string, unknown>;

export interface Omission {
  line: number;
  reason: string;
  detail?: string;
  /** It was never meant as data: a title, a total or a repeated header. */
  isDecoration?: boolean;
}

export type Entry = { line: number; cells: Cells } | Omission;

/** Reads the file from its start, in batches. Blank lines give nothing. */
export type Source = (onRead?: OnRead) => AsyncIterable<Entry[]>;
