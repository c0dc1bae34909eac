import { partsOfMember, timeOfMember } from "../state/keys.ts";
import type { Books } from "./books.ts";
import { latestMsOf } from "./entries.ts";

const MAX_HOLDS_PER_COMMIT = 200;

/** Ends a hold on our own authority. A later clearing still posts, and a later advice can open it again. */
export function lapse(books: Books, provider: string, id: string): void {
  books.amend(provider, id, (transaction) => {
    const at = Math.max(books.context.nowMs, latestMsOf(transaction.entries) + 1);
    transaction.entries = [...transaction.entries, { type: "lapse", id: `lapse@${at}`, at }];
  });
}

/** Releases the account's holds that are due, and notes when the next one is. Returns how many it released. */
export function expireHolds(books: Books): number {
  const { draft, keys, context } = books;
  const soonest = draft.range(keys.holds, { limit: MAX_HOLDS_PER_COMMIT + 1 });
  const due = soonest.slice(0, MAX_HOLDS_PER_COMMIT).filter((hold) => timeOfMember(hold) <= context.nowMs);
  const names = due.map((hold) => partsOfMember(hold) as [provider: string, id: string]);
  draft.need(names.map((name) => keys.transaction(...name)));
  for (const name of names) lapse(books, ...name);
  // Only Redis evicting a transaction could leave its entry here, which would then be due for ever.
  for (const hold of due) draft.remove(keys.holds, hold);
  const next = soonest[due.length];
  books.setDue(next === undefined ? undefined : timeOfMember(next));
  return due.length;
}
