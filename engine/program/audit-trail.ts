import { DAY_MS, formatInstant, SECOND_MS } from "../../formats/time.ts";
import { type AccountQueues, MAX_TASKS_PER_BATCH } from "../state/account-queues.ts";
import { decodeIfStored } from "../state/codec.ts";
import type { Draft } from "../state/draft.ts";
import { uniqueToken } from "../state/ids.ts";
import { member, programKey, sortableTime } from "../state/keys.ts";

export const MAX_AUDIT_ENTRIES = 100_000;
export const AUDIT_RETENTION_MS = 400 * DAY_MS;

/** How many entries one call looks at. A search that finds few returns a short page, and a cursor to go on from. */
export const MAX_AUDIT_SCANNED = 5000;
const READ_AT_ONCE = 250;

/** A change that is still pending after this long is taken to have been left by a process that died. */
export const PENDING_FOR_MS = 5 * SECOND_MS;

/** A change that someone made. This is also the admin API's JSON. */
export interface AuditEntry {
  /** Counts up from 1 without gaps. */
  number: number;
  time: string;
  /** The name of the token. */
  by: string;
  /** The method and route, such as `PUT /v1/cards/:provider/:id`. */
  action: string;
  /** The ids of what was changed. */
  target: Record<string, string>;
  /** What was set, where the value is safe to keep. */
  values: Record<string, string | number | boolean | null>;
  /** The other fields that were sent, by name alone. */
  withheld: string[];
  /** The call failed or its process died, so the change may or may not have been made. */
  unconfirmed?: boolean;
}

/** An entry before it has its number. Without a `time`, it gets the present one. */
export type AuditedChange = Omit<AuditEntry, "number" | "time"> & { time?: string };

export interface AuditFilter {
  by?: string;
  /** An id in the entry's target. */
  about?: string;
  /** The `next` of an earlier page. */
  cursor?: number;
  limit: number;
}

export interface AuditPage {
  /** The newest first. */
  entries: AuditEntry[];
  next: string | null;
}

interface Head {
  last: number;
  /** Names the latest writes, so that one run again after a lost reply is not entered twice. */
  recent: string[];
}

const EMPTY: Head = { last: 0, recent: [] };

/** A ring of entries in the store: once it is full, each new one takes the place of the oldest. */
export class AuditTrail {
  readonly #head: string;
  readonly #pending: string;

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
    private readonly name: string,
    private readonly capacity: number = MAX_AUDIT_ENTRIES,
  ) {
    this.#head = programKey("audit", name);
    this.#pending = programKey("audit", name, "pending");
  }

  /** @param write names this write, so that repeating it soon afterwards adds nothing */
  record(change: AuditedChange, write: string = uniqueToken()): Promise<void> {
    const timed = { time: formatInstant(this.clock()), ...change };
    return this.queues.run(this.#head, {
      run: (draft) => {
        const { last, recent } = { ...EMPTY, ...draft.get<Head>(this.#head) };
        if (recent.includes(write)) return;
        draft.put(this.#head, { last, recent: [...recent, write].slice(-2 * MAX_TASKS_PER_BATCH) });
        this.#append(draft, timed);
      },
    });
  }

  /** Stores a change that is about to be made, outside the trail. Resolves to a ticket for {@link resolvePending}. */
  async addPending(change: AuditedChange): Promise<string> {
    const ticket = member(this.#sharedNowMs(), uniqueToken());
    const timed = { time: formatInstant(this.clock()), ...change };
    await this.queues.run(this.#head, {
      run: (draft) => {
        draft.put(this.#pendingKey(ticket), timed);
        draft.add(this.#pending, ticket);
      },
    });
    return ticket;
  }

  /** Enters a pending change in the trail with these fields, or drops it if none are given. A repeat does nothing. */
  resolvePending(ticket: string, outcome?: Partial<AuditedChange>): Promise<void> {
    const key = this.#pendingKey(ticket);
    return this.queues.run(this.#head, {
      keys: [key],
      run: (draft) => {
        const change = draft.get<AuditedChange>(key);
        draft.remove(this.#pending, ticket);
        if (!change) return;
        draft.delete(key);
        if (outcome) this.#append(draft, { ...change, ...outcome });
      },
    });
  }

  /** Enters, as unconfirmed, the pending changes that nobody has resolved in time. */
  async enterOverdue(): Promise<void> {
    const before = sortableTime(this.#sharedNowMs() - PENDING_FOR_MS);
    const tickets = await this.queues.range(this.#pending, { before, limit: READ_AT_ONCE });
    await Promise.all(tickets.map((ticket) => this.resolvePending(ticket, { unconfirmed: true })));
  }

  async list({ by, about, cursor, limit }: AuditFilter): Promise<AuditPage> {
    const last = (await this.queues.get<Head>(this.#head))?.last ?? 0;
    const oldest = Math.max(1, last - this.capacity + 1);
    const newest = Math.min(last, (cursor ?? Number.POSITIVE_INFINITY) - 1);
    const since = formatInstant(this.clock() - AUDIT_RETENTION_MS);
    const entries: AuditEntry[] = [];
    for (let from = newest; from >= oldest; from -= READ_AT_ONCE) {
      if (newest - from >= MAX_AUDIT_SCANNED) return { entries, next: String(from + 1) };
      const keys = Array.from({ length: Math.min(READ_AT_ONCE, from - oldest + 1) }, (_, at) => this.#keyOf(from - at));
      for (const [at, stored] of (await this.queues.store.read(keys)).entries()) {
        const entry = decodeIfStored<AuditEntry>(stored);
        // This entry has expired or been overwritten, and so have all older ones.
        if (entry?.number !== from - at || entry.time < since) return { entries, next: null };
        if (by !== undefined && entry.by !== by) continue;
        if (about !== undefined && !Object.values(entry.target).includes(about)) continue;
        if (entries.length === limit) return { entries, next: String(entry.number + 1) };
        entries.push(entry);
      }
    }
    return { entries, next: null };
  }

  #append(draft: Draft, change: AuditedChange): void {
    const head = { ...EMPTY, ...draft.get<Head>(this.#head) };
    const number = head.last + 1;
    draft.put(this.#keyOf(number), { number, ...change }, AUDIT_RETENTION_MS);
    draft.put(this.#head, { ...head, last: number });
  }

  #sharedNowMs(): number {
    return this.queues.store.clockMs?.() ?? this.clock();
  }

  #pendingKey(ticket: string): string {
    return programKey("audit", this.name, "pending", ticket);
  }

  #keyOf(number: number): string {
    return programKey("audit", this.name, String(number % this.capacity));
  }
}
