import { type History, isAllowedPast, isStoppedBy, type Violation } from "../audit/history.ts";
import { ceilingAt, isInWindow, isShared, ownersOf, partMinorOf, usedAt } from "../audit/limit-use.ts";
import { dollars } from "../audit/money.ts";
import { overlaps, type Span } from "../audit/timeline.ts";
import { sumOf } from "../audit/transaction.ts";
import type { Limit } from "../audit/wire.ts";

/** How long a budget may count what it should not, after a fault and without one. */
const TIGHT_AFTER_FAULT_MS = 60_000;
const TIGHT_MS = 100;

/** No approval passes a limit or a budget that could be read, and none declines what it has room for. */
export function* limits(history: History): Iterable<Violation> {
  for (const limit of history.wire.terms.limits) {
    yield* passed(history, limit);
    yield* tooTight(history, limit);
    for (const { message, reply, endedMs: atMs } of history.exchangesAbout("setting")) {
      if (message.name !== limit.id || reply !== "applied" || !(Number(message.value) > (limit.maxMinor ?? Infinity)))
        continue;
      yield { kind: "took a ceiling above the max", atMs, detail: `${message.id}: ${limit.id}` };
    }
  }
}

function nameOf(limit: Limit): string {
  if (limit.of) return "a limit on cash";
  return isShared(limit) ? `a ${limit.per === "program" ? "program" : "team"}'s budget` : "a limit";
}

function* passed(history: History, limit: Limit): Iterable<Violation> {
  for (const approval of history.approvals) {
    const { transaction, request, decision, approvedMinor } = approval;
    if (!history.wasChecked(approval) || isAllowedPast(approval, limit.id)) continue;
    const moment = history.momentOf(approval);
    const extraMinor = transaction.extraMinor(approval);
    const neededMinor = Math.min(
      history.neededMinor(approval),
      isInWindow(transaction, moment) ? Infinity : extraMinor,
      // A raise adds no cash.
      limit.of ? partMinorOf(limit, transaction) - (approvedMinor - extraMinor) : Infinity,
    );
    const [owner, ...others] = limit.per === "account" ? [decision.account] : ownersOf(limit, transaction);
    if (neededMinor <= 0 || typeof owner !== "string" || others.length > 0) continue;

    const usedMinor = usedAt(history, limit, owner, moment, transaction).least;
    const ceilingMinor = ceilingAt(history, limit, owner, moment).most;
    if (usedMinor + neededMinor <= ceilingMinor) continue;
    const detail = `${request.id} needed ${dollars(neededMinor)}, and ${owner} had used ${dollars(usedMinor)} of ${dollars(ceilingMinor)}`;
    const what = ceilingMinor === limit.amountMinor ? nameOf(limit) : "an own ceiling";
    yield {
      kind: `passed ${what}${decision.fallback ? " while the ledger was down" : ""}`,
      atMs: approval.toMs,
      detail,
    };
  }
}

function* tooTight(history: History, limit: Limit): Iterable<Violation> {
  for (const transaction of history.transactions) {
    const [answer] = transaction.answers;
    if (!answer || !isStoppedBy(answer.decision, limit.id) || answer.decision.fallback) continue;
    const { request, toMs: atMs } = answer;
    if (transaction.isContested || transaction.reportsBy(atMs).length > 0) continue;
    const lately = isShared(limit) ? timeOfReservations(history, answer) : answer;
    const rivals = history
      .exchangesAbout("request")
      .filter(
        (rival) => isShared(limit) && rival !== answer.exchange && rival.sentMs < atMs && rival.endedMs > lately.fromMs,
      );
    const [ownMinor = 0, ...reserved] = [request, ...rivals.map(({ message }) => message)].map((asked) =>
      Math.max(asked.amountMinor, transaction.requiredHoldMinor(asked)),
    );
    const neededMinor = Math.min(ownMinor, partMinorOf(limit, transaction));
    const mayBeFull = (owner: unknown): boolean =>
      typeof owner === "string" &&
      usedAt(history, limit, owner, lately).most + sumOf(reserved) + neededMinor >
        ceilingAt(history, limit, owner, answer).least;
    if (ownersOf(limit, transaction).some(mayBeFull)) continue;
    yield {
      kind: `declined by ${nameOf(limit)} that had room`,
      atMs,
      detail: `${request.id} needed ${dollars(neededMinor)} of ${limit.id}`,
    };
  }
}

/** A budget may still count what was reserved or given back in this span. */
function timeOfReservations({ wire }: History, { fromMs, toMs }: Span): Span {
  const minute = { fromMs: fromMs - TIGHT_AFTER_FAULT_MS, toMs };
  const isTroubled = [...wire.troubles, ...wire.losses.map(({ atMs }) => ({ fromMs: atMs, toMs: atMs }))].some(
    (trouble) => overlaps(trouble, minute),
  );
  return isTroubled ? minute : { fromMs: fromMs - TIGHT_MS, toMs };
}
