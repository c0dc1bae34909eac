import type { Store, StoreError } from "../../../index.ts";
import type { TroubleKind } from "../audit/wire.ts";
import type { Random } from "../random.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Commit, CommitResult, Range, StoreServer } from "./store-server.ts";

/** A stalled store is given up on after this long, as the Redis store's breaker does. */
const STALL_NOTICED_MS = 500;

interface Call {
  isWrite: boolean;
  run(): unknown;
  resolve(result: never): void;
  reject(error: unknown): void;
}

interface Connection {
  server: StoreServer;
  scheduler: Scheduler;
  random: Random;
  /** The class of the engine under test, which knows its own errors by it. */
  StoreError: typeof StoreError;
  /** When the trouble of this kind that the instance is in began, if it is in any. */
  troubledSinceMs(kind: TroubleKind): number | undefined;
}

/** One instance's connection to the store. The calls of one turn travel together, as in a pipeline. */
export class StoreClient implements Store {
  #waiting: Call[] = [];
  #isHeardFrom = false;

  constructor(private readonly connection: Connection) {}

  read(keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#call(false, () => keys.map((key) => this.connection.server.read(key)));
  }

  range(key: string, range: Range): Promise<string[]> {
    return this.#call(false, () => this.connection.server.range(key, range));
  }

  commit(commit: Commit): Promise<CommitResult> {
    return this.#call(true, () => this.connection.server.commit(commit));
  }

  isAvailable(): boolean {
    const { troubledSinceMs, scheduler } = this.connection;
    const stalledMs = scheduler.nowMs - (troubledSinceMs("store stalled") ?? Infinity);
    return troubledSinceMs("store down") === undefined && stalledMs < STALL_NOTICED_MS;
  }

  clockMs(): number | undefined {
    return this.#isHeardFrom ? Math.floor(this.connection.scheduler.nowMs) : undefined;
  }

  async *dump(): ReturnType<Store["dump"]> {
    yield* await this.#call(false, () => this.connection.server.dump());
  }

  async close(): Promise<void> {}

  #call<Result>(isWrite: boolean, run: () => Result): Promise<Result> {
    if (!this.isAvailable()) return Promise.reject(new this.connection.StoreError("the store is unavailable"));
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ isWrite, run, resolve, reject }) === 1) this.#travel(() => this.#arrive());
    });
  }

  #travel(then: () => void): void {
    const { scheduler, random, troubledSinceMs } = this.connection;
    scheduler.after(random.next() * (troubledSinceMs("store slow") === undefined ? 1 : 250), then);
  }

  #arrive(): void {
    const { scheduler, troubledSinceMs } = this.connection;
    if (troubledSinceMs("store stalled") !== undefined) {
      scheduler.after(20, () => this.#arrive());
      return;
    }
    const replies = this.#waiting.map((call) => this.#serve(call));
    this.#waiting = [];
    this.#travel(() => {
      for (const reply of replies) reply();
    });
  }

  /** Does what the call asks, or fails to, and returns the delivery of its reply. */
  #serve({ isWrite, run, resolve, reject }: Call): () => void {
    const { random, troubledSinceMs, StoreError } = this.connection;
    const isIn = (kind: TroubleKind): boolean => troubledSinceMs(kind) !== undefined;
    if (isIn("store down") || (isWrite && isIn("store full"))) return () => reject(new StoreError("refused"));
    const result = run();
    if (isIn("replies lost") && random.chance(isWrite ? 0.6 : 0.1)) {
      return () => reject(new StoreError("the connection dropped", random.chance(0.5)));
    }
    return () => {
      this.#isHeardFrom = true;
      resolve(result as never);
    };
  }
}
