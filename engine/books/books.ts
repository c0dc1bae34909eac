/**
 * This room is an account's books: its transactions, holds, postings and the counts of its limits. It is pure. It
 * works on a draft of the stored records, and does no I/O.
 *
 * A transaction is stored as the set of all that was said about it, and `position.ts` works out from that set what it
 * holds, posts and counts. Events come in through `apply-event.ts`, and balances through `push-balance.ts`.
 */
import { InputError } from "../../formats/input-error.ts";
import { DAY_MS } from "../../formats/time.ts";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import type { IsListed } from "../../rules/facts/subject.ts";
import { addToTally } from "../../rules/facts/tally.ts";
import { holdLifeMs, type Settings } from "../settings.ts";
import type { Draft } from "../state/draft.ts";
import { type AccountKeys, dueKey, member, sortableTime } from "../state/keys.ts";
import {
  type AccountRecord,
  type CardUsage,
  CHARGE_PER_ACCOUNT,
  CHARGE_SHARED,
  type TransactionRecord,
} from "../state/records.ts";
import { isAnswer, standingEntries } from "./entries.ts";
import { type Position, positionOf } from "./position.ts";
import { type Posting, sumOf } from "./postings.ts";
import { type Counts, countRefund, countSpend } from "./usage/limit-counts.ts";
import { liftLocks, locksInForce, placeLocks } from "./usage/locks.ts";
import { updateHistory } from "./usage/purchase-history.ts";

/** A transaction takes this many requests, and as many events, so that neither can crowd out the other. */
export const MAX_ENTRIES_PER_TRANSACTION = 256;
const MAX_LINKS_FOLLOWED = 64;

/** How far back a balance push can be dated and still have later postings added to it. */
export const POSTINGS_KEPT_MS = 35 * DAY_MS;

/** @throws InputError if the transaction can take no more of them */
export function assertHasRoom({ entries }: TransactionRecord, what: "requests" | "events"): void {
  if (entries.filter((entry) => isAnswer(entry) === (what === "requests")).length < MAX_ENTRIES_PER_TRANSACTION) return;
  throw new InputError(`its transaction already has ${MAX_ENTRIES_PER_TRANSACTION} ${what}`);
}

/** Gives the managed lists as they stand. With a draft it can read what this instance has not yet loaded. */
export type ListLookup = (nowMs: number, draft?: Draft) => IsListed;

/** What the money logic needs besides stored state. */
export interface Context {
  readonly rules: RuleSet;
  readonly settings: Required<Settings>;
  readonly nowMs: number;
  /** No later than `nowMs`, and past by every clock. Old counts and postings are dropped by it. */
  readonly passedMs: number;
  readonly lists?: ListLookup;
}

/**
 * One account's books, on a draft. Every change to a transaction goes through {@link Books.amend}, which is the only
 * place where holds, the balance, limits, locks and history move, so they cannot disagree with the transactions.
 */
export class Books {
  readonly account: AccountRecord;
  /** The budgets whose share has changed. Whoever commits these books must tell them. */
  changedShares?: Set<string>;

  constructor(
    readonly draft: Draft,
    readonly keys: AccountKeys,
    readonly context: Context,
  ) {
    this.account = draft.get<AccountRecord>(keys.head) ?? {};
    // An earlier release stored a balance's date as it was given, even in the future.
    const { balance } = this.account;
    if (balance && balance.asOfMs > balance.refreshedMs)
      [balance.claimedMs, balance.asOfMs] = [balance.asOfMs, balance.refreshedMs];
  }

  saveAccount(): void {
    this.draft.put(this.keys.head, this.account);
  }

  usage(provider: string, card: string): CardUsage | undefined {
    return this.draft.get<CardUsage>(this.keys.usage(provider, card));
  }

  /** The card's usage, to be changed in place. It is made if this is the card's first use on this account. */
  openUsage(provider: string, card: string): CardUsage {
    const key = this.keys.usage(provider, card);
    const known = this.draft.get<CardUsage>(key);
    if (!known) this.draft.add(this.keys.cards, member(0, provider, card));
    const usage = known ?? { firstSeenMs: this.context.nowMs };
    this.draft.put(key, usage);
    return usage;
  }

  transaction(provider: string, id: string): TransactionRecord | undefined {
    return this.draft.get<TransactionRecord>(this.keys.transaction(provider, id));
  }

  /** The transaction that `id` names, and then each one that took over from it. */
  chain(provider: string, id: string): [string, ...string[]] {
    let named = id;
    // An alias may have been given to a name that was only later found to be an alias itself.
    for (let followed = 0; followed < MAX_LINKS_FOLLOWED; followed++) {
      const sameAs = this.transaction(provider, named)?.sameAs;
      if (sameAs === undefined) break;
      named = sameAs;
    }
    const ids: [string, ...string[]] = [named];
    for (let next = this.transaction(provider, named)?.replacedBy; next !== undefined; ) {
      if (ids.includes(next) || ids.push(next) === MAX_LINKS_FOLLOWED) break;
      next = this.transaction(provider, next)?.replacedBy;
    }
    return ids;
  }

  /** The transaction that now carries the hold of the one that `id` names. */
  latest(provider: string, id: string): string {
    return this.chain(provider, id).at(-1) as string;
  }

  /** A time for something happening now that is sure to be after the last balance push, so that it counts. */
  get presentMs(): number {
    return Math.max(this.context.nowMs, (this.account.balance?.asOfMs ?? 0) + 1);
  }

  /**
   * Changes a transaction, creating it if need be, and books the difference that makes.
   * `change` gets a shallow copy: it replaces fields, and does not alter the lists in them.
   */
  amend(provider: string, id: string, change: (transaction: TransactionRecord) => void): TransactionRecord {
    const after = this.#rebook(provider, id, change);
    if (after.replaces === undefined) return after;

    // If the provider throws out a raise that we approved, the hold it took over is in force again.
    const replacedBy = standingEntries(after.entries).length > 0 ? id : undefined;
    for (const earlier of after.replaces) {
      const current = this.transaction(provider, earlier)?.replacedBy;
      if (current === replacedBy || (current !== undefined && current !== id)) continue;
      this.#rebook(provider, earlier, (transaction) => {
        transaction.replacedBy = replacedBy;
      });
    }
    return after;
  }

  /** The counts of the limits on a card and on this account. Without a card, only the account's can change. */
  countsOf(provider: string, card: string | undefined): Counts {
    const { nowMs, passedMs } = this.context;
    return {
      nowMs,
      tallyOf: ([counter, , flags]) => {
        const owner =
          flags & CHARGE_PER_ACCOUNT ? this.account : card === undefined ? undefined : this.usage(provider, card);
        return owner?.tallies?.[counter];
      },
      add: ([counter, bucketEndMs, flags], amountMinor, count) => {
        const isAccount = (flags & CHARGE_PER_ACCOUNT) !== 0;
        if ((amountMinor === 0 && count === 0) || (!isAccount && card === undefined)) return;
        const owner = isAccount ? this.account : this.openUsage(provider, card as string);
        owner.tallies ??= {};
        const tally = addToTally(owner.tallies[counter], bucketEndMs, amountMinor, count, passedMs);
        if (tally.length > 0) owner.tallies[counter] = tally;
        else delete owner.tallies[counter];
        if (flags & CHARGE_SHARED) {
          this.changedShares = (this.changedShares ?? new Set()).add(counter);
          // It is at least the time, so that it still rises after the store has gone back to an older copy.
          this.account.sharesVersion = Math.max((this.account.sharesVersion ?? 0) + 1, nowMs);
        }
        if (isAccount) this.saveAccount();
      },
    };
  }

  /** Sets when the expiry sweep next looks at this account. */
  setDue(dueMs: number | undefined): void {
    const { account, draft, keys } = this;
    if (account.dueMs !== undefined) draft.remove(dueKey(keys.tag), member(account.dueMs, keys.account));
    if (dueMs !== undefined) draft.add(dueKey(keys.tag), member(dueMs, keys.account));
    account.dueMs = dueMs;
    this.saveAccount();
  }

  #rebook(provider: string, id: string, change: (transaction: TransactionRecord) => void): TransactionRecord {
    const key = this.keys.transaction(provider, id);
    const before = this.draft.get<TransactionRecord>(key) ?? { entries: [] };
    // Not a spread: on Node 20, adding fields to a spread copy makes a new hidden class every time.
    const after = Object.assign({}, before);
    change(after);

    const { nowMs, settings } = this.context;
    const [was, is] = [positionOf(before), positionOf(after)];
    // A credit, or a debit that another account funds, holds nothing here. It must still expire and give its limits back.
    // A hold that was lowered to nothing stands for a purchase that has probably cleared, so limits go on counting it.
    if (is.heldMinor === 0 && (is.openMinor === 0 || after.uplift?.[1] === 0)) after.expiresMs = undefined;
    else after.expiresMs ??= nowMs + holdLifeMs(settings, after.mcc);

    this.#hold(provider, id, before, after, was, is);
    if (was.postings.length + is.postings.length > 0) {
      for (const posting of was.postings) this.#post(provider, id, before, posting, -1);
      for (const posting of is.postings) this.#post(provider, id, after, posting, 1);
      if (was.isUnreported) this.#listUnreported(provider, id, before, was, -1);
      if (is.isUnreported) this.#listUnreported(provider, id, after, is, 1);
      if (was.isUnreported && is.postings.length === 0 && before.kind === undefined) this.#restoreUnreported(was);
    }
    this.#updateUsage(provider, id, [before, was], [after, is]);
    // An open hold's record has no expiry: the sweep must find it, however late that runs.
    this.draft.put(key, after, after.expiresMs === undefined ? settings.transactionRetentionMs : undefined);
    return after;
  }

  #hold(
    provider: string,
    id: string,
    before: TransactionRecord,
    after: TransactionRecord,
    was: Position,
    is: Position,
  ): void {
    if (is.heldMinor !== was.heldMinor) {
      const currency = after.currency as string;
      this.account.heldMinor ??= {};
      this.account.heldMinor[currency] = (this.account.heldMinor[currency] ?? 0) + is.heldMinor - was.heldMinor;
      this.saveAccount();
    }
    if (before.expiresMs === after.expiresMs) return;
    if (before.expiresMs !== undefined) this.draft.remove(this.keys.holds, member(before.expiresMs, provider, id));
    if (after.expiresMs === undefined) return;
    this.draft.add(this.keys.holds, member(after.expiresMs, provider, id));
    if (after.expiresMs < (this.account.dueMs ?? Number.POSITIVE_INFINITY)) this.setDue(after.expiresMs);
  }

  #post(provider: string, id: string, { currency = "" }: TransactionRecord, posting: Posting, sign: 1 | -1): void {
    const { balance } = this.account;
    const { entry, atMs, amountMinor } = posting;
    // The ledger's last push already includes whatever came before it.
    if (amountMinor === 0 || (balance && atMs <= balance.asOfMs)) return;
    const line = member(atMs, String(amountMinor), currency, provider, id, entry);
    if (sign > 0) {
      this.draft.add(this.keys.postings, line, POSTINGS_KEPT_MS + DAY_MS);
      this.draft.trim(this.keys.postings, sortableTime(this.context.passedMs - POSTINGS_KEPT_MS));
    } else this.draft.remove(this.keys.postings, line);
    if (balance?.currency !== currency) return;
    balance.postedMinor += sign * amountMinor;
    this.saveAccount();
  }

  /** An undated balance may not include these debits yet, so `push-balance.ts` takes them off it. */
  #listUnreported(
    provider: string,
    id: string,
    transaction: TransactionRecord,
    { postings }: Position,
    sign: 1 | -1,
  ): void {
    const { draft, keys, context } = this;
    const { currency = "", kind = "authorization" } = transaction;
    const lifeMs = context.settings.unreportedDebitLifeMs;
    for (const { atMs, amountMinor, entry } of postings) {
      const line = member(atMs, String(amountMinor), currency, kind, provider, id, entry);
      if (sign > 0) draft.add(keys.unreported, line, lifeMs);
      else draft.remove(keys.unreported, line);
    }
    if (sign > 0) draft.trim(keys.unreported, sortableTime(context.passedMs - lifeMs));
  }

  /** The debit never happened, so whatever was taken off an undated balance for it goes back. */
  #restoreUnreported({ postings }: Position): void {
    const { balance } = this.account;
    if (!balance?.unreported) return;
    const [fromMs, takenMinor] = balance.unreported;
    const ownMinor = 0 - sumOf(postings.filter(({ atMs }) => atMs >= fromMs && atMs <= balance.asOfMs));
    balance.postedMinor += Math.min(ownMinor, takenMinor);
    balance.unreported = [fromMs, Math.max(0, takenMinor - ownMinor)];
    this.saveAccount();
  }

  #updateUsage(
    provider: string,
    id: string,
    from: [TransactionRecord, Position],
    to: [TransactionRecord, Position],
  ): void {
    const [[before, was], [after, is]] = [from, to];
    const { card } = after;
    const counts = this.countsOf(provider, card);
    // A bucket never goes below zero, so the new amount goes in before the old one comes out.
    if (is.counts && after.charges) countSpend(counts, after.charges, is, 1);
    if (was.counts && before.charges) countSpend(counts, before.charges, was, -1);
    const gaveBack = countRefund(counts, from, to);
    if (gaveBack || after.gaveBack) after.gaveBack = gaveBack;
    if (card === undefined) return;

    const [lifted, placed] = [locksInForce(...from), locksInForce(...to)];
    if (lifted && !placed) liftLocks(this.openUsage(provider, card), id, lifted);
    const added = placed?.filter(([counter]) => !lifted?.some(([name]) => name === counter));
    if (added?.length) placeLocks(this.openUsage(provider, card), id, added);
    if (before.purchase || after.purchase)
      updateHistory(() => this.openUsage(provider, card), this.context.rules.trackers, from, to);
  }
}
