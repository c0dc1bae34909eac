import type { AccountQueues } from "../state/account-queues.ts";
import { decodeIfStored, encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { member, partsOfMember, programKey, sortableTime } from "../state/keys.ts";
import type { Write } from "../store/store.ts";

/** Past this many processes, those that posted longest ago are not read. */
export const MAX_INSTANCE_REPORTS = 256;

/** Where each process keeps one note for the others to read. A note that is not posted again expires. */
export class InstanceReports<Note> {
  readonly #self = uniqueToken();
  readonly #index: string;
  #listing?: string;

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
    private readonly name: string,
    private readonly lifeMs: number,
  ) {
    this.#index = programKey(name);
  }

  /** No two processes write one key, so this needs no guard. */
  async post(note: Note): Promise<void> {
    const listing = member(this.clock(), this.#self);
    const writes: Write[] = [
      { op: "put", key: programKey(this.name, this.#self), value: encode(note), ttlMs: this.lifeMs },
      { op: "trim", key: this.#index, value: this.#oldest() },
    ];
    if (this.#listing) writes.push({ op: "remove", key: this.#index, value: this.#listing });
    writes.push({ op: "add", key: this.#index, value: listing, ttlMs: this.lifeMs });
    await this.queues.store.commit({ writes });
    this.#listing = listing;
  }

  /** Every other process's note. */
  async others(): Promise<Note[]> {
    const listings = await this.queues.range(this.#index, {
      after: this.#oldest(),
      limit: MAX_INSTANCE_REPORTS,
      reverse: true,
    });
    const authors = new Set(listings.flatMap(partsOfMember));
    authors.delete(this.#self);
    if (authors.size === 0) return [];
    const stored = await this.queues.store.read([...authors].map((author) => programKey(this.name, author)));
    return stored.flatMap((note) => decodeIfStored<Note>(note) ?? []);
  }

  #oldest(): string {
    return sortableTime(this.clock() - this.lifeMs);
  }
}
