import { once } from "node:events";
import { createWriteStream, type WriteStream } from "node:fs";
import type { Decision } from "../../engine/model.ts";
import { FORMAT_VERSION } from "../../engine/state/codec.ts";
import { describeError, type Log } from "./log.ts";
import type { Metrics } from "./metrics.ts";

/** How much may be buffered for a slow disk. Beyond this, lines are dropped and counted. */
const MAX_PENDING_DECISION_BYTES = 16 * 1024 * 1024;

const WRITE_EVERY_MS = 100;
const CLOSE_WAIT_MS = 2000;

export function decisionLine(decision: Decision): string {
  return `{"format":${FORMAT_VERSION},${JSON.stringify(decision).slice(1)}`;
}

/** Appends decisions to a JSON Lines file, in batches and off the answer's path. A failing file is tried again. */
export class DecisionFile {
  readonly #timer = setInterval(() => this.#flush(), WRITE_EVERY_MS).unref();
  #stream?: WriteStream;
  #pending = "";
  #pendingLines = 0;

  constructor(
    private readonly path: string,
    private readonly metrics: Metrics,
    private readonly log: Log,
  ) {}

  write(decision: Decision): void {
    if (this.#pending.length + (this.#stream?.writableLength ?? 0) > MAX_PENDING_DECISION_BYTES) {
      this.#reportLost(1, new Error("the file is not taking lines fast enough"));
      return;
    }
    this.#pending += `${decisionLine(decision)}\n`;
    this.#pendingLines++;
  }

  /** Closes the file. The next line opens it again by name, which is what log rotation needs. */
  reopen(): void {
    this.#flush();
    this.#stream?.end();
    this.#stream = undefined;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#flush();
    const stream = this.#stream?.end();
    if (stream && !stream.closed)
      await once(stream, "close", { signal: AbortSignal.timeout(CLOSE_WAIT_MS) }).catch(() => {});
  }

  #reportLost(lines: number, cause: unknown): void {
    this.metrics.decisionLinesLost.inc(lines);
    this.log.throttled("error", "decisions could not be written to their file", { error: describeError(cause) });
  }

  #flush(): void {
    const lines = this.#pendingLines;
    if (lines === 0) return;
    if (!this.#stream || this.#stream.destroyed) {
      this.#stream = createWriteStream(this.path, { flags: "a", mode: 0o600 }).on("error", () => {});
    }
    this.#stream.write(this.#pending, (error) => error && this.#reportLost(lines, error));
    this.#pending = "";
    this.#pendingLines = 0;
  }
}
