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

/** Another process that shares the folder may finish with a file at any moment. */
export function ignoreMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
}
