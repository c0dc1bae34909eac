/** The list of blocks in the store, from which every instance follows them. It is ordered by a count, and by no clock. */
import type { AccountQueues } from "../state/account-queues.ts";
import { decode, encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { programKey, sortableTime } from "../state/keys.ts";
import { PAYLOAD } from "../store/store.ts";
import { type BlockCopy, isAhead, merged } from "./block-copy.ts";

const HEAD = programKey("blocks");
const CHANGES = programKey("blocks", "changes");
const PAGE = 1000;

interface Head {
  /** New whenever the list starts from nothing. */
  epoch: string;
  revision: number;
}

/** The latest line for one card or account. Each has one line, however often it changes, and keeps it for good. */
interface Slot {
  revision: number;
  copy: BlockCopy;
}

const lineOf = (key: string, { revision, copy }: Slot): string =>
  sortableTime(revision) + PAYLOAD + encode([key, copy]);

export class BlockFeed {
  /** How far this instance has read, and the furthest that it has read or written. */
  #read?: Head;
  #seen?: Head;
  #wentBack = false;

  constructor(private readonly queues: AccountQueues) {}

  async publish(key: string, news: BlockCopy): Promise<void> {
    const slotKey = programKey("blocks", "of", key);
    const [epoch, seen] = [uniqueToken(), this.#seen];
    const [before, after] = await this.queues.run(HEAD, {
      keys: [slotKey],
      run(draft): [Head, Head] {
        const head = draft.get<Head>(HEAD) ?? { epoch, revision: 0 };
        const old = draft.get<Slot>(slotKey);
        if (!isAhead(news, old?.copy)) return [head, head];
        const slot = { revision: head.revision + 1, copy: merged(old?.copy, news) };
        if (old) draft.remove(CHANGES, lineOf(key, old));
        draft.add(CHANGES, lineOf(key, slot));
        draft.put(slotKey, slot);
        draft.put(HEAD, { ...head, revision: slot.revision });
        return [head, { ...head, revision: slot.revision }];
      },
    });
    this.#see(seen, before, after);
  }

  /**
   * Shows `each` what has changed since the last call.
   * @returns whether that was the whole list, and whether the list has lost something that this instance saw in it
   */
  async read(each: (key: string, copy: BlockCopy) => void): Promise<{ isWhole: boolean; wentBack: boolean }> {
    const seen = this.#seen;
    const head = (await this.queues.get<Head>(HEAD)) ?? { epoch: "", revision: 0 };
    this.#see(seen, head, head);
    const from = this.#read?.epoch === head.epoch ? this.#read : undefined;
    let after = from?.revision === head.revision ? undefined : sortableTime((from?.revision ?? 0) + 1);
    while (after !== undefined) {
      const page: string[] = await this.queues.range(CHANGES, { after, limit: PAGE });
      for (const line of page) each(...decode<[string, BlockCopy]>(line.slice(line.indexOf(PAYLOAD) + 1), CHANGES));
      after = page[PAGE - 1]?.replace(/\t.*/s, "~");
    }
    const wentBack = this.#wentBack;
    [this.#read, this.#wentBack] = [head, false];
    return { isWhole: !from, wentBack };
  }

  /** Makes the next read take the whole list. */
  rewind(): void {
    this.#read = undefined;
  }

  /** @param seen what had been seen when the store was asked, since replies can overtake one another */
  #see(seen: Head | undefined, found: Head, left: Head): void {
    const wentBack =
      seen !== undefined && seen.revision > 0 && (found.epoch !== seen.epoch || found.revision < seen.revision);
    if (wentBack) [this.#wentBack, this.#read] = [true, undefined];
    if (wentBack || left.epoch !== this.#seen?.epoch || left.revision > this.#seen.revision) this.#seen = left;
  }
}
