/** One managed list in the store: a record for each search key, and three indexes that are made from those records. */
import { InputError, quote } from "../../formats/input-error.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import { ChangeFeed, type FeedPosition, feedLine } from "../state/change-feed.ts";
import { decodeIfStored, encode, UnreadableRecord } from "../state/codec.ts";
import type { Draft } from "../state/draft.ts";
import { uniqueToken } from "../state/ids.ts";
import { escapePart, member, partsOfMember, programKey, sortableTime } from "../state/keys.ts";
import { areEntries, dueMsOf, type Entries, isForgotten, isRemoval, merged, NONE } from "./entries.ts";
import { searchKeyOf } from "./values.ts";

export const MAX_LIST_ENTRIES = 2_000_000;

/** A list that remembers this many removals takes no new value until some of them are forgotten. */
export const MAX_LIST_REMOVALS = 2_000_000;

/** How many entries and removals may share a search key, and so differ only in case, spacing or leading zeros. */
export const MAX_SPELLINGS = 64;

export interface ListHead extends FeedPosition {
  entries: number;
  removals: number;
}

export interface ListRecord {
  /** That of its one line in the feed. */
  revision: number;
  entries: Entries;
}

/** Whether a key is a list's head or one of its indexes. A backup leaves them out, and a restore makes them again. */
export function isListIndex(key: string): boolean {
  return key.startsWith(programKey("lists", ""));
}

/** A list is in the program's shard, whose loss every instance watches for. */
export class ListKeys {
  readonly head: string;
  /** Index of the latest change to each record: revision, and its entries. */
  readonly changes: string;
  /** Index of the search keys that have an entry, for paging. */
  readonly values: string;
  /** Index of the records with something to expire or forget: when, search key. */
  readonly due: string;
  readonly #records: string;

  constructor(name: string) {
    this.head = programKey("lists", name);
    this.changes = `${this.head}|changes`;
    this.values = `${this.head}|values`;
    this.due = `${this.head}|due`;
    this.#records = `{0}list|${escapePart(name)}|`;
  }

  record(searchKey: string): string {
    return this.#records + escapePart(searchKey);
  }
}

/** Says what the entries under each of some search keys become. It may be run more than once. */
export type Edit = (stored: readonly Entries[]) => readonly Entries[];

export class StoredList {
  readonly keys: ListKeys;
  readonly feed: ChangeFeed;

  constructor(
    private readonly queues: AccountQueues,
    readonly name: string,
  ) {
    this.keys = new ListKeys(name);
    this.feed = new ChangeFeed(queues, this.keys);
  }

  async size(): Promise<number> {
    return (await this.queues.get<ListHead>(this.keys.head))?.entries ?? 0;
  }

  async read(searchKeys: readonly string[]): Promise<Entries[]> {
    const keys = searchKeys.map((searchKey) => this.keys.record(searchKey));
    const stored = await this.queues.store.read(keys);
    return keys.map((key, at) => entriesIn(decodeIfStored<ListRecord>(stored[at], key), key));
  }

  /** Reads through a decision's draft, which fetches what it lacks. */
  readIn(draft: Draft, searchKeys: readonly string[]): Entries[] {
    const keys = searchKeys.map((searchKey) => this.keys.record(searchKey));
    draft.need(keys);
    return keys.map((key) => entriesIn(draft.get<ListRecord>(key), key));
  }

  searchKeysAfter(after: string | undefined, limit: number): Promise<string[]> {
    return this.queues.range(this.keys.values, { after, limit });
  }

  /** The search keys with something to expire or to forget by `byMs`. */
  async due(byMs: number, limit: number): Promise<string[]> {
    const members = await this.queues.range(this.keys.due, { before: sortableTime(byMs + 1), limit });
    return members.map((text) => partsOfMember(text)[0] ?? "");
  }

  /**
   * Changes the entries under some search keys in one step, and resolves to what they then are.
   * @throws InputError if `isBounded`, and the change would take the list past a limit
   */
  async edit(searchKeys: readonly string[], edit: Edit, isBounded = false): Promise<readonly Entries[]> {
    const [epoch, seen] = [uniqueToken(), this.feed.seen];
    const { found, head, edited } = await this.queues.run(this.keys.head, {
      keys: searchKeys.map((searchKey) => this.keys.record(searchKey)),
      run: (draft) => {
        const found = draft.get<ListHead>(this.keys.head) ?? { epoch, revision: 0, entries: 0, removals: 0 };
        const head = { ...found };
        const stored = searchKeys.map((searchKey) => soundRecord(draft, this.keys.record(searchKey))?.entries ?? NONE);
        const edited = edit(stored);
        for (const [at, entries] of edited.entries()) {
          if (entries !== stored[at]) this.#write(draft, head, searchKeys[at] as string, entries);
        }
        if (isBounded) this.#assertRoom(found, head, edited);
        if (head.revision !== found.revision) draft.put(this.keys.head, head);
        return { found, head, edited };
      },
    });
    this.feed.note(seen, found, head);
    return edited;
  }

  /** Takes in whatever is later in entries from elsewhere: an instance's copy, or a backup. No limit holds them back. */
  merge(copies: readonly Entries[], passedMs: number): Promise<readonly Entries[]> {
    const searchKeys = copies.map((entries) => searchKeyOf(entries[0]?.[0] ?? ""));
    return this.edit(searchKeys, (stored) =>
      stored.map((entries, at) => {
        const has = (value: string): boolean => entries.some(([other]) => other === value);
        return merged(entries, copies[at]?.filter((entry) => !isForgotten(entry, passedMs) || has(entry[0])) ?? []);
      }),
    );
  }

  #write(draft: Draft, head: ListHead, searchKey: string, entries: Entries): void {
    const key = this.keys.record(searchKey);
    const old = soundRecord(draft, key);
    const record = { revision: ++head.revision, entries };
    if (old) this.#index(draft, head, searchKey, old, "remove");
    if (entries.length > 0) this.#index(draft, head, searchKey, record, "add");
    if (entries.length > 0) draft.put(key, record);
    else draft.delete(key);
  }

  #index(draft: Draft, head: ListHead, searchKey: string, record: ListRecord, verb: "add" | "remove"): void {
    const { revision, entries } = record;
    const removals = entries.filter(isRemoval).length;
    const dueMs = Math.min(...entries.map(dueMsOf));
    const sign = verb === "add" ? 1 : -1;
    head.entries += sign * (entries.length - removals);
    head.removals += sign * removals;
    draft[verb](this.keys.changes, feedLine(revision, encode(entries)));
    if (removals < entries.length) draft[verb](this.keys.values, searchKey);
    if (Number.isFinite(dueMs)) draft[verb](this.keys.due, member(dueMs, searchKey));
  }

  #assertRoom(before: ListHead, after: ListHead, edited: readonly Entries[]): void {
    if (after.entries <= before.entries) return;
    const list = `the list ${quote(this.name)}`;
    if (after.entries > MAX_LIST_ENTRIES) {
      throw new InputError(`${list} is full: it has ${MAX_LIST_ENTRIES} entries. Remove some, or declare another list`);
    }
    if (after.removals < before.removals) return;
    if (after.removals >= MAX_LIST_REMOVALS) {
      const cause = `${MAX_LIST_REMOVALS} values have left ${list} in 30 days`;
      throw new InputError(`${cause}, and it takes no new one until it has forgotten some. Declare another list`);
    }
    if (edited.some((entries) => entries.length > MAX_SPELLINGS)) {
      throw new InputError(
        `${list} has had ${MAX_SPELLINGS} values that differ from this only in case, spacing or zeros`,
      );
    }
  }
}

function entriesIn(record: ListRecord | undefined, key: string): Entries {
  if (record === undefined) return NONE;
  if (areEntries(record.entries)) return record.entries;
  throw new UnreadableRecord(`${key} is damaged`);
}

/** To a change, a damaged record is none. So it can be written again, and does not stop the expiry of the others. */
function soundRecord(draft: Draft, key: string): ListRecord | undefined {
  try {
    const record = draft.get<ListRecord>(key);
    return record && areEntries(record.entries) ? record : undefined;
  } catch (error) {
    if (error instanceof UnreadableRecord) return undefined;
    throw error;
  }
}
