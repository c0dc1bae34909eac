import { formatInstant } from "../../formats/time.ts";
import { combinedUsage } from "../books/card-usage.ts";
import type { CardEvent, Contact, State, UpdateResult } from "../model.ts";
import { noteProgramState, noteProviderState } from "../state/card-state.ts";
import { AccountKeys, cardKey, member } from "../state/keys.ts";
import { type CardRecord, type CardUsage, cardStateOf, stateOf } from "../state/records.ts";
import { assertId } from "../validate.ts";
import type { BooksLoader } from "./books-loader.ts";
import { currentAccountOf, noteMove, usageElsewhere } from "./directory.ts";
import type { LastKnown } from "./last-known.ts";

/** What to change on a card. A field left out stays as it is, and null clears one. */
export interface CardChange {
  account?: string | null;
  /** Change nothing if the card is already linked. */
  ifUnlinked?: boolean;
  state?: State;
  tags?: string[];
  contact?: Contact | null;
  issuedMs?: number;
  /** Lifts a merchant lock, and lets a single-use card be used once more. */
  unlock?: boolean;
  /** The program's own app is about to push this card to a wallet. */
  pushRequested?: boolean;
}

export interface CardView {
  provider: string;
  id: string;
  account: string;
  linked: boolean;
  state: State;
  /** The rule that froze it, if one did. */
  frozen_by?: string;
  /** The rules that have locked it to a merchant or used it up. */
  locked_by: string[];
  tags: string[];
  contact?: Contact;
  issued_at?: string;
}

/** Cards' profiles: their link to an account, state, tags and contact details. */
export class Cards {
  constructor(
    private readonly loader: BooksLoader,
    private readonly lastKnown: LastKnown,
  ) {}

  /** Undefined for a card that was never set up and never used. */
  async get(provider: string, id: string): Promise<CardView | undefined> {
    assertId("the card's id", id);
    const record = await this.loader.queues.get<CardRecord>(cardKey(provider, id));
    const account = currentAccountOf(provider, id, record);
    const own = await this.loader.queues.get<CardUsage>(new AccountKeys(account).usage(provider, id));
    const usage = combinedUsage(own, await usageElsewhere(this.loader.queues, provider, id, record, account));
    if (!record && !usage) return undefined;
    const state = cardStateOf(record, usage);
    const locks = Object.entries(usage?.locks ?? {}).filter(([, lock]) => lock.unlocks === (record?.unlocks ?? 0));
    return {
      provider,
      id,
      account,
      linked: record?.account !== undefined,
      state,
      frozen_by: state === stateOf(record) ? undefined : usage?.frozen?.rule,
      locked_by: locks.map(([counter]) => counter.replace(/[#@].*/, "")),
      tags: record?.tags ?? [],
      contact: record?.contact,
      issued_at: record?.issuedMs === undefined ? undefined : formatInstant(record.issuedMs),
    };
  }

  /** It applies to the next request on every instance. */
  async update(provider: string, id: string, change: CardChange): Promise<void> {
    assertId("the card's id", id);
    if (typeof change.account === "string") assertId("the account's id", change.account);
    if (change.ifUnlinked && (await this.get(provider, id))?.linked) return;
    const left = change.account === undefined ? undefined : await this.#relist(provider, id, change.account);
    const { before, after } = await this.#edit(provider, id, (record, nowMs) => {
      if (change.ifUnlinked && record.account !== undefined) return false;
      if (left !== undefined) noteMove(record, left, nowMs);
      if (change.account !== undefined) record.account = change.account ?? undefined;
      if (change.state) noteProgramState(record, change.state);
      if (change.state === "active") record.thaws = (record.thaws ?? 0) + 1;
      if (change.tags) record.tags = change.tags.length > 0 ? change.tags : undefined;
      if (change.contact !== undefined) record.contact = change.contact ?? undefined;
      if (change.issuedMs !== undefined) record.issuedMs = change.issuedMs;
      if (change.unlock) record.unlocks = (record.unlocks ?? 0) + 1;
      if (change.pushRequested) record.pushRequestedMs = nowMs;
      return true;
    });
    // Setting a known card active may lift a rule's freeze, which its record does not show.
    const isNews = change.state && (change.state !== "active" || before !== undefined);
    if (isNews) await this.lastKnown.announceCard(provider, id, stateOf(after));
  }

  async report({ provider, card, state, tokenAdded, timeMs }: CardEvent): Promise<UpdateResult> {
    const { after, isChanged } = await this.#edit(provider, card, (record, nowMs) => {
      const atMs = Math.min(timeMs ?? nowMs, nowMs);
      const isNewToken = tokenAdded === true && atMs > (record.tokenAddedMs ?? 0);
      if (isNewToken) record.tokenAddedMs = atMs;
      return (state !== undefined && noteProviderState(record, state, timeMs ?? nowMs)) || isNewToken;
    });
    if (state && isChanged)
      await this.lastKnown.announceCard(provider, card, (await this.get(provider, card))?.state ?? stateOf(after));
    return isChanged ? "applied" : "stale";
  }

  async #edit(
    provider: string,
    id: string,
    edit: (record: CardRecord, nowMs: number) => boolean,
  ): Promise<{ before?: CardRecord; after: CardRecord; isChanged: boolean }> {
    const key = cardKey(provider, id);
    const result = await this.loader.queues.run(key, {
      run: (draft) => {
        const before = draft.get<CardRecord>(key);
        const after = { ...before };
        const isChanged = edit(after, this.loader.clock());
        if (isChanged) draft.put(key, after);
        return { before, after, isChanged };
      },
    });
    this.lastKnown.noteCard(key, result.after);
    return result;
  }

  /** Lists the card under the account it is moving to. Returns the account it leaves, if it was ever used there. */
  async #relist(provider: string, id: string, link: string | null): Promise<string | undefined> {
    const record = await this.loader.queues.get<CardRecord>(cardKey(provider, id));
    const from = currentAccountOf(provider, id, record);
    const to = currentAccountOf(provider, id, { ...record, account: link ?? undefined });
    const usage =
      from === to ? undefined : await this.loader.queues.get<CardUsage>(new AccountKeys(from).usage(provider, id));
    const listing = member(0, provider, id);
    await this.loader.open(to, ({ draft, keys }) => draft.add(keys.cards, listing));
    if (from === to || !(usage || record?.account)) return undefined;
    await this.loader.open(from, ({ draft, keys }) => draft.remove(keys.cards, listing));
    return usage && from;
  }
}
