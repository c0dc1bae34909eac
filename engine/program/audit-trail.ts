import { DAY_MS, formatInstant } from "../../formats/time.ts";
import { type AccountQueues, MAX_TASKS_PER_BATCH } from "../state/account-queues.ts";
import { decodeIfStored } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { programKey } from "../state/keys.ts";

export const MAX_AUDIT_ENTRIES = 100_000;
export const AUDIT_RETENTION_MS = 400 * DAY_MS;

/** How many entries one call looks at. A search that finds few returns a short page, and a cursor to go on from. */
export const MAX_AUDIT_SCANNED = 5000;
const READ_AT_ONCE = 250;

/** A change that someone made. This is also the admin API's JSON. */
export interface AuditEntry {
  /** Counts up from 1 without gaps. */
  number: number;
  time: string;
  /** The name of the token. */
  by: string;
  /** The method and route, such as `PUT /v1/cards/:provider/:id`. */
  action: string;
  /** The ids in the route. */
  target: Record<string, string>;
  /** What was set, where the value is safe to keep. */
  values: Record<string, string | number | boolean | null>;
  /** The other fields that were sent, by name alone. */
  withheld: string[];
}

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

/** A ring of entries in the store: once it is full, each new one takes the place of the oldest. */
export class AuditTrail {
  readonly #head: string;

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
    private readonly name: string,
    private readonly capacity: number = MAX_AUDIT_ENTRIES,
  ) {
    this.#head = programKey("audit", name);
  }

  record(change: Omit<AuditEntry, "number" | "time">): Promise<void> {
    const write = uniqueToken();
    const time = formatInstant(this.clock());
    return this.queues.run(this.#head, {
      run: (draft) => {
        const { last, recent } = draft.get<Head>(this.#head) ?? { last: 0, recent: [] };
        if (recent.includes(write)) return;
        const number = last + 1;
        draft.put(this.#keyOf(number), { number, time, ...change }, AUDIT_RETENTION_MS);
        draft.put(this.#head, { last: number, recent: [...recent, write].slice(-2 * MAX_TASKS_PER_BATCH) });
      },
    });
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

  #keyOf(number: number): string {
    return programKey("audit", this.name, String(number % this.capacity));
  }
}
