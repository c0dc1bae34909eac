/** Some providers use several ids for one purchase. This joins the records that they are stored under. */

import type { TransactionRecord } from "../state/records.ts";
import { type Books, MAX_ENTRIES_PER_TRANSACTION } from "./books.ts";
import { isAnswer } from "./entries.ts";

/** Moves a hold to a later transaction, which goes on with the same limits, locks, uplift and funding. */
export function takeOver(books: Books, provider: string, id: string, successor: TransactionRecord, from: string): void {
  // If another transaction has taken it over already, leave it. A late event could otherwise take over its own successor.
  const [earlierId, later] = books.chain(provider, from);
  if (later !== undefined || earlierId === id || successor.replaces?.includes(earlierId)) return;
  if (books.chain(provider, id).includes(earlierId)) return;

  const earlier = books.transaction(provider, earlierId);
  successor.replaces = [...(successor.replaces ?? []), earlierId];
  successor.card ??= earlier?.card;
  successor.mcc ??= earlier?.mcc;
  successor.merchant ??= earlier?.merchant;
  if (earlier?.load === "elsewhere") successor.load ??= "reversal";
  if (!earlier?.charges || earlier.chargedBy || (successor.charges && !successor.chargedBy)) return;
  successor.charges = earlier.charges;
  successor.chargedBy = undefined;
  successor.locks = earlier.locks;
  successor.purchase = earlier.purchase;
  successor.uplift = earlier.uplift;
  successor.fundedBy = earlier.fundedBy;
}

/** Makes `alias` another name for a transaction. Events that already came under that name move over to it. */
export function noteAlias(books: Books, provider: string, alias: string, id: string): void {
  const stray = books.transaction(provider, alias);
  const own = books.transaction(provider, id);
  if (alias === id || stray?.sameAs !== undefined || stray?.replaces || stray?.entries.some(isAnswer)) return;
  const moving = stray?.entries.filter((entry) => !own?.entries.some((other) => other.id === entry.id)) ?? [];
  const fits = moving.length + (own?.entries.length ?? 0) <= MAX_ENTRIES_PER_TRANSACTION;
  if (!fits || (stray?.currency ?? own?.currency) !== own?.currency || own?.replacedBy === alias) return;

  books.amend(provider, alias, (record) => Object.assign(record, { entries: [], sameAs: id, replacedBy: undefined }));
  if (moving.length > 0)
    books.amend(provider, id, (record) => Object.assign(record, { entries: [...record.entries, ...moving] }));
  const successor = stray?.replacedBy;
  if (successor === undefined) return;
  books.amend(provider, successor, (record) => {
    record.replaces = record.replaces?.filter((earlier) => earlier !== alias);
    takeOver(books, provider, successor, record, id);
  });
}
