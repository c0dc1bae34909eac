import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../formats/input-error.ts";
import { StoreError } from "./store.ts";

const TICK_MS = 50;
const PROBE_EVERY_MS = 50;

/** Long enough to reconnect, so that one dropped connection costs no fallback. */
const GRACE_MS = 150;

/** A call failed for a reason of its own keys, which says nothing against the server. */
export class KeysUnavailable extends Error {
  override readonly name: string = "KeysUnavailable";
}

/** The server refused a write for lack of memory, and is otherwise healthy. */
export class ServerFull extends Error {
  override readonly name: string = "ServerFull";
}

export interface BreakerOptions {
  /** A call outstanding for this long means the server has stalled. */
  stallMs: number;
  /** Succeeds only if the server can do all that a decision needs. `key` is one whose call went wrong. */
  probe(key: string): Promise<unknown>;
  onChange(isUp: boolean, cause: string): void;
}

/** Watches the calls to one server. While it is failing or stalled, new calls are refused at once and it is probed. */
export class Breaker {
  /** Age is counted in ticks, which do not pass while our own event loop is blocked. */
  readonly #outstanding = new Set<{ key: string; tick: number }>();
  readonly #timer: NodeJS.Timeout;
  #tick = 0;
  #fault?: { cause: string; sinceMs: number };
  #isOpen = false;
  #isFull = false;
  #isStopped = false;

  constructor(private readonly options: BreakerOptions) {
    this.#timer = setInterval(() => this.#watch(), TICK_MS).unref();
  }

  get isUp(): boolean {
    return !this.#isOpen;
  }

  /** Whether the latest failure was only for lack of memory. */
  get isFull(): boolean {
    return this.#isFull;
  }

  /** @param needsSpace if false, the call is still made while the server is full, since that may be what ends it */
  async run<T>(key: string, needsSpace: boolean, call: () => Promise<T>): Promise<T> {
    if (this.#isOpen && (needsSpace || !this.#isFull)) {
      throw new StoreError(`Redis is unavailable: ${this.#fault?.cause}`);
    }
    const entry = { key, tick: this.#tick };
    this.#outstanding.add(entry);
    try {
      return await call();
    } catch (error) {
      // A call that began before the latest recovery is no longer listed, and its failure is old news.
      if (this.#outstanding.has(entry) && !(error instanceof KeysUnavailable)) this.#fail(key, error);
      throw new StoreError(`Redis failed: ${messageOf(error)}`, !this.#isOpen);
    } finally {
      this.#outstanding.delete(entry);
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
  }

  #watch(): void {
    this.#tick++;
    const [oldest] = this.#outstanding;
    if (oldest && (this.#tick - oldest.tick) * TICK_MS > this.options.stallMs) {
      this.#fail(oldest.key, new StoreError(`no reply for ${this.options.stallMs} ms`));
    }
    if (this.#fault && performance.now() - this.#fault.sinceMs > GRACE_MS) this.#open();
  }

  /** A `StoreError` opens the breaker at once. Any other error does so only if no probe succeeds in the grace period. */
  #fail(key: string, error: unknown): void {
    this.#isFull = error instanceof ServerFull;
    if (!this.#fault) {
      this.#fault = { cause: messageOf(error), sinceMs: performance.now() };
      void this.#probeUntilUp(key);
    }
    if (error instanceof StoreError) this.#open();
  }

  #open(): void {
    if (this.#isOpen || this.#isStopped) return;
    this.#isOpen = true;
    this.options.onChange(false, this.#fault?.cause ?? "");
  }

  async #probeUntilUp(key: string): Promise<void> {
    while (!this.#isStopped) {
      await sleep(PROBE_EVERY_MS, undefined, { ref: false });
      if (!(await this.#isProbeQuick(key))) continue;
      if (this.#isOpen) {
        this.#outstanding.clear();
        this.options.onChange(true, "");
      }
      this.#fault = undefined;
      this.#isOpen = false;
      this.#isFull = false;
      return;
    }
  }

  async #isProbeQuick(key: string): Promise<boolean> {
    const startedMs = performance.now();
    try {
      await this.options.probe(key);
      return performance.now() - startedMs <= this.options.stallMs;
    } catch (error) {
      this.#isFull = error instanceof ServerFull;
      return false;
    }
  }
}
