import { InputError } from "../input-error.ts";
import { printable } from "./printable.ts";
import { RowError } from "./row.ts";
import type { Omission } from "./source.ts";

export const MAX_LINES_LISTED = 20;

export interface OmissionGroup {
  reason: string;
  count: number;
  /** The first of them. */
  lines: number[];
  /** What was wrong with the first. */
  detail?: string;
}

/** What was left out of a file, by reason. Reasons come from the code and never from the file, so they are few. */
export class Omissions {
  count = 0;
  /** Those that were meant as data. */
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

  /** Notes why a line was refused. An error that is not about the input is thrown on. */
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
  const more = count > lines.length ? ` and ${count - lines.length} more` : "";
  if (count === 1) return `${reason}: line ${lines[0]}${detail ? `: ${detail}` : ""}`;
  return `${reason}: ${count} rows, lines ${lines.join(", ")}${more}${detail ? `. Line ${lines[0]}: ${detail}` : ""}`;
}
