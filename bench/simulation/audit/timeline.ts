/** When an engine must have known something, and when it only may have. */
import type { Exchange, Trouble, Wire } from "./wire.ts";

/** A stand-in's answer is in the store once nothing has been wrong for this long. */
export const REPLAY_MS = 5000;

/** How far apart two times must be before their order is relied on. Stored times are rounded and nudged. */
export const SLACK_MS = 5;

export interface Span {
  fromMs: number;
  toMs: number;
}

/** Something that reached the store within this span. It ends at infinity if that was never confirmed. */
export type Booking = Span;

/** The time in which an answer was worked out or the books were read. */
export interface Moment extends Span {
  /** Checked approvals given by this time count too. Of several at once, the last to be stored saw all the others. */
  rivalsByMs?: number;
}

export function isAcknowledged({ reply }: Exchange): boolean {
  return reply === "applied" || reply === "duplicate" || reply === "stale";
}

export function bookingOf(exchange: Exchange): Booking {
  return { fromMs: exchange.sentMs, toMs: isAcknowledged(exchange) ? exchange.endedMs : Infinity };
}

export function overlaps(a: Span, b: Span): boolean {
  return a.fromMs <= b.toMs && b.fromMs <= a.toMs;
}

function isStoreTrouble({ kind }: Trouble): boolean {
  return kind.startsWith("store") || kind === "replies lost";
}

export class Timeline {
  /** Whatever holds up an instance's background work, in order. */
  readonly #upsets: Span[];

  constructor(private readonly wire: Wire) {
    const losses = wire.losses.map(({ atMs }) => ({ fromMs: atMs, toMs: atMs }));
    const troubles = wire.troubles.filter(({ kind }) => !kind.startsWith("ledger"));
    this.#upsets = [...troubles, ...losses].sort((a, b) => a.fromMs - b.fromMs);
  }

  /** The first time, after `fromMs`, by which nothing has been wrong for `forMs`. */
  calmAfter(fromMs: number, forMs: number): number {
    let sinceMs = fromMs;
    for (const upset of this.#upsets) {
      if (upset.fromMs > sinceMs + forMs) break;
      sinceMs = Math.max(sinceMs, upset.toMs);
    }
    return sinceMs + forMs;
  }

  /** Whether the store, by `byMs`, went back to before it surely had this. That alone is excused of a loss. */
  isLost(booking: Booking, byMs: number): boolean {
    return this.wire.losses.some(
      ({ backToMs, atMs }) => backToMs < booking.toMs && booking.fromMs < atMs && atMs < byMs,
    );
  }

  /** Whether the store had it throughout the moment. */
  isSure(booking: Booking, moment: Moment): boolean {
    return booking.toMs < moment.fromMs && !this.isLost(booking, moment.toMs);
  }

  /** Whether the store was troubled in this span, or had been just before it. */
  isStoreTroubled({ fromMs, toMs }: Span): boolean {
    return this.wire.troubles.some((t) => isStoreTrouble(t) && overlaps(t, { fromMs: fromMs - 1000, toMs }));
  }
}
