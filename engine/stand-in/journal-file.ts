import { uniqueToken } from "../state/ids.ts";
import { sortableTime, timeOfMember } from "../state/keys.ts";
import { CLOCK_SKEW_MS } from "../time.ts";

export function newFileName(): string {
  return `${sortableTime(Date.now())}-${uniqueToken()}.jsonl`;
}

/** A name from well in the future counts as old: the clock has been set back, and nobody is writing that file now. */
export function ageMsOf(name: string): number {
  const ageMs = Date.now() - timeOfMember(name);
  return ageMs < -CLOCK_SKEW_MS ? -ageMs : ageMs;
}

/** The oldest first. */
export function journalFilesAmong(names: string[]): string[] {
  return names.filter((name) => name.endsWith(".jsonl")).sort();
}

/** Another process that shares the folder may finish with a file at any moment. */
export function ignoreMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
}
