import type { AccountQueues } from "../state/account-queues.ts";
import { decode, encode } from "../state/codec.ts";
import { uniqueToken } from "../state/ids.ts";
import { member, partsOfMember, programKey, sortableTime } from "../state/keys.ts";
import type { Write } from "../store/store.ts";

/** Past this many processes, the oldest reports are not read. */
export const MAX_INSTANCE_REPORTS = 256;

/** Each process keeps one report in the store for the others to read. It expires unless it is published again. */
export class InstanceReports<Report> {
  readonly #self = uniqueToken();
  readonly #index: string;
  #entry?: string;

  constructor(
    private readonly queues: AccountQueues,
    private readonly clock: () => number,
    private readonly name: readonly string[],
    private readonly lifeMs: number,
  ) {
    this.#index = programKey(...name);
  }

  /** No two processes write one key, so this needs no guard. */
  async publish(report: Report): Promise<void> {
    const entry = member(this.#nowMs(), this.#self);
    const writes: Write[] = [
      { op: "put", key: programKey(...this.name, this.#self), value: encode(report), ttlMs: this.lifeMs },
      { op: "trim", key: this.#index, value: this.#oldest() },
    ];
    if (this.#entry) writes.push({ op: "remove", key: this.#index, value: this.#entry });
    writes.push({ op: "add", key: this.#index, value: entry, ttlMs: this.lifeMs });
    await this.queues.store.commit({ writes });
    this.#entry = entry;
  }

  /** Every other process's report. */
  async others(): Promise<Report[]> {
    const entries = await this.queues.range(this.#index, {
      after: this.#oldest(),
      limit: MAX_INSTANCE_REPORTS,
      reverse: true,
    });
    const processes = new Set(entries.flatMap(partsOfMember));
    processes.delete(this.#self);
    if (processes.size === 0) return [];
    const stored = await this.queues.store.read([...processes].map((id) => programKey(...this.name, id)));
    return stored.flatMap((report) => (report === undefined ? [] : [decode<Report>(report)]));
  }

  /** The store's clock is used, so that an instance whose own is ahead cannot trim the others' reports. */
  #nowMs(): number {
    return this.queues.store.clockMs?.() ?? this.clock();
  }

  #oldest(): string {
    return sortableTime(this.#nowMs() - this.lifeMs);
  }
}
