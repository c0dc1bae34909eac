import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { CustomFacts, Groups } from "../../rules/facts/subject.ts";
import { type Blocks, sourcesOverruledBy } from "../blocks/blocks.ts";
import { customOf, usageOfCard } from "../books/subject.ts";
import type { CardEvent, Contact, State, UpdateResult } from "../model.ts";
import { cardStateOf, freezingRuleOf, setProgramState, setProviderState, stateOf } from "../state/card-state.ts";
import { AccountKeys, cardKey, member } from "../state/keys.ts";
import type { AccountRecord, CardRecord, CardUsage } from "../state/records.ts";
import { assertId } from "../validate.ts";
import type { BooksLoader } from "./books-loader.ts";
import { currentAccountOf, noteMove, usageElsewhere } from "./directory.ts";
import { type CeilingView, viewCeilings } from "./limit-views.ts";
import { checkedProfile, type ProfileChange } from "./profile.ts";
import type { RecentCards } from "./recent-cards.ts";
import { inherit, prepareReplacement } from "./replacement.ts";

/** What to change on a card. A field left out stays as it is, and null clears one. */
export interface CardChange extends ProfileChange {
  account?: string | null;
  /** Change nothing if the card is already linked. */
  ifUnlinked?: boolean;
  state?: State;
  tags?: string[];
  contact?: Contact | null;
  lastFour?: string | null;
  /** The card, at the same provider, whose account, profile, used limits, history and locks this one takes over. */
  replaces?: string;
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
  groups?: Groups;
  custom?: CustomFacts;
  ceilings?: CeilingView[];
  last_four?: string;
  replaces?: string;
  replaced_by?: string;
  contact?: Contact;
  issued_at?: string;
}

/** Cards' profiles: their link to an account, state, tags and contact details. */
export class Cards {
  constructor(
    private readonly loader: BooksLoader,
    private readonly blocks: Blocks,
    private readonly recent: RecentCards,
  ) {}

  /** Undefined for a card that was never set up and never used. */
  async get(provider: string, id: string): Promise<CardView | undefined> {
    assertId("the card's id", id);
    const key = cardKey(provider, id);
    const record = this.blocks.current(key, await this.loader.queues.get<CardRecord>(key));
    const account = currentAccountOf(provider, id, record);
    const card = { ...record, elsewhere: await usageElsewhere(this.loader.queues, provider, id, record, account) };
    const keys = new AccountKeys(account);
    const options = { keys: [keys.usage(provider, id)], isDryRun: true };
    const usage = await this.loader.open(keys, (books) => usageOfCard(books, provider, id, card), options);
    if (!record && !usage) return undefined;
    const state = cardStateOf(record, usage);
    const locks = Object.entries(usage?.locks ?? {}).filter(([, lock]) => lock.unlocks >= (record?.unlocks ?? 0));
    return {
      provider,
      id,
      account,
      linked: record?.account !== undefined,
      state,
      frozen_by: stateOf({ ...record, frozenBy: undefined }) === "active" ? freezingRuleOf(record, usage) : undefined,
      locked_by: locks.map(([counter]) => counter.replace(/[#@].*/, "")),
      tags: record?.tags ?? [],
      groups: record?.groups,
      custom: customOf(this.loader.rules, undefined, record),
      ceilings: viewCeilings(record?.ceilings, this.loader.clocks.nowMs()),
      last_four: record?.lastFour,
      replaces: record?.replaces,
      replaced_by: record?.replacedBy,
      contact: record?.contact,
      issued_at: record?.issuedMs === undefined ? undefined : formatInstant(record.issuedMs),
    };
  }

  /** It applies to the next request on every instance. */
  async update(provider: string, id: string, change: CardChange): Promise<void> {
    assertId("the card's id", id);
    const { state, lastFour, replaces } = change;
    let { account } = change;
    const profile = checkedProfile(change, this.loader.rules);
    if (typeof lastFour === "string" && !/^\d{4}$/.test(lastFour))
      throw new InputError("last_four: expected four digits");
    if (typeof account === "string") assertId("the account's id", account);
    if (change.ifUnlinked && (await this.get(provider, id))?.linked) return;
    const key = cardKey(provider, id);
    // A move takes several calls to the store, and a block must not wait behind them.
    if ((account !== undefined || replaces !== undefined) && state && state !== "active")
      await this.update(provider, id, { state });
    const old =
      replaces === undefined ? undefined : await prepareReplacement(this.loader.queues, provider, id, replaces);
    if (old?.hasAccount) account ??= old.account;
    const left = account === undefined ? undefined : await this.#relist(provider, id, account);
    const { record } = await this.blocks.edit<CardRecord>(key, {
      state,
      overrules: sourcesOverruledBy(state),
      apply(record, nowMs) {
        if (change.ifUnlinked && record.account !== undefined) return false;
        if (old) inherit(record, old, account ?? old.account, nowMs);
        applyChange(Object.assign(record, profile), { ...change, account }, left, nowMs);
        return true;
      },
    });
    this.recent.set(key, record);
    if (typeof account !== "string") return;
    const { head } = new AccountKeys(account);
    const linked = this.blocks.current(head, await this.loader.queues.get<AccountRecord>(head));
    if (stateOf(linked) !== "active") await this.blocks.shareLink(key, account);
  }

  async report({ provider, card, state, final, tokenAdded, timeMs }: CardEvent): Promise<UpdateResult> {
    const key = cardKey(provider, card);
    const { record, isChanged } = await this.blocks.edit<CardRecord>(key, {
      state,
      apply(record, nowMs) {
        const atMs = Math.min(timeMs ?? nowMs, nowMs);
        const isNewToken = tokenAdded === true && atMs > (record.tokenAddedMs ?? 0);
        if (isNewToken) record.tokenAddedMs = atMs;
        return (state !== undefined && setProviderState(record, { state, timeMs, final }, nowMs)) || isNewToken;
      },
    });
    this.recent.set(key, record);
    return isChanged ? "applied" : "stale";
  }

  /** Lists the card under the account it is moving to. Returns the account it leaves, if it may have been used there. */
  async #relist(provider: string, id: string, link: string | null): Promise<string | undefined> {
    const record = await this.loader.queues.get<CardRecord>(cardKey(provider, id));
    const from = currentAccountOf(provider, id, record);
    const to = currentAccountOf(provider, id, { ...record, account: link ?? undefined });
    const listing = member(0, provider, id);
    await this.loader.open(to, ({ draft, keys }) => draft.add(keys.cards, listing));
    if (from === to) return undefined;
    const isNamed = (record?.account ?? record?.home) !== undefined;
    if (!isNamed && !(await this.loader.queues.get<CardUsage>(new AccountKeys(from).usage(provider, id))))
      return undefined;
    await this.loader.open(from, ({ draft, keys }) => draft.remove(keys.cards, listing));
    return from;
  }
}

function applyChange(record: CardRecord, change: CardChange, left: string | undefined, nowMs: number): void {
  if (left !== undefined) noteMove(record, left, nowMs);
  if (change.account !== undefined) record.account = change.account ?? undefined;
  if (change.state) setProgramState(record, change.state);
  if (change.state === "active") [record.frozenBy, record.thaws] = [undefined, (record.thaws ?? 0) + 1];
  if (change.tags) record.tags = change.tags.length > 0 ? change.tags : undefined;
  if (change.contact !== undefined) record.contact = change.contact ?? undefined;
  if (change.issuedMs !== undefined) record.issuedMs = change.issuedMs;
  // The cards in a line of replacements share their locks, so there an unlock must come after those of all the others.
  if (change.unlock) record.unlocks = Math.max((record.unlocks ?? 0) + 1, record.related ? nowMs : 0);
  if (change.pushRequested) record.pushRequestedMs = nowMs;
  if (change.lastFour !== undefined) record.lastFour = change.lastFour ?? undefined;
}
