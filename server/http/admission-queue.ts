export const REQUESTS_PER_TURN = 64;
export const REQUESTS_WHILE_ACCEPTING = 2;

/**
 * Starts waiting requests in batches, in order, at the end of each turn of the event loop.
 *
 * Batching is faster: the same code runs for one request after another, so it stays in the processor's caches.
 *
 * The batch size is limited because a decision needs several turns to hear from the store. Without a limit, turns
 * would last so long under load that no decision finished in time. Requests wait here instead, where the wait can be
 * measured. The queue is never longer than the number of connections.
 */
export class AdmissionQueue {
  readonly #waiting: { sinceMs: number; begin(waitedMs: number): void }[] = [];
  #isAccepting = false;

  /** Shortens the next batch. Node accepts only one connection a turn, and more may be waiting behind this one. */
  noteConnection(): void {
    this.#isAccepting = true;
  }

  /** Resolves to how long the caller waited. */
  enter(): Promise<number> {
    return new Promise((begin) => {
      if (this.#waiting.push({ sinceMs: performance.now(), begin }) === 1) setImmediate(this.#turn);
    });
  }

  readonly #turn = (): void => {
    const isBrief = this.#isAccepting && this.#waiting.length > REQUESTS_PER_TURN;
    const next = this.#waiting.splice(0, isBrief ? REQUESTS_WHILE_ACCEPTING : REQUESTS_PER_TURN);
    this.#isAccepting = false;
    if (this.#waiting.length > 0) setImmediate(this.#turn);
    const nowMs = performance.now();
    for (const { sinceMs, begin } of next) begin(nowMs - sinceMs);
  };
}
