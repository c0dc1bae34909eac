import { type History, isAllowedPast, isStoppedBy, type Violation } from "../audit/history.ts";
import type { Answer } from "../audit/transaction.ts";
import { REPLACEMENT_CARD } from "../audit/wire.ts";

/** A fact of the program's own comes from the request, else the card, else the account, and has its declared type. */
export function* ownFacts(history: History): Iterable<Violation> {
  const valuesFor = (answer: Answer): unknown[] => {
    const { request, decision } = answer;
    if (request.custom) return [request.custom.watched];
    if (decision?.fallback !== false) return [true, undefined];
    return history.settings.valuesForCard("watched", request.card, [decision.account], answer);
  };
  for (const approval of history.approvals) {
    if (isAllowedPast(approval, "watched") || valuesFor(approval).some((value) => value !== true)) continue;
    yield { kind: "approved against an own fact", atMs: approval.toMs, detail: approval.request.id };
  }
  for (const answer of history.transactions.flatMap(({ answers }) => answers)) {
    if (!isStoppedBy(answer.decision, "watched") || valuesFor(answer).includes(true)) continue;
    yield { kind: "declined for an own fact that was not set", atMs: answer.toMs, detail: answer.request.id };
  }
  for (const { message, reply, endedMs: atMs } of history.exchangesAbout("setting")) {
    if (message.name !== "watched" || typeof message.value !== "string" || reply !== "applied") continue;
    yield { kind: "took an own fact of the wrong type", atMs, detail: message.id };
  }
}

/**
 * A replacement card does not take over a block, and nothing else blocks it here. The other invariants hold it to the
 * old card's account, team, facts, ceilings, used limits and lock.
 */
export function* replacements(history: History): Iterable<Violation> {
  for (const { message, decision, endedMs: atMs } of history.exchangesAbout("request")) {
    if (message.card !== REPLACEMENT_CARD || !decision?.reason?.startsWith("card_")) continue;
    yield { kind: "a replacement card took over a block", atMs, detail: `${message.id}: ${decision.reason}` };
  }
}
