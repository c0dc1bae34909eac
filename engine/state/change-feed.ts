/** An index of changes that every instance follows. It is ordered by a count, and by no clock. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { PAYLOAD } from "../store/store.ts";
import type { AccountQueues } from "./account-queues.ts";
import { sortableTime } from "./keys.ts";

const PAGE = 1000;

/** A place in a feed. The feed's head record has its latest. */
export interface FeedPosition {
  /** New whenever the feed starts from nothing. */
  epoch: string;
  revision: number;
}

export const EMPTY_FEED: FeedPosition = { epoch: "", revision: 0 };

export function feedLine(revision: number, payload: string): string {
  return sortableTime(revision) + PAYLOAD + payload;
}

/** Whether a feed that is now at `found` has lost something that it had at `seen`. */
export function hasGoneBack(seen: FeedPosition | undefined, found: FeedPosition): boolean {
  return seen !== undefined && seen.revision > 0 && (found.epoch !== seen.epoch || found.revision < seen.revision);
}

export interface FeedReader {
  /** Is told when the feed has lost something that this instance saw in it. */
  onLoss?(): void;
  /** Is told when a read starts from the feed's first line. */
  onStart?(): void;
  onLine(payload: string): void;
}

export class ChangeFeed {
  /** How far this instance has read. */
  #read?: FeedPosition;
  #wentBack = false;
  #rewinds = 0;

  /** @param seen the furthest that this instance has read or written */
  constructor(
    private readonly queues: AccountQueues,
    private readonly keys: { head: string; changes: string },
    public seen?: FeedPosition,
  ) {}

  /**
   * Shows the reader what has changed since the last call.
   * @returns false if the feed was rewound meanwhile, so that the next call must read it all
   */
  async read(reader: FeedReader, isStopped: () => boolean = () => false): Promise<boolean> {
    const head = await this.#readHead();
    if (this.#wentBack) reader.onLoss?.();
    this.#wentBack = false;
    const [from, rewinds] = [this.#read?.epoch === head.epoch ? this.#read : undefined, this.#rewinds];
    if (!from) reader.onStart?.();
    if (from?.revision === head.revision) return true;
    for (let after = sortableTime((from?.revision ?? 0) + 1); ; await nextTurn()) {
      if (isStopped() || rewinds !== this.#rewinds) return false;
      const page = await this.queues.range(this.keys.changes, { after, limit: PAGE });
      for (const line of page) reader.onLine(line.slice(line.indexOf(PAYLOAD) + 1));
      const last = page[PAGE - 1];
      if (last === undefined) break;
      after = last.replace(/\t.*/s, "~");
    }
    // A store that was emptied during the read gives a short page, just as the end of the feed does.
    if (!from) await this.#readHead();
    if (rewinds === this.#rewinds) this.#read = head;
    return rewinds === this.#rewinds;
  }

  /** Makes the next read take the whole feed. */
  rewind(): void {
    this.#read = undefined;
    this.#rewinds++;
  }

  /**
   * Takes note of where a read or a write found the feed, and where it left it.
   * @param seen what had been seen when the store was asked, since replies can overtake one another
   */
  note(seen: FeedPosition | undefined, found: FeedPosition, { epoch, revision }: FeedPosition): void {
    const wentBack = hasGoneBack(seen, found);
    if (wentBack) this.rewind();
    this.#wentBack ||= wentBack;
    if (wentBack || epoch !== this.seen?.epoch || revision > this.seen.revision) this.seen = { epoch, revision };
  }

  async #readHead(): Promise<FeedPosition> {
    const { seen } = this;
    const head = (await this.queues.get<FeedPosition>(this.keys.head)) ?? EMPTY_FEED;
    this.note(seen, head, head);
    return head;
  }
}
