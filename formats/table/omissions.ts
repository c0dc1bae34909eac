import { InputError } from "../input-error.ts";
import { firstOf, printable } from "../wording.ts";
import { RowError } from "./row.ts";
import type { Omission } from "./source.ts";

const MAX_LINES_LISTED = 20;

export interface OmissionGroup {
  reason: string;
  count: number;
  /** The line numbers of the first few. */
  lines: number[];
  /** What was wrong with the first. */
  detail?: string;
}

/** The lines that were left out of a file, grouped by reason. Reasons are fixed texts, so there are few groups. */
export class Omissions {
  count = 0;
  /** How many of them were rows of data, rather than titles or totals. */
  refused = 0;
  readonly #groups = new Map<string, OmissionGroup>();

  add({ line, reason, detail, isDecoration }: Omission): void {
    const group = this.#groups.get(reason) ?? {
      reason,
      count: 0,
      lines: [],
      detail: printable(detail ?? "") || undefined,
    };
    this.#groups.set(reason, group);
    if (++group.count <= MAX_LINES_LISTED) group.lines.push(line);
    this.count++;
    if (!isDecoration) this.refused++;
  }

  /** Notes why a line was refused. Any error but an InputError is thrown again. */
  addError(line: number, error: unknown): void {
    if (!(error instanceof InputError)) throw error;
    this.add({ line, reason: error instanceof RowError ? error.reason : "not accepted", detail: error.message });
  }

  get groups(): OmissionGroup[] {
    return [...this.#groups.values()];
  }
}

/** @example 'unreadable amount: 2 rows, lines 7, 9. Line 7: "n/a" is not a number such as 1234.50' */
export function describeOmissions({ reason, count, lines, detail }: OmissionGroup): string {
  const listed = firstOf(lines, MAX_LINES_LISTED, count);
  if (count === 1) return `${reason}: line ${lines[0]}${detail ? `: ${detail}` : ""}`;
  return `${reason}: ${count} rows, lines ${listed}${detail ? `. Line ${lines[0]}: ${detail}` : ""}`;
}
