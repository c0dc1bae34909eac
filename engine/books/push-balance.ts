/** Takes a balance from the program's ledger into the books. */
import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { BalancePush, UpdateResult } from "../model.ts";
import { partsOfMember, sortableTime, timeOfMember } from "../state/keys.ts";
import { availableMinorOf, type Balance } from "../state/records.ts";
import { AGREEMENT_MS, CLOCK_SKEW_MS, MAX_CLOCK_LEAD_MS } from "../time.ts";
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
  if (last ? isStale(last, push, askedMs, nowMs) : (givenMs ?? nowMs) < (account.forgottenAsOfMs ?? 0)) return "stale";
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
  const riseMinor = last?.currency === currency ? pushedMinor - last.postedMinor : undefined;
  const debits = givenMs === undefined ? unreportedDebits(books, asOfMs, askedMs !== undefined) : [];
  const missing = missingFrom(debits, currency, riseMinor);
  const unreportedMinor = 0 - sumIn(currency, missing);
  draft.trim(keys.postings, firstLater);
  if (missing.length < debits.length || givenMs !== undefined) draft.trim(keys.unreported, missing[0] ?? firstLater);
  account.forgottenAsOfMs = undefined;
  account.balance = {
    postedMinor: pushedMinor - unreportedMinor,
    currency,
    asOfMs,
    refreshedMs: nowMs,
    claimedMs: givenMs !== undefined && givenMs > nowMs ? givenMs : undefined,
    unreported: missing[0] === undefined ? undefined : [timeOfMember(missing[0]), unreportedMinor],
  };
  noteLedgerHeard(books);
  return "applied";
}

/** Whether an undated push was held up on its way to the store, and a balance that is surely later came meanwhile. */
export function wasOvertaken({ account, context }: Books, push: BalancePush, waitedMs: number): boolean {
  const leadMs = (account.balance?.asOfMs ?? 0) - context.nowMs;
  // Two instances' clocks can each be that far from the store's, in opposite directions.
  return push.asOfMs === undefined && leadMs > 2 * AGREEMENT_MS && leadMs <= waitedMs;
}

/** Any other push with no time is never stale: such pushes take effect in the order they reach the store. */
function isStale(last: Balance, push: BalancePush, askedMs: number | undefined, nowMs: number): boolean {
  const { asOfMs: givenMs, amountMinor } = push;
  if (givenMs === undefined) return askedMs !== undefined && askedMs < last.asOfMs;
  const { claimedMs = -1 } = last;
  if (givenMs > claimedMs) return givenMs < last.asOfMs;
  // The last push was dated in the future. A ledger whose clock is ahead still puts its own pushes in order.
  if (givenMs === claimedMs || givenMs > nowMs || givenMs < last.asOfMs) return true;
  // If it was only a little ahead, this one may be older or newer. The lower balance then stands.
  return claimedMs <= last.asOfMs + CLOCK_SKEW_MS && amountMinor > last.postedMinor;
}

/**
 * The unreported debits that an undated balance is taken to lack. That is all of them, unless it is above our own by
 * exactly the latest few, or by nothing, which shows that it has the earlier ones.
 */
function missingFrom(debits: readonly string[], currency: string, riseMinor: number | undefined): readonly string[] {
  let lackingMinor = 0;
  for (let from = debits.length; from > 0; from--) {
    if (lackingMinor === riseMinor) return debits.slice(from);
    lackingMinor -= sumIn(currency, debits.slice(from - 1, from));
  }
  return debits;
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
  account.forgottenAsOfMs = account.balance.asOfMs;
  account.balance = undefined;
  books.saveAccount();
}
