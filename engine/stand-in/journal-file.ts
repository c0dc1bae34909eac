/** The journal's files: their names, and reading one back. */
import { decode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { sortableTime, timeOfMember } from "../state/keys.ts";

export function newFileName(): string {
  return `${sortableTime(Date.now())}-${uniqueToken()}.jsonl`;
}

export function ageMsOf(name: string): number {
  return Date.now() - timeOfMember(name);
}

/** The oldest first. */
export function journalFilesAmong(names: string[]): string[] {
  return names.filter((name) => name.endsWith(".jsonl")).sort();
}

/** A last line with no line end was cut short by a crash, before its answer was sent. */
export function parseLines<Entry>(contents: Buffer): { entries: Entry[]; unreadable: number } {
  const lines = contents.toString().split("\n").slice(0, -1).filter(Boolean);
  const entries = lines.flatMap((line) => {
    try {
      return [decode<Entry>(line)];
    } catch {
      return [];
    }
  });
  return { entries, unreadable: lines.length - entries.length };
}

/** Another process that shares the folder may finish with a file at any moment. */
export function ignoreMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
}
