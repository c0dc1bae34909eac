import { setTimeout as sleep } from "node:timers/promises";

export const FREE_REFUSALS_PER_SECOND = 100;
const MAX_DELAYED_REFUSALS = 512;
const DELAY_MS = 250;

/**
 * Delays refusals once there are many in one second. A refusal is cheap, but a sender that retries at once could
 * still fill the event loop with them. The delay limits each such connection to four requests a second.
 */
export class RefusalDelay {
  #secondMs = 0;
  #thisSecond = 0;
  #delayed = 0;

  async wait(): Promise<void> {
    const nowMs = performance.now();
    if (nowMs - this.#secondMs >= 1000) [this.#secondMs, this.#thisSecond] = [nowMs, 0];
    if (++this.#thisSecond <= FREE_REFUSALS_PER_SECOND || this.#delayed >= MAX_DELAYED_REFUSALS) return;
    this.#delayed++;
    await sleep(DELAY_MS);
    this.#delayed--;
  }

  /** @deprecated This is the earlier name of {@link RefusalDelay.wait}. */
  hold(): Promise<void> {
    return this.wait();
  }
}
