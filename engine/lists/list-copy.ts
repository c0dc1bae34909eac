/** This instance's copy of one list: how it follows the store, what it answers, and what it puts back after a loss. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { DAY_MS, SECOND_MS } from "../../formats/time.ts";
import type { FactType } from "../../rules/facts/request-facts.ts";
import { EMPTY_FEED, type FeedPosition, hasGoneBack } from "../state/change-feed.ts";
import { decode, encode } from "../state/codec.ts";
import type { Draft } from "../state/draft.ts";
import { StoreError } from "../store/store.ts";
import type { Clocks } from "../time.ts";
import { decodeEntries, type Entries, isForgotten, isInForce, merged, NONE } from "./entries.ts";
import { ListFile } from "./list-file.ts";
import { PackedMap } from "./packed-map.ts";
import type { StoredList } from "./stored-list.ts";
import { searchKeyOf, searchKeysFor, standardForm } from "./values.ts";

/** A decision trusts the copy for this long after the store was asked for changes. After that it reads the store too. */
export const CURRENT_FOR_MS = SECOND_MS;

export const RECORDS_AT_ONCE = 250;

/** The flag of entries that the store may lack. Those that it has carry the number of the latest whole read. */
const UNCONFIRMED = 0;

export class ListCopy {
  /** The entries under each search key, as they are encoded in the feed and in the file. */
  readonly #lines = new PackedMap();
  readonly #file?: ListFile;
  #isFileRead: boolean;
  /** Whether it has had the whole list, from the store or from its file. */
  #isWhole = false;
  #currentUntilMs = Number.NEGATIVE_INFINITY;
  #confirmed = 1;
  #repair: "not needed" | "after this read" | "due" = "not needed";
  #sweptMs: number;

  constructor(
    readonly stored: StoredList,
    private readonly clocks: Clocks,
    private readonly isStopped: () => boolean,
    folder?: string,
  ) {
    this.#file = folder === undefined ? undefined : new ListFile(folder, stored.name, this.#lines);
    this.#isFileRead = !this.#file;
    this.#sweptMs = clocks.passedMs();
    stored.feed.seen = this.#file?.position;
  }

  get(searchKey: string): Entries {
    const line = this.#lines.get(searchKey);
    return line === undefined ? NONE : decode<Entries>(line);
  }

  /**
   * Without a draft the copy answers alone, and gives undefined unless it is whole.
   * @throws StoreError if the store's word cannot be taken yet, which sends a decision to the stand-in
   */
  has(value: string, type: FactType, nowMs: number, draft?: Draft): boolean | undefined {
    const searchKeys = searchKeysFor(value, type);
    const isCurrent = this.#isWhole && (!draft || performance.now() < this.#currentUntilMs);
    if (!isCurrent && !draft) return undefined;
    if (draft && this.#mayKnowBetter(draft)) {
      throw new StoreError(`the store has lost part of the list "${this.stored.name}", whose copy is still being read`);
    }
    const stored = draft && !isCurrent ? this.stored.readIn(draft, searchKeys) : undefined;
    return searchKeys.some((searchKey, at) =>
      merged(this.get(searchKey), stored?.[at] ?? NONE).some(
        (entry) => isInForce(entry, nowMs) && standardForm(entry[0], type) === value,
      ),
    );
  }

  /** Takes in entries that the store has. */
  learn(entries: Entries, line: string = encode(entries)): void {
    if (entries[0]) this.#take(searchKeyOf(entries[0][0]), entries, line, true);
  }

  async loadFile(): Promise<void> {
    if (!this.#file || this.#isFileRead) return;
    const each = (line: string): void => {
      const entries = decodeEntries(line, "a line of a list's file");
      this.#take(searchKeyOf(entries[0][0]), entries, line, false);
    };
    try {
      this.#isWhole = await this.#file.load(each, this.clocks.nowMs(), this.isStopped);
    } finally {
      this.#isFileRead = true;
    }
  }

  /** Takes in other instances' changes. */
  async catchUp(onLoss: () => void): Promise<void> {
    await this.loadFile();
    const askedMs = performance.now();
    const { feed, keys } = this.stored;
    const onStart = (): void => {
      this.#confirmed = (this.#confirmed % 255) + 1;
      this.#repair = "after this read";
    };
    const onLine = (line: string): void => this.learn(decodeEntries(line, keys.changes), line);
    try {
      if (!(await feed.read({ onLoss, onStart, onLine }, this.isStopped))) return;
    } catch (error) {
      // A line that cannot be read hides every change after it.
      if (!(error instanceof StoreError)) this.#isWhole = false;
      throw error;
    }
    this.#isWhole = true;
    this.#currentUntilMs = askedMs + CURRENT_FOR_MS;
    if (this.#repair === "after this read") this.#repair = "due";
  }

  /** After a whole read, gives the store whatever that read did not confirm. */
  async repair(): Promise<void> {
    if (this.#repair !== "due") return;
    const confirmed = this.#confirmed;
    for (const searchKeys of this.#lines.keys(confirmed)) {
      while (searchKeys.length > 0 && confirmed === this.#confirmed && !this.isStopped()) {
        const some = searchKeys.splice(0, RECORDS_AT_ONCE);
        const copies = some.map((searchKey) => this.get(searchKey)).filter((entries) => entries.length > 0);
        for (const entries of await this.stored.merge(copies, this.clocks.passedMs())) this.learn(entries);
        this.#forgetOldRemovals(some);
      }
      if (confirmed !== this.#confirmed || this.isStopped()) return;
      await nextTurn();
    }
    if (confirmed === this.#confirmed) this.#repair = "not needed";
  }

  /** The store forgets old removals without a word in its feed, so once a day the copy does the same. */
  async sweep(): Promise<void> {
    if (this.clocks.passedMs() - this.#sweptMs < DAY_MS) return;
    this.#sweptMs = this.clocks.passedMs();
    for (const searchKeys of this.#lines.keys()) {
      if (this.isStopped()) return;
      this.#forgetOldRemovals(searchKeys);
      await nextTurn();
    }
  }

  async save(): Promise<void> {
    // Until a repair is done, the file goes on saying that it has more than the store.
    const position = (this.#repair === "not needed" ? undefined : this.#file?.position) ?? this.stored.feed.seen;
    if (this.#isWhole && position) await this.#file?.save(position, this.clocks.nowMs());
  }

  /** Whether the store has lost something that is in the part of the file not yet read. */
  #mayKnowBetter(draft: Draft): boolean {
    const saved = this.#isFileRead ? undefined : this.#file?.position;
    return saved !== undefined && hasGoneBack(saved, draft.get<FeedPosition>(this.stored.keys.head) ?? EMPTY_FEED);
  }

  #take(searchKey: string, entries: Entries, line: string, isStored: boolean): void {
    const old = this.#lines.get(searchKey);
    const latest = old === undefined || old === line ? line : encode(merged(decode<Entries>(old), entries));
    const flag = isStored && latest === line ? this.#confirmed : UNCONFIRMED;
    if (latest !== old) this.#lines.set(searchKey, latest, flag);
    else if (isStored) this.#lines.setFlag(searchKey, flag);
    if (latest !== old && isStored) this.#file?.markUnsaved(searchKey);
  }

  #forgetOldRemovals(searchKeys: readonly string[]): void {
    const passedMs = this.clocks.passedMs();
    for (const searchKey of searchKeys) {
      const entries = this.get(searchKey);
      const kept = entries.filter((entry) => !isForgotten(entry, passedMs));
      if (kept.length === entries.length) continue;
      if (kept.length === 0) this.#lines.delete(searchKey);
      else this.#lines.set(searchKey, encode(kept), UNCONFIRMED);
      this.#file?.markOutdated();
    }
  }
}
