import { Balances } from "../audit/balances.ts";
import type { Approval, History, Violation } from "../audit/history.ts";
import { dollars } from "../audit/money.ts";
import { overlaps, type Span } from "../audit/timeline.ts";
import { DAY_MS } from "../audit/wire.ts";

/** Fallbacks approve no more than the program allowed, for as long as their cause lasts. */
export function* allowances(history: History): Iterable<Violation> {
  const { approveUpToMinor = 0, cardTotalMinor = 0 } = history.wire.terms.allowance ?? {};
  const balances = new Balances(history);
  const fallbacks = history.approvals.filter(({ decision, exchange }) => decision.fallback && exchange);
  for (const [at, approval] of fallbacks.entries()) {
    const { request, decision, toMs: atMs } = approval;
    const extraMinor = approval.transaction.extraMinor(approval);
    if (extraMinor > approveUpToMinor) {
      yield { kind: "fallback above approve_up_to", atMs, detail: `${request.id} got ${dollars(extraMinor)}` };
    }
    const sharing = fallbacks.slice(0, at + 1).filter((other) => {
      const span = { fromMs: Math.min(other.fromMs, approval.fromMs), toMs: atMs };
      return other.request.card === request.card && sharesAllowance(history, balances, other, approval, span);
    });
    const totalMinor = sharing.reduce((sum, other) => sum + other.transaction.extraMinor(other), 0);
    if (totalMinor <= cardTotalMinor) continue;
    const detail = `${sharing.map((other) => other.request.id).join(", ")} got ${dollars(totalMinor)} on ${request.card}`;
    yield { kind: `fallbacks above card_total (${decision.fallback_cause})`, atMs, detail };
  }
}

function causeOf({ decision }: Approval): "ledger" | "store" | "instance" {
  const cause = decision.fallback_cause;
  return cause === "ledger" || cause === "store" ? cause : "instance";
}

/** Whether nothing in the span between two fallbacks can have renewed the allowance. */
function sharesAllowance(
  history: History,
  balances: Balances,
  earlier: Approval,
  later: Approval,
  span: Span,
): boolean {
  const { wire, timeline } = history;
  const cause = causeOf(later);
  const { instance, restarts } = later.exchange ?? {};
  if (causeOf(earlier) !== cause || span.toMs - span.fromMs >= DAY_MS) return false;

  if (cause === "ledger") {
    const { account } = later.decision;
    const isRefreshed = balances.statementsOf(account).some(({ arrival }) => overlaps(arrival, span));
    const isShared = !timeline.isStoreTroubled(span) && !timeline.isLost(span, span.toMs);
    return earlier.decision.account === account && isShared && !isRefreshed;
  }
  if (earlier.exchange?.instance !== instance) return false;
  if (cause === "store") {
    return wire.troubles.some(
      (trouble) =>
        ["store down", "store stalled", "store full"].includes(trouble.kind) &&
        (trouble.instance ?? instance) === instance &&
        trouble.fromMs <= span.fromMs &&
        span.toMs <= trouble.toMs,
    );
  }
  const isApproved = history
    .exchangesAbout("request")
    .some(
      ({ message, decision, sentMs, endedMs }) =>
        message.card === later.request.card &&
        decision?.fallback === false &&
        decision.outcome !== "decline" &&
        overlaps({ fromMs: sentMs, toMs: endedMs }, span),
    );
  const isOutage = wire.troubles.some(
    (trouble) => trouble.kind !== "store slow" && trouble.kind.startsWith("store") && overlaps(trouble, span),
  );
  return earlier.exchange?.restarts === restarts && !isApproved && !isOutage;
}
