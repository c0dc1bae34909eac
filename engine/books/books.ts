import { InputError } from "../../formats/input-error.ts";
import { DAY_MS } from "../../formats/time.ts";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { addToTally } from "../../rules/facts/tally.ts";
import { holdLifeMs, type Settings } from "../settings.ts";
import type { Draft } from "../state/draft.ts";
import { type AccountKeys, dueKey, member, sortableTime } from "../state/keys.ts";
import {
  type AccountRecord,
  type CardUsage,
  CHARGE_LESS_REFUNDS,
  CHARGE_PER_ACCOUNT,
  CHARGE_REFUNDS_ONLY,
  type Charge,
  type TransactionRecord,
} from "../state/records.ts";
import { standingEntries } from "./entries.ts";
import { type Position, positionOf } from "./position.ts";
import type { Posting } from "./postings.ts";

export const MAX_ENTRIES_PER_TRANSACTION = 256;
const MAX_LINKS_FOLLOWED = 64;

/** How far back a balance push can be dated and still have later postings added to it. */
export const POSTINGS_KEPT_MS = 35 * DAY_MS;

/** @throws InputError if the transaction can take no further request or event */
export function assertHasRoom({ entries }: TransactionRecord): void {
  if (entries.length < MAX_ENTRIES_PER_TRANSACTION) return;
  throw new InputError(`its transaction already has ${MAX_ENTRIES_PER_TRANSACTION} requests and events`);
}

/** What the money logic needs besides stored state. */
export interface Context {
  readonly rules: RuleSet;
  readonly settings: Settings;
  readonly nowMs: number;
}

/**
 * One account's books, on a draft. Every change to a transaction goes through {@link Books.amend}, which is the only
 * place where holds, the balance and limits move, so they cannot disagree with the transactions.
 */
export class Books {
  readonly account: AccountRecord;

  constructor(
    readonly draft: Draft,
    readonly keys: AccountKeys,
    readonly context: Context,
  ) {
    this.account = draft.get<AccountRecord>(keys.head) ?? {};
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
    const named = this.transaction(provider, id)?.sameAs ?? id;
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

  /** Adds to one bucket of a limit. */
  count(provider: string, card: string | undefined, charge: Charge, amountMinor: number, count: number): void {
    const [counter, bucketEndMs, flags] = charge;
    const isAccount = (flags & CHARGE_PER_ACCOUNT) !== 0;
    if ((amountMinor === 0 && count === 0) || (!isAccount && card === undefined)) return;
    const owner = isAccount ? this.account : this.openUsage(provider, card as string);
    owner.tallies ??= {};
    const tally = addToTally(owner.tallies[counter], bucketEndMs, amountMinor, count, this.context.nowMs);
    if (tally.length > 0) owner.tallies[counter] = tally;
    else delete owner.tallies[counter];
    if (isAccount) this.saveAccount();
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
    // An approval that another account funds holds nothing here, but must still expire and give its limits back.
    if (is.heldMinor === 0 && (after.fundedBy === undefined || is.openMinor === 0)) after.expiresMs = undefined;
    else after.expiresMs ??= nowMs + holdLifeMs(settings, after.mcc);

    this.#hold(provider, id, before, after, was, is);
    if (was.postings.length + is.postings.length > 0) {
      for (const posting of was.postings) this.#post(provider, id, before, posting, -1);
      for (const posting of is.postings) this.#post(provider, id, after, posting, 1);
    }
    this.#charge(provider, before, was, -1);
    this.#charge(provider, after, is, 1);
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
      this.draft.trim(this.keys.postings, sortableTime(this.context.nowMs - POSTINGS_KEPT_MS));
    } else this.draft.remove(this.keys.postings, line);
    if (balance?.currency !== currency) return;
    balance.postedMinor += sign * amountMinor;
    this.saveAccount();
  }

  #charge(provider: string, { card, charges }: TransactionRecord, position: Position, sign: 1 | -1): void {
    if (!charges || (!position.counts && position.refundedMinor === 0)) return;
    for (const charge of charges) {
      const [counter, , flags, fromMinor = 0] = charge;
      const isSpend = (flags & CHARGE_REFUNDS_ONLY) === 0;
      const untilMinor = raiseAfter(charges, counter, fromMinor) ?? position.usedMinor;
      const spentMinor = isSpend ? Math.max(0, Math.min(position.usedMinor, untilMinor) - fromMinor) : 0;
      const refundedMinor = fromMinor === 0 && flags & CHARGE_LESS_REFUNDS ? position.refundedMinor : 0;
      const count = isSpend && fromMinor === 0 && position.counts ? sign : 0;
      this.count(provider, card, charge, sign * (spentMinor - refundedMinor), count);
    }
  }
}

/** Where the next raise that this limit counts begins. */
function raiseAfter(charges: readonly Charge[], counter: string, fromMinor: number): number | undefined {
  for (const charge of charges) if (charge[0] === counter && (charge[3] ?? 0) > fromMinor) return charge[3];
  return undefined;
}
