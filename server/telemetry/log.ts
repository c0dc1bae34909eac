import { type DestinationStream, pino, destination as pinoDestination, stdTimeFunctions } from "pino";
import { maskCardNumbers, messageOf } from "../../formats/input-error.ts";

/** How much may be buffered for a slow reader of standard output. Beyond this, lines are dropped. */
const MAX_PENDING_LOG_BYTES = 4 * 1024 * 1024;

const REPEAT_AFTER_MS = 1000;

type Fields = Record<string, string | number | boolean | undefined>;
type Level = "debug" | "info" | "warn" | "error";

/** Structured logs that can neither delay an answer nor flood: writes never block, and never throw. */
export class Log {
  readonly #logger: pino.Logger;
  readonly #recent = new Map<string, { atMs: number; suppressed: number }>();

  constructor(level: Level | "silent", sink?: DestinationStream) {
    const destination =
      sink ?? pinoDestination({ sync: false, maxLength: MAX_PENDING_LOG_BYTES }).on("error", () => {});
    const formatters = { level: (label: string) => ({ level: label }) };
    this.#logger = pino(
      { level, base: { pid: process.pid }, timestamp: stdTimeFunctions.isoTime, formatters },
      destination,
    );
  }

  /** `message` is fixed text. What varies goes in `fields`, which must never hold a body, a header or a secret. */
  write(level: Level, message: string, fields: Fields = {}): void {
    try {
      const masked = Object.entries(fields).map(([name, value]) => [
        name,
        typeof value === "string" ? maskCardNumbers(value) : value,
      ]);
      this.#logger[level](Object.fromEntries(masked), message);
    } catch {}
  }

  /** For messages that traffic can cause. It writes one a second for each message and route, and counts the rest. */
  throttled(level: Level, message: string, fields: Fields = {}): void {
    const key = `${message} ${fields.route ?? fields.task}`;
    const last = this.#recent.get(key);
    const atMs = performance.now();
    if (last && atMs - last.atMs < REPEAT_AFTER_MS) last.suppressed++;
    else {
      this.#recent.set(key, { atMs, suppressed: 0 });
      this.write(level, message, { ...fields, suppressed: last?.suppressed || undefined });
    }
  }
}

/** An error as it may be logged. */
export function describeError(error: unknown): string {
  return maskCardNumbers(messageOf(error)).slice(0, 2000);
}
