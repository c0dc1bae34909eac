import type { History, Violation } from "../audit/history.ts";
import { overlaps } from "../audit/timeline.ts";

/** An answer may wait this long past its budget for the journal. */
const GRACE_MS = 60;

/** How long after a fault its fallbacks may go on. */
const RECOVERY_MS = 3000;

/** Every request is answered in time, nothing fails unexpectedly, and there is no fallback without a fault. */
export function* answers({ wire }: History): Iterable<Violation> {
  for (const { atMs, text } of wire.errors) yield { kind: "background work failed", atMs, detail: text };
  for (const { message, reply, error = "", decision, redelivered, sentMs, endedMs: atMs } of wire.exchanges) {
    if (reply === "threw") yield { kind: "a call threw", atMs, detail: error };
    if (message.about !== "request") continue;
    if (reply === "failed" || atMs - sentMs > wire.terms.budgetMs + GRACE_MS) {
      yield { kind: "no answer in time", atMs, detail: message.id };
    }
    if (!decision?.fallback || redelivered) continue;
    const lately = { fromMs: sentMs - RECOVERY_MS, toMs: atMs };
    if (decision.fallback_cause === "error" || !wire.troubles.some((trouble) => overlaps(trouble, lately))) {
      yield { kind: "fell back with nothing wrong", atMs, detail: `${message.id}: ${decision.fallback_cause}` };
    }
  }
}
