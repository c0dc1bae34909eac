import type { History, Violation } from "../audit/history.ts";
import { DAY_MS, type Decision } from "../audit/wire.ts";

/** Whatever is not approved in full has words for the cardholder, whether it is a fallback or a redelivery. */
export function* messages(history: History): Iterable<Violation> {
  if (!history.wire.terms.controls) return;
  for (const { message, decision, redelivered, sentMs, endedMs: atMs } of history.exchangesAbout("request")) {
    if (!decision || decision.outcome === "approve") continue;
    const kind = faultOf(decision, redelivered || decision.fallback ? undefined : sentMs);
    if (kind) yield { kind, atMs, detail: `${message.id}: ${decision.reason}, "${decision.cardholder_message ?? ""}"` };
  }
}

/** @param checkedMs when it was checked against the books, if that was just now */
function faultOf(
  { cardholder_message: text, frees_at, reason, rules }: Decision,
  checkedMs?: number,
): string | undefined {
  if (!text) return "no message for the cardholder";
  if (reason === "suspected_fraud" && (/\d/.test(text) || rules.some(({ id }) => text.includes(id)))) {
    return "a fraud decline's message gives its rule away";
  }
  if (reason !== "limit_exceeded" || checkedMs === undefined) return undefined;
  const waitMs = Date.parse(frees_at ?? "") - checkedMs;
  return waitMs > -1000 && waitMs < DAY_MS + DAY_MS / 30
    ? undefined
    : "a limit's message does not say when it frees up";
}
