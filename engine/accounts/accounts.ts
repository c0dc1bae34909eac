/**
 * This room is what a program can read and change about its accounts and cards, and how a request finds its account.
 * `books-loader.ts` is where the pure books meet the store.
 */
import { type Blocks, sourcesOverruledBy } from "../blocks/blocks.ts";
import type { Books } from "../books/books.ts";
import { lapse } from "../books/expire-holds.ts";
import { noteLedgerHeard, pushBalance, wasOvertaken } from "../books/push-balance.ts";
import type { Card } from "../books/usage/card-usage.ts";
import type { AccountEvent, BalancePush, State, UpdateResult } from "../model.ts";
import { setProgramState, setProviderState, stateOf } from "../state/card-state.ts";
import { AccountKeys, cardKey, partsOfMember } from "../state/keys.ts";
import type { AccountRecord, CardRecord } from "../state/records.ts";
import { assertId } from "../validate.ts";
import type { BooksLoader } from "./books-loader.ts";
import { usageElsewhere } from "./directory.ts";
import { checkedProfile, type ProfileChange } from "./profile.ts";
import {
  type AccountPage,
  type AccountView,
  type FundsView,
  MAX_LISTED,
  type TransactionView,
  viewAccount,
  viewFunds,
  viewTransaction,
} from "./views.ts";

/** What to change on an account. A field left out stays as it is. */
export interface AccountChange extends ProfileChange {
  state?: State;
  tags?: string[];
  /** How far below zero the balance may be spent: a credit line or an overdraft. */
  creditLimitMinor?: number;
}

/** Accounts: their balances, holds, limits and states. */
export class Accounts {
  constructor(
    private readonly loader: BooksLoader,
    private readonly blocks: Blocks,
    private readonly countingSince: (counter: string) => number | undefined,
  ) {}

  /** Undefined for an account of which nothing is known but, at most, that it was declined. */
  async get(id: string, page: AccountPage = {}): Promise<AccountView | undefined> {
    assertId("the account's id", id);
    const keys = new AccountKeys(id);
    const cards = await this.#cardsOf(keys, page);
    const outside = {
      since: this.countingSince,
      card: (provider: string, card: string) => cards.get(cardKey(provider, card)),
    };
    const view = (books: Books): AccountView | undefined => {
      const state = stateOf(this.blocks.current(keys.head, books.account));
      const isKnown = Object.keys(books.account).length > 0 || state !== "active";
      const isInUse = books.context.settings.fundsSource !== "ledger" && books.draft.get(keys.head) !== undefined;
      return isKnown || isInUse ? { ...viewAccount(books, page, outside), state } : undefined;
    };
    return this.loader.open(keys, view, { isDryRun: true });
  }

  /** The balance and state alone, which cost one read. */
  async funds(id: string): Promise<FundsView> {
    assertId("the account's id", id);
    return viewFunds(id, (await this.loader.queues.get<AccountRecord>(new AccountKeys(id).head)) ?? {});
  }

  transaction(account: string, provider: string, id: string): Promise<TransactionView | undefined> {
    assertId("the account's id", account);
    assertId("the transaction's id", id);
    return this.loader.open(account, (books) => viewTransaction(books, provider, id), { isDryRun: true });
  }

  async update(id: string, change: AccountChange): Promise<void> {
    assertId("the account's id", id);
    const { state, tags, creditLimitMinor } = change;
    const profile = checkedProfile(change, this.loader.rules);
    await this.blocks.edit<AccountRecord>(new AccountKeys(id).head, {
      state,
      overrules: sourcesOverruledBy(state),
      apply(account) {
        if (state) setProgramState(account, state);
        Object.assign(account, profile);
        account.tags = tags ?? account.tags ?? [];
        account.creditLimitMinor = creditLimitMinor ?? account.creditLimitMinor;
        return true;
      },
    });
  }

  async report(event: AccountEvent): Promise<UpdateResult> {
    assertId("the account's id", event.account);
    const { isChanged } = await this.blocks.edit(new AccountKeys(event.account).head, {
      state: event.state,
      apply: (account, nowMs) => setProviderState(account, event, nowMs),
    });
    return isChanged ? "applied" : "stale";
  }

  async push(push: BalancePush): Promise<UpdateResult> {
    // An instance that has just started may not know the store's clock until it has heard from the store.
    const { queues } = this.loader;
    if (queues.store.clockMs && queues.store.clockMs() === undefined)
      await queues.get(new AccountKeys(push.account).head);
    // The time is fixed here, so that a retry after a lost reply does not move it past later clearings.
    const [nowMs, startedMs] = [this.loader.clocks.nowMs(), performance.now()];
    const work = (books: Books): UpdateResult =>
      wasOvertaken(books, push, performance.now() - startedMs) ? "stale" : pushBalance(books, push);
    return this.loader.open(push.account, work, { nowMs });
  }

  /** Notes that the ledger has nothing newer than the cached balance, so that it is not asked again at once. */
  confirmBalance(id: string): Promise<void> {
    return this.loader.open(id, noteLedgerHeard);
  }

  /** Releases a hold now, as its expiry would. False if there is no such hold. */
  releaseHold(account: string, provider: string, transaction: string): Promise<boolean> {
    assertId("the account's id", account);
    assertId("the transaction's id", transaction);
    return this.loader.open(account, (books) => {
      const id = books.latest(provider, transaction);
      if (books.transaction(provider, id)?.expiresMs === undefined) return false;
      lapse(books, provider, id);
      return true;
    });
  }

  async #cardsOf(keys: AccountKeys, page: AccountPage): Promise<Map<string, Card>> {
    const { queues } = this.loader;
    const listed = await queues.range(keys.cards, { after: page.cards, limit: MAX_LISTED });
    const cards = listed.map(partsOfMember).map(async ([provider = "", card = ""]) => {
      const key = cardKey(provider, card);
      const record = await queues.get<CardRecord>(key);
      return [
        key,
        { ...record, elsewhere: await usageElsewhere(queues, provider, card, record, keys.account) },
      ] as const;
    });
    return new Map(await Promise.all(cards));
  }
}
