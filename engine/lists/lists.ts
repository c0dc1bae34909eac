/**
 * This room keeps the managed lists, whose entries come through the API and not from a rule file. Each entry is a record
 * in the store (`stored-list.ts`), and every instance follows the changes into a copy in its memory and on its disk
 * (`list-copy.ts`). Each change has a version, and wherever two copies meet the later one wins. So a list holds in
 * stand-in, and an instance that finds the store emptied or gone back in time puts back what it knows.
 */
import { InputError, maskCardNumbers } from "../../formats/input-error.ts";
import { unknownName } from "../../formats/suggest.ts";
import { formatInstant } from "../../formats/time.ts";
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import type { IsListed } from "../../rules/facts/subject.ts";
import { MAX_ID_BYTES } from "../model.ts";
import type { SafeObserver } from "../observer.ts";
import type { AccountQueues } from "../state/account-queues.ts";
import type { Draft } from "../state/draft.ts";
import { within } from "../state/within.ts";
import { StoreError } from "../store/store.ts";
import type { Clocks } from "../time.ts";
import { dueMsOf, type Entries, type Entry, isInForce, isRemoval, merged, nextVersion } from "./entries.ts";
import { ListCopy, RECORDS_AT_ONCE } from "./list-copy.ts";
import { StoredList } from "./stored-list.ts";
import { assertText, factsByList, GivenValue, type ListedFact, searchKeyOf } from "./values.ts";

export const MAX_NOTE_LENGTH = 500;
export const MAX_LIST_PAGE = 1000;

/** How long a change waits for this instance's own disk. The store has it by then. */
const DISK_WAIT_MS = 200;

export interface EntryDetails {
  /** Who adds it. */
  by: string;
  /** When it stops holding, by the books' clock. Without it, the entry holds until it is removed. */
  untilMs?: number;
  /** Why it is added. */
  note?: string;
}

/** An entry as the admin API gives it. */
export interface ListEntryView {
  list: string;
  value: string;
  added_by: string;
  added_at: string;
  until?: string;
  note?: string;
}

export interface ListView {
  name: string;
  size: number;
  /** The facts that rules look up in it. */
  facts: string[];
}

export interface ListPage extends ListView {
  entries: ListEntryView[];
  next: string | null;
}

export interface ListsOptions {
  /** Where this instance keeps its copies. Without it, they are only in memory. */
  folder?: string;
  /** Is told when the store has lost part of a list. */
  onLoss(): void;
}

export class Lists {
  readonly #copies = new Map<string, ListCopy>();
  /** The background work in progress, by its kind and its list, so that a long list holds up no other. */
  readonly #running = new Map<string, Promise<void>>();
  #declared?: { rules: RuleSet; lists: Map<string, ListedFact[]> };
  #isStopped = false;

  constructor(
    private readonly loader: { queues: AccountQueues; clocks: Clocks; rules: RuleSet },
    private readonly observer: SafeObserver,
    private readonly options: ListsOptions,
  ) {}

  /** How one decision looks in the lists. With a draft it reads the store where this instance's copy may be behind. */
  lookup(nowMs: number, draft?: Draft): IsListed {
    return (list, value, type) => this.#copyOf(list).has(value, type, nowMs, draft);
  }

  /** @throws InputError with the nearest name, if the rules declare no such list */
  factsOf(name: string): readonly ListedFact[] {
    const lists = this.#lists();
    const facts = lists.get(name);
    if (facts) return facts;
    if (Object.hasOwn(this.loader.rules.spec.lists, name)) {
      throw new InputError(`the list "${name}" is written in a rule file. Only managed_lists take entries this way`);
    }
    const advice = lists.size === 0 ? ". Declare it under managed_lists in a rule file" : "";
    throw new InputError(unknownName("list", name, [...lists.keys()]) + advice);
  }

  all(): Promise<ListView[]> {
    return Promise.all([...this.#lists().keys()].map((name) => this.#viewOf(name)));
  }

  /** The entries in force, in the order of their search keys. `cursor` is the `next` of the page before. */
  async page(name: string, limit: number, cursor?: string): Promise<ListPage> {
    const view = await this.#viewOf(name);
    const { stored } = this.#copyOf(name);
    const last = cursor === undefined ? undefined : valueOfCursor(cursor);
    const begun = last === undefined ? [] : [searchKeyOf(last)];
    const searchKeys = await stored.searchKeysAfter(begun[0], limit + 1);
    const found = (await stored.read([...begun, ...searchKeys])).flatMap((entries, at) =>
      entries.filter((entry) => !isRemoval(entry) && (last === undefined || at > 0 || entry[0] > last)),
    );
    const nowMs = this.loader.clocks.nowMs();
    const shown = found.slice(0, limit);
    const entries = shown.filter((entry) => isInForce(entry, nowMs)).map((entry) => entryView(name, entry));
    const hasMore = found.length > limit || searchKeys.length > limit;
    return { ...view, entries, next: hasMore ? cursorOf(shown.at(-1)?.[0] ?? searchKeys[limit] ?? "") : null };
  }

  /** The entry in force for a value, under any spelling that the list's facts take to be the same. */
  async get(name: string, value: string): Promise<ListEntryView | undefined> {
    const given = new GivenValue(value, this.factsOf(name));
    const copy = this.#copyOf(name);
    const stored = await copy.stored.read(given.searchKeys);
    const nowMs = this.loader.clocks.nowMs();
    const entry = sameEntries(withCopy(copy, given, stored), given).find((entry) => isInForce(entry, nowMs));
    return entry && entryView(name, entry);
  }

  /** @throws InputError if {@link Lists.set} would refuse this whatever the list holds */
  check(name: string, value: string, details: EntryDetails): GivenValue {
    const given = new GivenValue(value, this.factsOf(name));
    given.assertUsable();
    assertDetails(details);
    const { untilMs } = details;
    if (untilMs !== undefined && !(Number.isSafeInteger(untilMs) && untilMs > this.loader.clocks.nowMs())) {
      throw new InputError("until must be a time in the future. Leave it out for an entry that never expires");
    }
    return given;
  }

  /** Adds an entry, or replaces the one for the same value. Setting it again as it stands changes nothing. */
  async set(name: string, value: string, details: EntryDetails): Promise<ListEntryView> {
    const given = this.check(name, value, details);
    const { by, untilMs = 0 } = details;
    const note = maskCardNumbers(details.note?.trim() ?? "");
    const said = note ? ([by, untilMs, note] as const) : untilMs ? ([by, untilMs] as const) : ([by] as const);
    const edited = await this.#change(name, given, ([first, ...others], version, nowMs) => {
      const isAsItStands = first && JSON.stringify(first.slice(3)) === JSON.stringify(said);
      const entry: Entry = isAsItStands ? first : [first?.[0] ?? given.text, version, nowMs, ...said];
      return [entry, ...others.map(([other]): Entry => [other, version, nowMs])];
    });
    return entryView(name, sameEntries(edited, given)[0] as Entry);
  }

  /** Resolves to whether there was an entry in force. */
  async remove(name: string, value: string): Promise<boolean> {
    // It stays true if the change is run again after a commit whose reply was lost.
    let wasListed = false;
    await this.#change(name, new GivenValue(value, this.factsOf(name)), (entries, version, nowMs) => {
      wasListed ||= entries.some((entry) => isInForce(entry, nowMs));
      return entries.map(([written]) => [written, version, nowMs]);
    });
    return wasListed;
  }

  /** Reads this instance's files if it has not yet, and then takes in other instances' changes. It never rejects. */
  catchUp(): Promise<void> {
    return this.#forEach("catch-up", (copy) => copy.catchUp(this.options.onLoss));
  }

  /** Puts back what the store has lost. It never rejects. */
  repair(): Promise<void> {
    return this.#forEach("repair", (copy) => copy.repair());
  }

  /** Writes to this instance's disk what it has learned. A failure is reported, and tried again at the next call. */
  save(): Promise<void> {
    return this.#forEach("save", (copy) => copy.save());
  }

  /** Removes the entries that have expired by `byMs`, and forgets old removals. It never rejects. */
  expire(byMs: number): Promise<void> {
    return this.#forEach("expiry", async (copy) => {
      for (let isDone = false; !isDone && !this.#isStopped; ) {
        const due = await copy.stored.due(byMs, RECORDS_AT_ONCE);
        if (due.length === 0) break;
        let changed = 0;
        const edited = await copy.stored.edit(due, (stored) => {
          const swept = stored.map((entries) => withoutExpired(entries, byMs));
          changed = swept.filter((entries, at) => entries !== stored[at]).length;
          return swept;
        });
        for (const entries of edited) copy.learn(entries);
        isDone = due.length < RECORDS_AT_ONCE || changed === 0;
      }
      await copy.sweep();
    });
  }

  /** The store has lost data, so any list may have lost entries. */
  doubtEverything(): void {
    for (const copy of this.#copies.values()) copy.stored.feed.rewind();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.all(this.#running.values());
    await this.save();
  }

  /** @param change is given the entries that are the same value, and says what takes their place */
  async #change(
    name: string,
    given: GivenValue,
    change: (same: Entries, version: number, nowMs: number) => Entries,
  ): Promise<readonly Entries[]> {
    const copy = this.#copyOf(name);
    const edit = (stored: readonly Entries[]): Entries[] => {
      const [known, nowMs] = [withCopy(copy, given, stored), this.loader.clocks.nowMs()];
      const news = change(sameEntries(known, given), nextVersion(known.flat(), nowMs), nowMs);
      const newsUnder = (key?: string): Entries => news.filter(([value]) => searchKeyOf(value) === key);
      return known.map((entries, at) => merged(entries, newsUnder(given.searchKeys[at])));
    };
    const edited = await copy.stored.edit(given.searchKeys, edit, true);
    for (const entries of edited) copy.learn(entries);
    if (this.options.folder !== undefined) await within(DISK_WAIT_MS, this.#reporting(copy.save()));
    return edited;
  }

  async #viewOf(name: string): Promise<ListView> {
    const facts = this.factsOf(name).map((fact) => fact.name);
    return { name, size: await this.#copyOf(name).stored.size(), facts };
  }

  /** The lists that the present rules declare. Another's entries stay in the store, in case it is declared again. */
  #lists(): Map<string, ListedFact[]> {
    const { rules } = this.loader;
    if (this.#declared?.rules !== rules) this.#declared = { rules, lists: factsByList(rules.spec) };
    return this.#declared.lists;
  }

  #copyOf(name: string): ListCopy {
    const known = this.#copies.get(name);
    if (known) return known;
    const { queues, clocks } = this.loader;
    const isStopped = (): boolean => this.#isStopped || this.#copies.get(name) !== copy;
    const copy: ListCopy = new ListCopy(new StoredList(queues, name), clocks, isStopped, this.options.folder);
    this.#copies.set(name, copy);
    return copy;
  }

  /** Starts `work` on each list that is not still busy with it, and waits for it on all of them. */
  async #forEach(kind: string, work: (copy: ListCopy) => Promise<void>): Promise<void> {
    const lists = this.#lists();
    for (const name of this.#copies.keys()) if (!lists.has(name)) this.#copies.delete(name);
    const runs = [...lists.keys()].map((name) => {
      const id = `${kind} ${name}`;
      const run =
        this.#running.get(id) ?? this.#reporting(work(this.#copyOf(name))).then(() => void this.#running.delete(id));
      this.#running.set(id, run);
      return run;
    });
    await Promise.all(runs);
  }

  #reporting(work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => {
      // An outage is reported once, by the store.
      if (!(error instanceof StoreError)) this.observer.noticed({ type: "failed", task: "lists", error });
    });
  }
}

export function assertDetails({ by, note }: EntryDetails): void {
  assertText("who adds an entry", by, MAX_ID_BYTES);
  if (note?.trim()) assertText("the note", note.replace(/\s/g, " "), MAX_NOTE_LENGTH);
}

/** What the store has under a value's search keys, with anything later that this instance knows. */
function withCopy(copy: ListCopy, { searchKeys }: GivenValue, stored: readonly Entries[]): Entries[] {
  return searchKeys.map((searchKey, at) => merged(stored[at] ?? [], copy.get(searchKey)));
}

function sameEntries(found: readonly Entries[], given: GivenValue): Entries {
  return found.flat().filter((entry) => !isRemoval(entry) && given.isSameAs(entry[0]));
}

/** An expiry takes the very next version, so that it never overrules a renewal that the store has lost. */
function withoutExpired(entries: Entries, byMs: number): Entries {
  if (entries.every((entry) => dueMsOf(entry) > byMs)) return entries;
  return entries.flatMap((entry): Entry[] => {
    if (dueMsOf(entry) > byMs) return [entry];
    return isRemoval(entry) ? [] : [[entry[0], entry[1] + 1, byMs]];
  });
}

function entryView(list: string, [value, , atMs, by = "", untilMs, note]: Entry): ListEntryView {
  const until = untilMs ? formatInstant(untilMs) : undefined;
  return { list, value, added_by: by, added_at: formatInstant(atMs), until, note };
}

const cursorOf = (value: string): string => Buffer.from(value).toString("base64url");

function valueOfCursor(cursor: string): string {
  const value = Buffer.from(cursor, "base64url").toString();
  if (/^[^\p{Cc}]{1,256}$/u.test(value) && cursorOf(value) === cursor) return value;
  throw new InputError('the cursor cannot be read. Send the "next" of the page before');
}
