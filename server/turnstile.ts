export const REQUESTS_PER_TURN = 64;
export const REQUESTS_WHILE_ACCEPTING = 2;

/**
 * Lets a bounded number of requests begin in each turn of the event loop, first come first served.
 *
 * A decision needs several turns to hear from the store. If every waiting request began at once, turns would last so
 * long that none finished in time, and the wait would be hidden in the kernel's buffers. Here turns stay short, and
 * the wait is in a queue where it can be measured. That queue is no longer than the number of connections.
 */
export class Turnstile {
  readonly #waiting: (() => void)[] = [];
  #passed = 0;
  #isAccepting = false;

  /** Node accepts one connection a turn. Where one has just come, more may be waiting, so the next turn is brief. */
  noteConnection(): void {
    this.#isAccepting = true;
  }

  /** Undefined when the caller may go on at once, which is all that happens below capacity. */
  enter(): Promise<void> | undefined {
    if (this.#passed >= REQUESTS_PER_TURN) return new Promise((resolve) => this.#waiting.push(resolve));
    if (this.#passed++ === 0) setImmediate(this.#turn);
    return undefined;
  }

  readonly #turn = (): void => {
    const next = this.#waiting.splice(0, this.#isAccepting ? REQUESTS_WHILE_ACCEPTING : REQUESTS_PER_TURN);
    this.#isAccepting = false;
    this.#passed = this.#waiting.length > 0 ? REQUESTS_PER_TURN : next.length;
    if (next.length > 0) setImmediate(this.#turn);
    for (const resolve of next) resolve();
  };
}
