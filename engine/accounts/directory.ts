import { InputError } from "../../formats/input-error.ts";
import { DAY_MS } from "../../formats/time.ts";
import { combinedUsage, inheritedUsage } from "../books/usage/card-usage.ts";
import type { DecisionRequest, TransactionEvent } from "../model.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { AccountKeys, cardKey, pointerKey } from "../state/keys.ts";
import type { CardRecord, CardUsage, Pointer } from "../state/records.ts";
import type { BooksLoader } from "./books-loader.ts";

export const MAX_FORMER_ACCOUNTS = 8;

/** For this long after a card moves, a request may still be about a transaction in its old account. */
const MOVE_REMEMBERED_MS = 120 * DAY_MS;

/** The account of a card that is not linked and whose provider names none. */
export function ownAccountOf(provider: string, card: string): string {
  return `${provider}:${card}`;
}

/** Where a card's books are now. */
export function currentAccountOf(provider: string, card: string, record: CardRecord | undefined): string {
  return record?.account ?? record?.home ?? ownAccountOf(provider, card);
}

/** Every account that a card is known to have drawn on, the current one first. */
export function accountsOf(provider: string, card: string, record: CardRecord | undefined): string[] {
  const current = currentAccountOf(provider, card, record);
  return record?.formerly ? [...new Set([current, ...record.formerly])] : [current];
}

/** Whether the card, or another in its line of replacements, may have been used anywhere but `account`. Most never have. */
export function hasOtherAccounts(
  provider: string,
  id: string,
  record: CardRecord | undefined,
  account: string,
): record is CardRecord {
  if (record?.related) return true;
  return record !== undefined && accountsOf(provider, id, record).some((other) => other !== account);
}

/** What the card, and the others in its line of replacements, have done on accounts other than `account`. */
export async function usageElsewhere(
  queues: AccountQueues,
  provider: string,
  id: string,
  record: CardRecord | undefined,
  account: string,
): Promise<CardUsage | undefined> {
  if (!record) return undefined;
  const usageOf = async (card: string, itsRecord: CardRecord | undefined): Promise<CardUsage | undefined> => {
    const accounts = new Set([...accountsOf(provider, id, record), ...accountsOf(provider, card, itsRecord)]);
    accounts.delete(account);
    const reads = [...accounts].map((other) => queues.get<CardUsage>(new AccountKeys(other).usage(provider, card)));
    return (await Promise.all(reads)).reduce(combinedUsage, undefined);
  };
  // Each card of a line can move by itself, so only its own record says where it has been.
  const inherited = (record.related ?? []).map(async (card) =>
    inheritedUsage(await usageOf(card, await queues.get<CardRecord>(cardKey(provider, card)))),
  );
  return (await Promise.all([usageOf(id, record), ...inherited])).reduce(combinedUsage, undefined);
}

/** Notes in the record that the card has left `from`. */
export function noteMove(record: CardRecord, from: string, nowMs: number): void {
  record.formerly = [...new Set([from, ...(record.formerly ?? [])])].slice(0, MAX_FORMER_ACCOUNTS);
  record.movedMs = nowMs;
}

/** Finds which account's books a request or an event belongs in. */
export class Directory {
  constructor(private readonly loader: BooksLoader) {}

  /** A new transaction goes to the card's account. One already begun stays where it began. */
  accountOfRequest(request: DecisionRequest, card: CardRecord | undefined): string | Promise<string> {
    const { provider } = request;
    const account = card?.account ?? request.account ?? ownAccountOf(provider, request.card);
    if (!card?.formerly || this.loader.clocks.nowMs() - (card.movedMs ?? 0) > MOVE_REMEMBERED_MS) return account;
    const ids = [request.transaction ?? request.id, request.replaces];
    return this.#holderOf(provider, ids, [account, ...card.formerly]).then((holder) => holder ?? account);
  }

  /** Whether {@link Directory.remember} has anything to write for this request. */
  hasNews(request: DecisionRequest, card: CardRecord | undefined): boolean {
    return request.locatable === true || isNewHome(request, card);
  }

  /** Writes down what later events may leave out: the card's account, and whose the transaction is. */
  async remember(request: DecisionRequest, card: CardRecord | undefined, account: string): Promise<void> {
    const { provider, transaction = request.id } = request;
    await Promise.all([
      isNewHome(request, card) && this.#setHome(provider, request.card, request.account),
      request.locatable && this.#point(provider, transaction, { card: request.card, account }),
    ]);
  }

  /** Does the same for an event, which may be the first that is heard of its card. */
  async rememberEvent(event: TransactionEvent, card: CardRecord | undefined, account: string): Promise<void> {
    if (event.card === undefined) return;
    const isFirst = (card?.account ?? card?.home) === undefined && account !== ownAccountOf(event.provider, event.card);
    await Promise.all([
      isFirst && this.#setHome(event.provider, event.card, account),
      event.locatable && this.#point(event.provider, event.transaction, { card: event.card, account }),
    ]);
  }

  #point(provider: string, transaction: string, pointer: Pointer): Promise<void> {
    const key = pointerKey(provider, transaction);
    const { holdLifeMs, holdLifeByMccMs, transactionRetentionMs } = this.loader.settings;
    const ttlMs = Math.max(holdLifeMs, ...new Set(holdLifeByMccMs.values())) + transactionRetentionMs;
    return this.loader.queues.run(key, { run: (draft) => draft.put(key, pointer, ttlMs) });
  }

  /** @throws InputError when the event names nobody and its transaction is not known */
  async locate(event: TransactionEvent): Promise<Pointer & { record?: CardRecord }> {
    const { provider } = event;
    const ids = [event.transaction, event.replaces];
    const pointer = event.card === undefined ? await this.#pointerTo(provider, ids) : undefined;
    const card = event.card ?? pointer?.card;
    if (card === undefined) {
      const account = pointer?.account ?? event.account;
      if (account === undefined) throw new InputError("it names no card or account, and its transaction is not known");
      return { account };
    }
    const record = await this.loader.queues.get<CardRecord>(cardKey(provider, card));
    const current = currentAccountOf(provider, card, record);
    const usual = pointer?.account ?? record?.account ?? event.account ?? current;
    const holder = await this.#holderOf(provider, ids, [
      usual,
      event.account ?? usual,
      ...accountsOf(provider, card, record),
    ]);
    return { card, record, account: holder ?? usual };
  }

  async #pointerTo(provider: string, ids: (string | undefined)[]): Promise<Pointer | undefined> {
    const keys = ids.flatMap((id) => (id === undefined ? [] : pointerKey(provider, id)));
    return (await Promise.all(keys.map((key) => this.loader.queues.get<Pointer>(key)))).find(Boolean);
  }

  /** The first of `accounts` that has any of these transactions. With only one to choose from, it need not look. */
  async #holderOf(provider: string, ids: (string | undefined)[], accounts: string[]): Promise<string | undefined> {
    const distinct = [...new Set(accounts)];
    if (distinct.length === 1) return undefined;
    for (const account of distinct) {
      const keys = ids.flatMap((id) => (id === undefined ? [] : new AccountKeys(account).transaction(provider, id)));
      if ((await Promise.all(keys.map((key) => this.loader.queues.get(key)))).some(Boolean)) return account;
    }
    return undefined;
  }

  #setHome(provider: string, card: string, home: string | undefined): Promise<void> {
    const key = cardKey(provider, card);
    return this.loader.queues.run(key, {
      run: (draft) => {
        const record = draft.get<CardRecord>(key) ?? {};
        if (record.home === home) return;
        // If the card was linked meanwhile, this request still went to `home`, and its events must find it there.
        const left = record.account === undefined ? record.home : home;
        if (left !== undefined) noteMove(record, left, this.loader.clocks.nowMs());
        draft.put(key, { ...record, home });
      },
    });
  }
}

function isNewHome(request: DecisionRequest, card: CardRecord | undefined): boolean {
  return card?.account === undefined && card?.home !== request.account;
}
