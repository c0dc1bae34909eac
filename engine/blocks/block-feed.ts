/** The list of blocks in the store, from which every instance follows them. */
import type { AccountQueues } from "../state/account-queues.ts";
import { ChangeFeed, type FeedPosition, feedLine } from "../state/change-feed.ts";
import { decode, encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { programKey } from "../state/keys.ts";
import { type BlockCopy, isAhead, merged } from "./block-copy.ts";

const HEAD = programKey("blocks");
const CHANGES = programKey("blocks", "changes");

/** The latest line for one card or account. Each has one line, however often it changes, and keeps it for good. */
interface Slot {
  revision: number;
  copy: BlockCopy;
}

const lineOf = (key: string, { revision, copy }: Slot): string => feedLine(revision, encode([key, copy]));

export class BlockFeed {
  readonly #feed: ChangeFeed;
  /** It outlasts a read that fails. */
  #wentBack = false;

  constructor(private readonly queues: AccountQueues) {
    this.#feed = new ChangeFeed(queues, { head: HEAD, changes: CHANGES });
  }

  async publish(key: string, news: BlockCopy): Promise<void> {
    const slotKey = programKey("blocks", "of", key);
    const [epoch, seen] = [uniqueToken(), this.#feed.seen];
    const [before, after] = await this.queues.run(HEAD, {
      keys: [slotKey],
      run(draft): [FeedPosition, FeedPosition] {
        const head = draft.get<FeedPosition>(HEAD) ?? { epoch, revision: 0 };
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
    this.#feed.note(seen, before, after);
  }

  /**
   * Shows `each` what has changed since the last call.
   * @returns whether that was the whole list, and whether the list has lost something that this instance saw in it
   */
  async read(each: (key: string, copy: BlockCopy) => void): Promise<{ isWhole: boolean; wentBack: boolean }> {
    let isWhole = false;
    await this.#feed.read({
      onLoss: () => {
        this.#wentBack = true;
      },
      onStart: () => {
        isWhole = true;
      },
      onLine: (line) => each(...decode<[string, BlockCopy]>(line, CHANGES)),
    });
    const wentBack = this.#wentBack;
    this.#wentBack = false;
    return { isWhole, wentBack };
  }

  /** Makes the next read take the whole list. */
  rewind(): void {
    this.#feed.rewind();
  }
}
