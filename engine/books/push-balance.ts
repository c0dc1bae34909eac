/** Takes a balance from the program's ledger into the books. */
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { BalancePush, UpdateResult } from "../model.ts";
import { partsOfMember, sortableTime } from "../state/keys.ts";
import { availableMinorOf, type Balance } from "../state/records.ts";
import { CLOCK_SKEW_MS, MAX_CLOCK_LEAD_MS } from "../time.ts";
import { type Books, POSTINGS_KEPT_MS } from "./books.ts";

export const MAX_POSTINGS_AFTER_PUSH = 50_000;

/**
 * Replaces the cached balance as of a moment. Postings after that moment are added again; earlier ones are in it.
 * @param askedMs when we asked the ledger, if it did not push the balance by itself
 */
export function pushBalance(books: Books, push: BalancePush, askedMs?: number): UpdateResult {
  const { account, draft, keys } = books;
  const { nowMs } = books.context;
  const { amountMinor, currency, asOfMs: givenMs } = push;
  if (givenMs !== undefined && givenMs > nowMs + MAX_CLOCK_LEAD_MS) {
    throw new InputError(`as_of ${formatInstant(givenMs)} is in the future. Check the ledger's clock and time zone`);
  }
  const last = account.balance;
  if (last && isStale(last, givenMs, askedMs, nowMs)) return "stale";
  if (last && last.currency !== currency && account.heldMinor?.[last.currency]) {
    throw new InputError(`the account is in ${last.currency} and has open holds, so it cannot change to ${currency}`);
  }

  // No balance can include what has not happened yet.
  const asOfMs = Math.min(givenMs ?? askedMs ?? nowMs, nowMs);
  const firstLater = sortableTime(asOfMs + 1);
  const later = draft.range(keys.postings, { after: firstLater, limit: MAX_POSTINGS_AFTER_PUSH + 1 });
  if (later.length > MAX_POSTINGS_AFTER_PUSH || (later.length > 0 && asOfMs < nowMs - POSTINGS_KEPT_MS)) {
    throw new InputError(`as_of ${formatInstant(asOfMs)} is too old to add the postings since. Push a newer balance`);
  }
  const pushedMinor = amountMinor + sumIn(currency, later);
  // An undated balance that has fallen as far as ours shows the debits already. One that is higher may not.
  const riseMinor = last?.currency === currency ? pushedMinor - last.postedMinor : Number.POSITIVE_INFINITY;
  const isInDoubt = givenMs === undefined && riseMinor > 0;
  const debits = isInDoubt ? unreportedDebits(books, asOfMs, askedMs !== undefined) : [];
  const unreportedMinor = Math.min(Math.max(0, riseMinor), 0 - sumIn(currency, debits));
  draft.trim(keys.postings, firstLater);
  if (givenMs !== undefined) draft.trim(keys.unreported, firstLater);
  account.balance = {
    postedMinor: pushedMinor - unreportedMinor,
    currency,
    asOfMs,
    refreshedMs: nowMs,
    claimedMs: givenMs !== undefined && givenMs > nowMs ? givenMs : undefined,
    unreportedMinor: unreportedMinor || undefined,
  };
  noteLedgerHeard(books);
  return "applied";
}

/** A push with no time is never stale: such pushes take effect in the order they reach the store. */
function isStale(last: Balance, givenMs: number | undefined, askedMs: number | undefined, nowMs: number): boolean {
  if (givenMs === undefined) return askedMs !== undefined && askedMs < Math.min(last.asOfMs, last.refreshedMs);
  const { claimedMs = 0 } = last;
  // A ledger whose clock is ahead still puts its own pushes in order, and the same push again is not a newer one.
  const isOvertaken = givenMs > nowMs && givenMs < claimedMs && claimedMs <= givenMs + CLOCK_SKEW_MS;
  return isOvertaken || (claimedMs > 0 && givenMs === claimedMs) || givenMs < Math.min(last.asOfMs, last.refreshedMs);
}

/**
 * A ledger learns of a card's debit from the provider, so it may not know of one that the provider has not reported.
 * It is the program itself that asks about an ACH entry, so a balance that the program then pushes has that entry in it.
 */
function unreportedDebits({ draft, keys, context }: Books, asOfMs: number, isAsked: boolean): string[] {
  const after = sortableTime(asOfMs - context.settings.unreportedDebitLifeMs);
  const lines = draft.range(keys.unreported, {
    after,
    before: sortableTime(asOfMs + 1),
    limit: MAX_POSTINGS_AFTER_PUSH + 1,
  });
  if (lines.length > MAX_POSTINGS_AFTER_PUSH) {
    throw new InputError(`over ${MAX_POSTINGS_AFTER_PUSH} debits have not been reported. Give the balance an as_of`);
  }
  return lines.filter((line) => isAsked || partsOfMember(line)[2] === "authorization");
}

function sumIn(currency: string, postings: readonly string[]): number {
  return postings.map(partsOfMember).reduce((sum, [amount, code]) => sum + (code === currency ? Number(amount) : 0), 0);
}

/**
 * Marks the cached balance as fresh. That also ends a failure of the ledger, and renews the cards' fallback allowance,
 * unless the account is overdrawn. A ledger that comes and goes could otherwise overdraw it without bound.
 */
export function noteLedgerHeard(books: Books): void {
  const { account, context } = books;
  if (account.balance) account.balance.refreshedMs = context.nowMs;
  if ((availableMinorOf(account) ?? -1) >= 0) account.ledgerOutage = undefined;
  books.saveAccount();
}

/** The ledger has no such account, so its balance is unknown again. Its holds stay. */
export function forgetBalance(books: Books, askedMs: number): void {
  const { account } = books;
  if (!account.balance || account.balance.refreshedMs > askedMs) return;
  account.balance = undefined;
  books.saveAccount();
}
