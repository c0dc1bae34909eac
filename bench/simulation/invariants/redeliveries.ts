import type { History, Violation } from "../audit/history.ts";

/** A request that comes again gets its first answer, and another request with its id does not. */
export function* redeliveries(history: History): Iterable<Violation> {
  const transactions = new Map(history.transactions.map((transaction) => [transaction.first.transaction, transaction]));
  const deliveries = history.exchangesAbout("request");
  for (const { message, decision, instance, sentMs, endedMs: atMs, reply, error } of deliveries) {
    const transaction = transactions.get(message.transaction);
    if (!transaction) continue;
    const moment = { fromMs: sentMs, toMs: atMs };
    const earlier = transaction.answers.filter(({ request, fromMs }) => request.id === message.id && fromMs < atMs);
    const isReused = message.id === transaction.first.id && message !== transaction.first;
    // An instance that is still deciding another request with this id cannot tell which of the two came first.
    const isCrossed = (): boolean =>
      deliveries.some(
        (other) =>
          other.instance === instance &&
          other.message.id === message.id &&
          other.message !== message &&
          other.sentMs < atMs &&
          other.endedMs > sentMs,
      );
    if (reply === "refused" && !isReused && !transaction.isContested && !isCrossed()) {
      yield { kind: "refused a valid request", atMs, detail: `${message.id}: ${error}` };
    }
    if (!decision) continue;

    const stored = earlier.filter(({ booking }) => history.timeline.isSure(booking, moment));
    const canBeSeen = stored.length > 0 && !decision.fallback && transaction.accounts.join() === decision.account;
    if (isReused) {
      const isBorrowed = earlier.some((answer) => answer.decision?.id === decision.id);
      if (decision.approved_minor === 0 || !(isBorrowed || canBeSeen)) continue;
      yield { kind: "approved another request with a known id", atMs, detail: message.id };
    } else if (canBeSeen && !transaction.isContested) {
      const others = earlier.filter(({ exchange }) => exchange?.sentMs !== sentMs);
      const isFirstAnswer = others.some(
        (other) => other.decision?.fallback !== false || other.decision.id === decision.id,
      );
      if (!isFirstAnswer) yield { kind: "decided a redelivery afresh", atMs, detail: message.id };
    }
  }
}
