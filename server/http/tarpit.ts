import { setTimeout as sleep } from "node:timers/promises";

export const FREE_REFUSALS_PER_SECOND = 100;
export const MAX_HELD_REFUSALS = 512;
const HOLD_MS = 250;

/**
 * A refusal is cheap, but a sender that retries at once can still fill the event loop with them. Once they come
 * thick and fast each is held back a moment, which slows every connection that sends them to four a second.
 */
export class Tarpit {
  #secondMs = 0;
  #thisSecond = 0;
  #held = 0;

  async hold(): Promise<void> {
    const nowMs = performance.now();
    if (nowMs - this.#secondMs >= 1000) [this.#secondMs, this.#thisSecond] = [nowMs, 0];
    if (++this.#thisSecond <= FREE_REFUSALS_PER_SECOND || this.#held >= MAX_HELD_REFUSALS) return;
    this.#held++;
    await sleep(HOLD_MS);
    this.#held--;
  }
}
