import { MINUTE_MS } from "../../formats/time.ts";
import { UnreadableRecord } from "../state/codec.ts";
import { member, partsOfMember, timeOfMember } from "../state/keys.ts";
import type { Books } from "./books.ts";
import { latestMsOf } from "./entries.ts";

const MAX_HOLDS_PER_COMMIT = 100;

/** How long a hold whose record is damaged waits before it is tried again. */
const RETRY_DAMAGED_MS = 10 * MINUTE_MS;

/** Ends a hold on our own authority. A later clearing still posts, and a later advice can open it again. */
export function lapse(books: Books, provider: string, id: string): void {
  books.amend(provider, id, (transaction) => {
    const at = Math.max(books.context.nowMs, latestMsOf(transaction.entries) + 1);
    transaction.entries = [...transaction.entries, { type: "lapse", id: `lapse@${at}`, at }];
  });
}

/** Releases the account's holds that are due at `byMs`, and notes when the next one is. */
export function expireHolds(books: Books, byMs: number): { count: number; damaged: UnreadableRecord[] } {
  const { draft, keys } = books;
  const soonest = draft.range(keys.holds, { limit: MAX_HOLDS_PER_COMMIT + 1 });
  const due = soonest.slice(0, MAX_HOLDS_PER_COMMIT).filter((hold) => timeOfMember(hold) <= byMs);
  const names = due.map((hold) => partsOfMember(hold) as [provider: string, id: string]);
  draft.need(names.map((name) => keys.transaction(...name)));

  const damaged: UnreadableRecord[] = [];
  for (const [provider, id] of names) {
    const error = damageIn(books, provider, id);
    if (!error) lapse(books, provider, id);
    else if (damaged.push(error)) draft.add(keys.holds, member(byMs + RETRY_DAMAGED_MS, provider, id));
  }
  // An entry whose transaction is damaged or was evicted would otherwise be due for ever.
  for (const hold of due) draft.remove(keys.holds, hold);
  const times = [
    ...soonest.slice(due.length, due.length + 1).map(timeOfMember),
    ...damaged.map(() => byMs + RETRY_DAMAGED_MS),
  ];
  books.setDue(times.length > 0 ? Math.min(...times) : undefined);
  return { count: due.length - damaged.length, damaged };
}

/** Reads what releasing this hold needs, so that a damaged record is found before anything has changed. */
function damageIn(books: Books, provider: string, id: string): UnreadableRecord | undefined {
  try {
    const card = books.transaction(provider, id)?.card;
    if (card !== undefined) books.usage(provider, card);
    return undefined;
  } catch (error) {
    if (error instanceof UnreadableRecord) return error;
    throw error;
  }
}
