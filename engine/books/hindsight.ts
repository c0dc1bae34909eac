/** Some events can be understood only in the light of another, which may be heard of first or last. */
import type { TransactionEvent } from "../model.ts";
import type { Entry, TransactionRecord } from "../state/records.ts";
import type { Books } from "./books.ts";
import { isAnswer } from "./entries.ts";

/** Marks a load. If its settlement came first it was taken for a purchase, so this event chooses its limits again. */
export function noteLoad(transaction: TransactionRecord, { load, postedElsewhere }: TransactionEvent): void {
  if (!load && !postedElsewhere) return;
  if (!transaction.load && transaction.chargedBy) transaction.chargedBy = [Number.MAX_SAFE_INTEGER, 0];
  transaction.load = postedElsewhere ? "elsewhere" : "here";
}

/** What took over from a transaction, before that was known to be a load, is the load's reversal. */
export function markLoadReversal(books: Books, provider: string, load: string): void {
  const successor = books.transaction(provider, load)?.replacedBy;
  if (successor === undefined) return;
  books.amend(provider, successor, (transaction) => {
    transaction.load ??= "reversal";
  });
}

/** Turns round each posting that settles one of the transaction's reversals, since it gives the money back. */
export function turnSettledReversals(books: Books, provider: string, id: string): void {
  const chain = books.chain(provider, id);
  const entriesOf = (link: string): Entry[] => books.transaction(provider, link)?.entries ?? [];
  const reversals = chain.flatMap(entriesOf).filter(({ type }) => type === "reversal");
  const settlesReversal = (entry: Entry): boolean =>
    !isAnswer(entry) && reversals.some((reversal) => reversal.id === entry.settles && reversal.amount === entry.amount);
  const isPurchase = (entry: Entry): boolean => entry.type === "clearing" && !settlesReversal(entry);
  for (const link of chain) {
    const found = entriesOf(link).filter(settlesReversal);
    if (found.length === 0) continue;
    // A correction must sit beside the clearing that it corrects. An empty copy stays behind, so a repeat is still known.
    const home = chain.find((one) => entriesOf(one).some(isPurchase)) ?? link;
    const left = home === link ? [] : found.map((entry) => ({ ...turned(entry), amount: 0 }));
    books.amend(provider, link, (transaction) => {
      transaction.entries = [...transaction.entries.filter((entry) => !settlesReversal(entry)), ...left];
    });
    books.amend(provider, home, (transaction) => {
      transaction.entries = [...transaction.entries, ...found.map(turned)];
    });
  }
}

function turned(entry: Entry): Entry {
  if (isAnswer(entry)) return entry;
  const rest = { ...entry, settles: undefined, final: undefined };
  return entry.type === "refund" ? { ...rest, type: "refund_reversal" } : { ...rest, type: "refund", correction: true };
}
