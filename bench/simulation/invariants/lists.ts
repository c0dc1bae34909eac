import { type History, isStoppedBy, type Violation } from "../audit/history.ts";
import { bookingOf } from "../audit/timeline.ts";
import type { Answer } from "../audit/transaction.ts";

/** A change holds on every instance within this time. */
const SPREAD_MS = 1000;

/** Every instance has copied a change, and saved it, once nothing has been wrong for this long. */
const COPY_MS = 1500;

/** A change to a managed list holds within a second, and then through stand-in, restarts and a lost store. */
export function* lists(history: History): Iterable<Violation> {
  const { settings, timeline, wire } = history;
  const valuesFor = (answer: Answer): unknown[] =>
    settings.valuesOf("listed", answer.request.facts["merchant.id"] ?? "", answer, (change) => {
      const booking = bookingOf(change);
      const spread = { fromMs: answer.fromMs - SPREAD_MS, toMs: answer.toMs };
      if (answer.decision?.fallback === false && timeline.isSure(booking, spread)) return true;
      const copiedMs = timeline.calmAfter(booking.toMs, COPY_MS);
      return copiedMs < answer.fromMs && !timeline.isLost(booking, copiedMs);
    });
  for (const approval of history.approvals) {
    if (valuesFor(approval).includes(undefined)) continue;
    const kind = `approved a listed merchant${approval.decision.fallback ? ", in stand-in" : ""}`;
    yield { kind, atMs: approval.toMs, detail: approval.request.id };
  }
  for (const answer of history.transactions.flatMap(({ answers }) => answers)) {
    // After a loss, an entry can be put back behind a removal that found nothing to remove.
    if (!isStoppedBy(answer.decision, "listed") || wire.losses.some(({ atMs }) => atMs < answer.toMs)) continue;
    if (valuesFor(answer).includes(true)) continue;
    yield { kind: "declined a merchant that was not listed", atMs: answer.toMs, detail: answer.request.id };
  }
}
