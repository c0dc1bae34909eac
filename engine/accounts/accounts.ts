import type { Books } from "../books/books.ts";
import { lapse } from "../books/expire-holds.ts";
import { pushBalance } from "../books/push-balance.ts";
import type { AccountEvent, BalancePush, State, UpdateResult } from "../model.ts";
import { noteProgramState, noteProviderState } from "../state/card-state.ts";
import { AccountKeys, cardKey, partsOfMember } from "../state/keys.ts";
import { type AccountRecord, type CardRecord, type CardUsage, stateOf } from "../state/records.ts";
import { assertId } from "../validate.ts";
import type { BooksLoader } from "./books-loader.ts";
import { usageElsewhere } from "./directory.ts";
import type { LastKnown } from "./last-known.ts";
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
export interface AccountChange {
  state?: State;
  tags?: string[];
  /** How far below zero the balance may be spent: a credit line or an overdraft. */
  creditLimitMinor?: number;
}

/** Accounts: their balances, holds, limits and states. */
export class Accounts {
  constructor(
    private readonly loader: BooksLoader,
    private readonly lastKnown: LastKnown,
    private readonly countingSince: (counter: string) => number | undefined,
  ) {}

  /** Undefined for an account of which nothing is known but, at most, that it was declined. */
  async get(id: string, page: AccountPage = {}): Promise<AccountView | undefined> {
    assertId("the account's id", id);
    const keys = new AccountKeys(id);
    const usages = await this.#usagesElsewhere(keys, page);
    const outside = {
      since: this.countingSince,
      elsewhere: (provider: string, card: string) => usages.get(cardKey(provider, card)),
    };
    const view = (books: Books): AccountView | undefined => {
      const isKnown = Object.keys(books.account).length > 0;
      const isInUse = books.context.settings.fundsSource !== "ledger" && books.draft.get(keys.head) !== undefined;
      return isKnown || isInUse ? viewAccount(books, page, outside) : undefined;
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

  async update(id: string, { state, tags, creditLimitMinor }: AccountChange): Promise<void> {
    await this.#edit(id, state !== undefined, (account) => {
      if (state) noteProgramState(account, state);
      account.tags = tags ?? account.tags ?? [];
      account.creditLimitMinor = creditLimitMinor ?? account.creditLimitMinor;
      return true;
    });
  }

  async report({ account, state, timeMs = this.loader.clock() }: AccountEvent): Promise<UpdateResult> {
    return (await this.#edit(account, true, (record) => noteProviderState(record, state, timeMs)))
      ? "applied"
      : "stale";
  }

  push(push: BalancePush): Promise<UpdateResult> {
    // The time is fixed here, so that a retry after a lost reply does not move it past later clearings.
    return this.loader.open(push.account, (books) => pushBalance(books, push), { nowMs: this.loader.clock() });
  }

  /** Notes that the ledger has nothing newer than the cached balance, so that it is not asked again at once. */
  confirmBalance(id: string): Promise<void> {
    return this.loader.open(id, (books) => {
      if (books.account.balance) books.account.balance.refreshedMs = books.context.nowMs;
      books.saveAccount();
    });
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

  async #usagesElsewhere(keys: AccountKeys, page: AccountPage): Promise<Map<string, CardUsage | undefined>> {
    const { queues } = this.loader;
    const listed = await queues.range(keys.cards, { after: page.cards, limit: MAX_LISTED });
    const usages = listed.map(partsOfMember).map(async ([provider = "", card = ""]) => {
      const key = cardKey(provider, card);
      return [
        key,
        await usageElsewhere(queues, provider, card, await queues.get<CardRecord>(key), keys.account),
      ] as const;
    });
    return new Map(await Promise.all(usages));
  }

  async #edit(id: string, isAboutState: boolean, edit: (account: AccountRecord) => boolean): Promise<boolean> {
    assertId("the account's id", id);
    const keys = new AccountKeys(id);
    const { isChanged, state } = await this.loader.open(keys, (books) => {
      const isChanged = edit(books.account);
      if (isChanged) books.saveAccount();
      return { isChanged, state: stateOf(books.account) };
    });
    if (isAboutState && isChanged) await this.lastKnown.announce(keys.head, state);
    return isChanged;
  }
}
