import { InputError, quote } from "./input-error.ts";
import { DAY_MS, MINUTE_MS } from "./time.ts";

/** Every zone changes its offset on a quarter hour of UTC. */
const SLOT_MS = 15 * MINUTE_MS;
/** Four years: a backtest goes through its whole period once for each account. */
const MAX_CACHED_SLOTS = 140_000;

/**
 * Converts between instants and a zone's wall clock. A wall time is written as the instant at which UTC shows
 * the same reading, so `new Date(wallMs).getUTCHours()` is the local hour. `Intl` runs once per quarter hour.
 */
export class TimeZone {
  static readonly #byName = new Map<string, TimeZone>();

  readonly #format: Intl.DateTimeFormat;
  readonly #offsetsMs = new Map<number, number>();

  private constructor(readonly name: string) {
    try {
      this.#format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
    } catch {
      throw new InputError(`unknown time zone ${quote(name)}. Write an IANA name such as America/New_York`);
    }
  }

  static named(name: string): TimeZone {
    const zone = TimeZone.#byName.get(name) ?? new TimeZone(name);
    TimeZone.#byName.set(name, zone);
    return zone;
  }

  toWallMs(instantMs: number): number {
    return instantMs + this.#offsetMs(instantMs);
  }

  /** A reading that a clock change repeats means its first time; one that it skips is moved past the gap. */
  toInstantMs(wallMs: number): number {
    const before = wallMs - this.#offsetMs(wallMs - DAY_MS);
    const after = wallMs - this.#offsetMs(wallMs + DAY_MS);
    return this.toWallMs(before) !== wallMs && this.toWallMs(after) === wallMs ? after : before;
  }

  #offsetMs(instantMs: number): number {
    const slot = Math.floor(instantMs / SLOT_MS);
    const known = this.#offsetsMs.get(slot);
    if (known !== undefined) return known;
    const parts = /GMT([+-])(\d\d):(\d\d)/.exec(this.#format.format(slot * SLOT_MS));
    const offsetMs = parts ? Number(`${parts[1]}1`) * (Number(parts[2]) * 60 + Number(parts[3])) * MINUTE_MS : 0;
    if (this.#offsetsMs.size >= MAX_CACHED_SLOTS) this.#offsetsMs.clear();
    this.#offsetsMs.set(slot, offsetMs);
    return offsetMs;
  }
}
