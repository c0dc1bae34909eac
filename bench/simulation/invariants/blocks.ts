import type { Approval, History, Violation } from "../audit/history.ts";
import { type Booking, bookingOf, isAcknowledged, SLACK_MS, type Span } from "../audit/timeline.ts";
import type { Exchange, StateChange } from "../audit/wire.ts";

/** Every instance has copied a block, and saved it, once nothing has been wrong for this long. */
const COPY_MS = 2500;

interface Block {
  change: Omit<StateChange, "about" | "by"> & { by: StateChange["by"] | "rule" };
  exchange: Exchange;
  booking: Booking;
}

/** No debit is approved on a card or account once its block was acknowledged, or heard by the instance that answers. */
export function* blocks(history: History): Iterable<Violation> {
  const changes = history.exchangesAbout("state");
  const lifts = changes.filter(({ message }) => message.state === "active");
  const placed: Block[] = changes
    .filter(({ message, reply }) => message.state !== "active" && reply !== "unanswered")
    .map((exchange) => ({ change: exchange.message, exchange, booking: bookingOf(exchange) }));
  for (const { decision, exchange, request, booking } of history.transactions.flatMap(({ answers }) => answers)) {
    if (!exchange || !decision?.rules.some(({ id }) => id === "wrong-code")) continue;
    placed.push({ change: { of: "card", id: request.card, by: "rule", state: "frozen" }, exchange, booking });
  }

  for (const approval of history.approvals) {
    for (const block of placed) {
      const { of, id, by } = block.change;
      if (id !== (of === "card" ? approval.request.card : approval.decision.account)) continue;
      if (block.exchange.endedMs > approval.fromMs || !isKnownTo(history, block, approval)) continue;
      if (lifts.some((lift) => lift.sentMs < approval.toMs && mayLift(lift, block))) continue;
      const detail = `${approval.request.id} was approved after the ${by} had blocked ${id}`;
      yield {
        kind: `approved despite a block${circumstanceOf(history, block, approval)}`,
        atMs: approval.toMs,
        detail,
      };
    }
  }
}

function isKnownTo({ timeline }: History, { exchange, booking }: Block, approval: Approval): boolean {
  if (exchange.instance === approval.exchange?.instance && exchange.restarts === approval.exchange.restarts)
    return true;
  if (!approval.decision.fallback && timeline.isSure(booking, approval)) return true;
  const copiedMs = timeline.calmAfter(booking.toMs, COPY_MS);
  return copiedMs < approval.fromMs && !timeline.isLost(booking, copiedMs);
}

/** The program lifts any block. A provider lifts only its own, by a later report, and never a final closure. */
function mayLift(lift: Exchange<StateChange>, { change, exchange }: Block): boolean {
  const { of, id, by } = lift.message;
  if (of !== change.of || id !== change.id) return false;
  if (by === "program") {
    // A provider's report that is older than one the program has overruled changes nothing.
    return lift.endedMs > exchange.sentMs || (change.by === "provider" && exchange.reply !== "applied");
  }
  if (change.by !== "provider" || (change.final && isAcknowledged(exchange))) return false;
  return dateOf(lift, lift.message.timeMs).toMs + SLACK_MS > dateOf(exchange, change.timeMs).fromMs;
}

/** A report with no time, or a time in the future, is dated by its arrival. */
function dateOf({ sentMs, endedMs }: Exchange, timeMs = Infinity): Span {
  return { fromMs: Math.min(timeMs, sentMs), toMs: Math.min(timeMs, endedMs) };
}

function circumstanceOf({ timeline }: History, { exchange, booking, change }: Block, approval: Approval): string {
  if (exchange.reply === "failed") return " that the store refused";
  if (timeline.isLost(booking, approval.toMs)) return " that the store lost";
  if (exchange.reply === "stale") return " that was dropped as stale";
  if (change.final) return " that was final";
  return approval.decision.fallback ? ", in stand-in" : "";
}
