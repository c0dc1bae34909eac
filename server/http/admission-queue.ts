export const REQUESTS_PER_TURN = 64;
export const REQUESTS_WHILE_ACCEPTING = 2;

/**
 * Lets requests begin together at the end of a turn of the event loop, a bounded number each turn, in order.
 *
 * Together, because the same code run for one request after another finds itself in the processor's caches, and run
 * between reads from sockets it does not. A request that comes alone waits only for its own turn to end.
 *
 * Bounded, because a decision needs several turns to hear from the store. If every waiting request began at once, turns
 * would last so long that none finished in time, and the wait would be hidden in the kernel's buffers. Here the wait is
 * in a queue where it can be measured. That queue is no longer than the number of connections.
 */
export class AdmissionQueue {
  readonly #waiting: { sinceMs: number; begin(waitedMs: number): void }[] = [];
  #isAccepting = false;

  /** Node accepts one connection a turn. Where one has just come, more may be waiting, so a busy turn is made brief. */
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
