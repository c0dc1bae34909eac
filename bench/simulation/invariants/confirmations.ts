import { type Approval, type History, isAllowedPast, isStoppedBy, type Violation } from "../audit/history.ts";
import { bookingOf } from "../audit/timeline.ts";
import { type Confirmation, type Exchange, JEWELLERY_MCC, type Request } from "../audit/wire.ts";

const CLOCK_SLACK_MS = 300;

function isRetry(request: Request, { request: stopped }: Confirmation): boolean {
  return (
    request.card === stopped.card &&
    request.direction === stopped.direction &&
    request.currency === stopped.currency &&
    request.facts["merchant.id"] === stopped.facts["merchant.id"] &&
    request.amountMinor <= stopped.amountMinor
  );
}

/** "That was me" lets one retry pass the rules that stopped the first attempt. Nothing else passes them. */
export function* confirmations(history: History): Iterable<Violation> {
  if (!history.wire.terms.controls) return;
  const calls = history.exchangesAbout("confirmation").filter(({ reply }) => reply !== "refused");
  for (const approval of history.approvals) {
    const kind = faultOf(history, calls, approval);
    if (kind) yield { kind, atMs: approval.toMs, detail: approval.request.id };
  }
  for (const call of calls) yield* unheeded(history, call);
}

function faultOf(history: History, calls: Exchange<Confirmation>[], approval: Approval): string | undefined {
  const { request, decision, fromMs, toMs } = approval;
  if (request.facts.mcc === JEWELLERY_MCC && !isAllowedPast(approval, "jewellery"))
    return "approved with no confirmation";
  const claim = decision.allowed_by;
  if (!claim) return undefined;

  const given = calls.filter(({ message, sentMs }) => message.decision.id === claim.decision && sentMs < toMs);
  const confirmation = given[0]?.message;
  if (!confirmation) return "approved with no confirmation";
  if (!isRetry(request, confirmation)) return "a confirmation passed another purchase";
  if (given.every(({ message, endedMs }) => endedMs + message.forMs + CLOCK_SLACK_MS < fromMs)) {
    return "a confirmation passed after its time";
  }
  // Behind a stand-in's decline there may be a stored one that nobody heard of, and that names more rules.
  const { fallback, rules } = confirmation.decision;
  if (!fallback && claim.rules.some((rule) => !rules.some(({ id }) => id === rule))) {
    return "a confirmation passed another rule";
  }
  const isUsed = history.approvals.some(
    (other) =>
      other.toMs < toMs &&
      other.decision.allowed_by?.decision === claim.decision &&
      !history.timeline.isLost(other, toMs),
  );
  return isUsed ? "a confirmation passed twice" : undefined;
}

/** The first retry after a confirmation must pass, unless another crossed it or the card has moved. */
function* unheeded(history: History, call: Exchange<Confirmation>): Iterable<Violation> {
  const { message: confirmation } = call;
  const first = history
    .exchangesAbout("confirmation")
    .find(({ message }) => message.decision.id === confirmation.decision.id);
  const [retry, next] = history
    .exchangesAbout("request")
    .filter(({ message, endedMs }) => endedMs > call.sentMs && isRetry(message, confirmation));
  if (
    call !== first ||
    !retry ||
    retry.redelivered ||
    retry.decision?.fallback ||
    (next && next.sentMs < retry.endedMs)
  )
    return;
  const span = { fromMs: retry.sentMs, toMs: retry.endedMs };
  const isWaiting =
    history.timeline.isSure(bookingOf(call), span) &&
    span.toMs < call.sentMs + confirmation.forMs - CLOCK_SLACK_MS &&
    retry.decision?.account === confirmation.decision.account;
  if (isWaiting && isStoppedBy(confirmation.decision, "jewellery") && isStoppedBy(retry.decision, "jewellery")) {
    yield { kind: "declined a confirmed retry", atMs: span.toMs, detail: retry.message.id };
  }
}
