/**
 * Makes sure that no change is made without an audit entry. The entry is written first, as pending, and is entered in
 * the trail once the change has been made. If the process dies in between, it is entered later as unconfirmed.
 *
 * A pending entry normally goes to the store, and if that fails the change is not tried. An urgent change, such as a
 * freeze, must not wait for the store. Its pending entry goes to a file, and stays there until the store takes it.
 */
import { mkdirSync, writeFileSync } from "node:fs";
import { readdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Engine } from "../../engine/engine.ts";
import { type AuditedChange, AuditTrail, PENDING_FOR_MS } from "../../engine/program/audit-trail.ts";
import { decode, encode } from "../../engine/state/codec.ts";
import { uniqueToken } from "../../engine/state/ids.ts";
import { sortableTime, timeOfMember } from "../../engine/state/keys.ts";
import { formatInstant, SECOND_MS } from "../../formats/time.ts";
import { describeError, type Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";

/** `balances` has the changes that a ledger or processor makes all day, so that they cannot crowd out the rest. */
export const TRAILS = ["changes", "balances"] as const;
export type Trail = (typeof TRAILS)[number];

/** How many urgent changes' entries may wait for the store. Beyond this, only the log has them. */
const MAX_WAITING_ENTRIES = 10_000;

/** How a change ended. `unknown` is a failure that may have come after some of it was stored. */
export type Ending = "made" | "refused" | "unknown";

/** Ends a pending entry, and never throws. `learned` replaces those fields of it with what the change has shown. */
type FinishEntry = (ending: Ending, learned?: Pick<AuditedChange, "target" | "values">) => Promise<void>;

interface UrgentEntry {
  trail: Trail;
  change: AuditedChange;
}

export class AuditRecorder {
  readonly trails: Readonly<Record<Trail, AuditTrail>>;
  /** This process's urgent entries, by file name. The value is undefined while the change is still running. */
  readonly #urgent = new Map<string, UrgentEntry | undefined>();

  constructor(
    private readonly folder: string,
    private readonly engine: Engine,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {
    const trail = (name: Trail): AuditTrail => new AuditTrail(engine.queues, engine.clock, name);
    this.trails = { changes: trail("changes"), balances: trail("balances") };
  }

  watch(): void {
    const { upkeep } = this.engine;
    // The series starts at 0, so that an alert sees the first failure as an increase.
    this.metrics.failures.inc({ task: "audit" }, 0);
    upkeep.repeat("audit", SECOND_MS, () => Promise.all(TRAILS.map((name) => this.trails[name].enterOverdue())));
    upkeep.repeat("audit", SECOND_MS, async () => {
      for (const [name, entry] of this.#urgent) if (entry) await this.#enter(name, entry);
      await this.#enterAbandoned();
    });
  }

  /** @throws StoreError if the entry cannot be written, and then the change must not be made */
  async begin(trail: Trail, change: AuditedChange): Promise<FinishEntry> {
    const ticket = await this.trails[trail].addPending(change);
    return async (ending, learned) => {
      const outcome = ending === "refused" ? undefined : { ...learned, unconfirmed: ending === "unknown" || undefined };
      await this.trails[trail].resolvePending(ticket, outcome).catch((error) => this.#report(change, error));
    };
  }

  /** Like {@link AuditRecorder.begin}, but it neither waits for the store nor fails. */
  beginUrgent(trail: Trail, untimed: AuditedChange): FinishEntry {
    const change = { ...untimed, time: formatInstant(this.engine.clock()) };
    const name = `${sortableTime(Date.now())}-${uniqueToken()}.json`;
    if (this.#urgent.size < MAX_WAITING_ENTRIES) this.#keep(name, { trail, change: { ...change, unconfirmed: true } });
    return async (ending, learned) => {
      if (ending === "refused") return this.#forget(name);
      const entry = { trail, change: { ...change, ...learned, unconfirmed: ending === "unknown" || undefined } };
      await this.#enter(name, entry).catch((error) => {
        if (this.#urgent.has(name)) this.#urgent.set(name, entry);
        this.#report(change, error);
      });
    };
  }

  #keep(name: string, entry: UrgentEntry): void {
    this.#urgent.set(name, undefined);
    try {
      // The write is synchronous so that the file exists before the change begins.
      mkdirSync(this.folder, { recursive: true });
      writeFileSync(join(this.folder, name), encode(entry), { mode: 0o600 });
    } catch (error) {
      this.#report(entry.change, error);
    }
  }

  async #enter(name: string, { trail, change }: UrgentEntry): Promise<void> {
    await this.trails[trail].record(change, name);
    await this.#forget(name);
  }

  async #forget(name: string): Promise<void> {
    await rm(join(this.folder, name), { force: true }).catch(() => {});
    this.#urgent.delete(name);
  }

  /** Enters the files that a stopped process left. Workers share the folder, so a recent file is left to its owner. */
  async #enterAbandoned(): Promise<void> {
    for (const name of (await readdir(this.folder).catch(() => [])).sort()) {
      const isRecent = Math.abs(Date.now() - timeOfMember(name)) < PENDING_FOR_MS;
      if (!name.endsWith(".json") || isRecent || this.#urgent.has(name)) continue;
      const entry = await this.#read(join(this.folder, name));
      if (entry) await this.#enter(name, entry);
    }
  }

  /** A damaged file is renamed, so that it is reported once and does not hold up the files after it. */
  async #read(path: string): Promise<UrgentEntry | undefined> {
    try {
      return decode<UrgentEntry>(await readFile(path, "utf8"));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
      this.metrics.failures.inc({ task: "audit" });
      this.log.write("error", "a waiting audit entry cannot be read", { path, error: describeError(error) });
      await rename(path, `${path}.damaged`);
      return undefined;
    }
  }

  #report({ by, action, target, values }: AuditedChange, error: unknown): void {
    this.metrics.failures.inc({ task: "audit" });
    const fields = { by, action, target: JSON.stringify(target), values: JSON.stringify(values) };
    this.log.write("error", "an audit entry could not be written yet", { ...fields, error: describeError(error) });
  }
}
