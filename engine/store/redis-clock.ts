/** A slower reply says too little about when the server read its clock. */
const PROMPT_REPLY_MS = 100;

/** A correction larger than this is a different clock, after a failover, or one that has been set. */
const LARGEST_PAUSE_MS = 1000;

/**
 * A Redis server's clock, kept as an offset from `performance.now()`, so that this machine's date plays no part.
 * The server reads its clock between our sending a command and our getting the reply, so each reply gives a lowest
 * and a highest possible offset.
 */
export class RedisClock {
  #lowOffsetMs?: number;
  #highOffsetMs?: number;
  #lastGivenMs = 0;

  /** Added to a moment of `performance.now()`, it gives the latest that the server's clock can show at that moment. */
  get highOffsetMs(): number | undefined {
    return this.#highOffsetMs;
  }

  /** The server's time in whole milliseconds. After a small correction it stands still rather than go back. */
  nowMs(): number | undefined {
    if (this.#lowOffsetMs === undefined) return undefined;
    const nowMs = Math.floor(performance.now() + this.#lowOffsetMs);
    if (nowMs > this.#lastGivenMs || nowMs < this.#lastGivenMs - LARGEST_PAUSE_MS) this.#lastGivenMs = nowMs;
    return this.#lastGivenMs;
  }

  /** Takes in a reply that has just arrived, to a command that was sent at `sentMs`. */
  note(serverMs: number, sentMs: number): void {
    const receivedMs = performance.now();
    // The server's time is rounded down, so it may be up to a millisecond later than it says.
    const [lowMs, highMs] = [serverMs - receivedMs, serverMs + 1 - sentMs];
    // The offset moves only as far as the reply proves it wrong, so slow replies do not make the time jitter.
    this.#lowOffsetMs = Math.min(Math.max(this.#lowOffsetMs ?? lowMs, lowMs), highMs);
    const isTooLow = this.#highOffsetMs === undefined || this.#highOffsetMs < lowMs;
    if (isTooLow || receivedMs - sentMs < PROMPT_REPLY_MS) this.#highOffsetMs = highMs;
  }
}
