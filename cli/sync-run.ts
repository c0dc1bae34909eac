/** What every `sync` does with a provider's list: take each item in turn, print what differs, and count. */
import { ApiError } from "../adapters/kit/api-client.ts";
import { fieldsOf } from "../adapters/kit/wire.ts";
import { InputError, quote } from "../formats/input-error.ts";
import { isScalar } from "../formats/schema.ts";
import { SECOND_MS } from "../formats/time.ts";
import { EXIT, Unreachable } from "./exit.ts";

export interface Synced {
  /** One line for each thing that differed. */
  changes: string[];
  problems?: string[];
}

export function noteRetry(error: ApiError, waitMs: number): void {
  console.error(`${error.message}. Trying again in ${waitMs / SECOND_MS} s.`);
}

/** @param take resolves to nothing for an item outside the period, and throws `InputError` for an unreadable one */
export async function runSync(
  items: AsyncIterable<unknown>,
  take: (item: unknown) => Promise<Synced | undefined>,
  isDryRun: boolean | undefined,
): Promise<void> {
  const counts = { listed: 0, changed: 0, same: 0, outside: 0, unreadable: 0 };
  try {
    for await (const item of items) {
      counts.listed++;
      const synced = await take(item).catch((error: unknown): Synced => {
        if (!(error instanceof InputError)) throw error;
        return { changes: [], problems: [error.message] };
      });
      const { changes = [], problems = [] } = synced ?? {};
      for (const change of changes) console.log(change);
      if (problems.length > 0) console.error(`item ${counts.listed}${labelOf(item)}: ${problems.join("; ")}`);
      counts[!synced ? "outside" : problems.length > 0 ? "unreadable" : changes.length > 0 ? "changed" : "same"]++;
    }
  } catch (error) {
    console.error("Stopped before the end of the list. It is safe to run again.");
    throw error instanceof ApiError && error.mayPass ? new Unreachable(error.message) : error;
  } finally {
    const { listed, changed, same, outside, unreadable } = counts;
    const parts = [
      `${changed} ${isDryRun ? "would change" : "changed"}`,
      `${same} unchanged`,
      `${unreadable} unreadable`,
    ];
    if (outside > 0) parts.push(`${outside} outside the period`);
    console.log(`${listed} listed: ${parts.join(", ")}.${isDryRun ? " Dry run: nothing was written." : ""}`);
  }
  if (counts.unreadable > 0) process.exitCode = EXIT.failed;
}

function labelOf(item: unknown): string {
  const { token, id, uuid } = fieldsOf(item);
  const name = [token, id, uuid].find(isScalar);
  return name === undefined ? "" : ` (${quote(name)})`;
}
