import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { BalancePush, UpdateResult } from "../model.ts";
import { partsOfMember, sortableTime } from "../state/keys.ts";
import { MAX_CLOCK_LEAD_MS } from "./apply-event.ts";
import { type Books, POSTINGS_KEPT_MS } from "./books.ts";

export const MAX_POSTINGS_AFTER_PUSH = 50_000;

/** Replaces the cached balance as of a moment. Postings after that moment are added again; earlier ones are in it. */
export function pushBalance(books: Books, { amountMinor, currency, asOfMs: givenMs }: BalancePush): UpdateResult {
  const { account, draft, keys } = books;
  const { nowMs } = books.context;
  const asOfMs = givenMs ?? nowMs;
  if (asOfMs > nowMs + MAX_CLOCK_LEAD_MS) {
    throw new InputError(`as_of ${formatInstant(asOfMs)} is in the future, and would shut out every push until then`);
  }
  const last = account.balance;
  if (last && asOfMs < last.asOfMs) return "stale";
  if (last && last.currency !== currency && account.heldMinor?.[last.currency]) {
    throw new InputError(`the account is in ${last.currency} and has open holds, so it cannot change to ${currency}`);
  }

  const firstLater = sortableTime(asOfMs + 1);
  const later = draft.range(keys.postings, { after: firstLater, limit: MAX_POSTINGS_AFTER_PUSH + 1 });
  if (later.length > MAX_POSTINGS_AFTER_PUSH || (later.length > 0 && asOfMs < nowMs - POSTINGS_KEPT_MS)) {
    throw new InputError(`as_of ${formatInstant(asOfMs)} is too old to add the postings since. Push a newer balance`);
  }
  const laterMinor = later
    .map(partsOfMember)
    .reduce((sum, [amount, code]) => sum + (code === currency ? Number(amount) : 0), 0);
  draft.trim(keys.postings, firstLater);
  account.balance = { postedMinor: amountMinor + laterMinor, currency, asOfMs, refreshedMs: nowMs };
  books.saveAccount();
  return "applied";
}
