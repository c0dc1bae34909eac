/**
 * This room makes freezes and closures outlive the store. A block is written in its card's or account's record, and
 * copied to a list in the store, from which every instance takes it into memory and onto its own disk.
 *
 * Each change has a version, and wherever two copies meet the later one wins. So a block holds in stand-in, and an
 * instance that finds the store emptied or gone back in time puts back the blocks that it knows.
 */
import type { State } from "../model.ts";
import type { SafeObserver } from "../observer.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { stateOf, stricterState } from "../state/card-state.ts";
import { AccountKeys, cardKey, partsOfKey, partsOfMember } from "../state/keys.ts";
import type { BlockSource, CardRecord } from "../state/records.ts";
import { within } from "../state/within.ts";
import { StoreError } from "../store/store.ts";
import { type BlockCopy, isAhead, isBlocking, merged, stampVersions, unversionedSources } from "./block-copy.ts";
import { BlockFeed } from "./block-feed.ts";
import { KnownBlocks } from "./known-blocks.ts";

const RECORDS_AT_ONCE = 250;

/** How long a change waits for this instance's own disk. The store has it by then, or has refused it. */
const DISK_WAIT_MS = 200;

export interface Change<Record> {
  /** Changes the record in place, and says whether it did. It may be run more than once. */
  apply(record: Record, nowMs: number): boolean;
  /** The state that it asks for, if any. */
  state?: State;
  /** Sources that it speaks for even where it changes nothing, so that it overrules a block still on its way. */
  overrules?: readonly BlockSource[];
}

export class Blocks {
  readonly known: KnownBlocks;
  readonly #feed: BlockFeed;
  /** Records that may disagree with what this instance knows, or that the store's list may lack. */
  readonly #unchecked = new Set<string>();

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
    private readonly observer: SafeObserver,
    file?: string,
  ) {
    this.known = new KnownBlocks(file);
    this.#feed = new BlockFeed(queues);
  }

  /** The record as a decision must see it: with any block that the store has lost, or has not yet taken. */
  current<Record extends BlockCopy>(key: string, record: Record | undefined): Record | undefined {
    const known = this.known.get(key);
    let result = record;
    if (known || isBlocking(record)) {
      if (isAhead(known, record)) result = merged(record, known);
      if (result !== record || isAhead(record, known) || unversionedSources(record ?? {}, known).length > 0) {
        this.#unchecked.add(key);
      }
      if (record) this.known.learn(key, record);
    }
    const arriving = this.known.arrivingState(key);
    return arriving ? ({ ...result, state: stricterState(result?.state ?? "active", arriving) } as Record) : result;
  }

  /**
   * Changes a card's or an account's record, and resolves once every instance can learn of it. A block holds on this
   * instance from the moment of the call, and goes on holding if the store refuses it.
   */
  async edit<Record extends BlockCopy>(
    key: string,
    change: Change<Record>,
  ): Promise<{ record: Record; isChanged: boolean }> {
    const { state = "active" } = change;
    const arrived = state === "active" ? undefined : this.known.expect(key, state);
    try {
      return await this.#write(key, change);
    } catch (error) {
      if (arrived) this.keepForLater(key, change);
      throw error;
    } finally {
      arrived?.();
      if (this.known.get(key)) await within(DISK_WAIT_MS, this.save());
    }
  }

  /** Makes a change to this instance's copy alone. The store gets it when it is back. */
  keepForLater<Record extends BlockCopy>(key: string, change: Change<Record>): void {
    const known: BlockCopy = this.known.get(key) ?? {};
    const copy = { ...known } as Record;
    const nowMs = this.clock();
    if (change.apply(copy, nowMs)) {
      if (copy.providerStateMs !== known.providerStateMs) copy.providerTentative = true;
      stampVersions(copy, known, change.overrules ?? [], nowMs);
    }
    this.known.learn(key, copy);
    this.#unchecked.add(key);
  }

  /** Copies a rule's freeze from the card's usage to its record, unless the card has been set active since. */
  async freezeByRule(key: string, rule: string, thaws: number): Promise<void> {
    await this.edit(key, {
      state: "frozen",
      apply: (card: CardRecord) => (card.thaws ?? 0) <= thaws && freeze(card, rule),
    });
  }

  /** Makes every instance learn a card's link, because the account that it leads to is blocked. */
  async shareLink(key: string, account: string): Promise<void> {
    const apply = (card: CardRecord, nowMs: number): boolean =>
      card.account === account && card.versions?.link === undefined && stampVersions(card, card, ["link"], nowMs);
    await this.edit(key, { apply });
  }

  /** Brings a record, this instance's copy and the store's list into agreement. */
  async check(key: string): Promise<void> {
    await this.#write(key, { apply: () => false });
  }

  /** Takes in other instances' changes. Resolves to whether the store's list has lost something. */
  async catchUp(): Promise<boolean> {
    const listed = new Map<string, BlockCopy>();
    try {
      const { isWhole, wentBack } = await this.#feed.read((key, copy) => {
        this.known.learn(key, copy);
        listed.set(key, copy);
      });
      if (isWhole)
        for (const [key, copy] of this.known.entries()) if (isAhead(copy, listed.get(key))) this.#unchecked.add(key);
      this.known.noteListRead();
      return wentBack;
    } finally {
      void this.save();
    }
  }

  /** The store has lost data, so any record may have lost its block. */
  doubtEverything(): void {
    this.#feed.rewind();
    for (const [key] of this.known.entries()) this.#unchecked.add(key);
  }

  /** Checks the records that are in doubt, for as long as the store takes them. */
  async repair(isStopped: () => boolean): Promise<void> {
    const keys = [...this.#unchecked].filter((key) => this.queues.store.isAvailable(key));
    for (let from = 0; from < keys.length && !isStopped(); from += RECORDS_AT_ONCE) {
      const checks = keys.slice(from, from + RECORDS_AT_ONCE).map(async (key) => {
        this.#unchecked.delete(key);
        await this.check(key).catch((error: unknown) => {
          if (error instanceof StoreError) this.#unchecked.add(key);
          else this.observer.noticed({ type: "failed", task: "blocks", error });
        });
      });
      await Promise.all(checks);
    }
  }

  /** Writes to this instance's disk what it has learned. A failure is reported, and tried again at the next call. */
  save(): Promise<void> {
    return this.known
      .save()
      .catch((error: unknown) => this.observer.noticed({ type: "failed", task: "blocks", error }));
  }

  async #write<Record extends BlockCopy>(
    key: string,
    change: Change<Record>,
  ): Promise<{ record: Record; isChanged: boolean }> {
    const { record, isChanged, wasBlocking } = await this.queues.run(key, {
      run: (draft) => {
        const [stored, known, nowMs] = [draft.get<Record>(key), this.known.get(key), this.clock()];
        const before = merged(stored, known);
        const record = { ...before, providerTentative: undefined };
        const isChanged = change.apply(record, nowMs);
        const overruled = isChanged && (stored || known) ? (change.overrules ?? []) : [];
        const isStamped = stampVersions(record, before, [...unversionedSources(before, known), ...overruled], nowMs);
        if (isChanged || isStamped || isAhead(known, stored)) draft.put(key, record);
        return { record: { ...record }, isChanged, wasBlocking: isBlocking(before) };
      },
    });
    if (!wasBlocking && !isBlocking(record) && !this.known.get(key)) return { record, isChanged };

    this.known.learn(key, record);
    try {
      await this.#feed.publish(key, merged(undefined, record));
      const [type, account = ""] = partsOfKey(key);
      if (type === "account" && stateOf(record) !== "active") await this.#shareLinksTo(account);
    } catch (error) {
      this.#unchecked.add(key);
      throw error;
    }
    return { record, isChanged };
  }

  async #shareLinksTo(account: string): Promise<void> {
    const { cards } = new AccountKeys(account);
    for (let after: string | undefined, isDone = false; !isDone; isDone = after === undefined) {
      const page: string[] = await this.queues.range(cards, { after, limit: RECORDS_AT_ONCE });
      await Promise.all(
        page.map(partsOfMember).map(([provider = "", id = ""]) => this.shareLink(cardKey(provider, id), account)),
      );
      after = page[RECORDS_AT_ONCE - 1];
    }
  }
}

export function freeze(card: CardRecord, rule: string): boolean {
  const isNew = card.frozenBy === undefined;
  card.frozenBy ??= rule;
  return isNew;
}

/** The program's own word stands against any earlier block from itself, and `active` against every earlier block. */
export function sourcesOverruledBy(state: State | undefined): BlockSource[] {
  return state === "active" ? ["program", "provider", "rule"] : state ? ["program"] : [];
}
