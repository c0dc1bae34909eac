/** An episode as lines that a person can read. */
import { dollars } from "./audit/money.ts";
import { CURRENCY, type Exchange, type LedgerCall, type Message, type Terms } from "./audit/wire.ts";
import type { Episode } from "./world/episode.ts";
import { START_MS } from "./world/scheduler.ts";

const seconds = (ms: number): string => (ms / 1000).toFixed(3);
const words = (...parts: unknown[]): string => parts.filter(Boolean).join(" ");

export function traceOf({ wire, notes }: Episode, untilMs = Infinity): string[] {
  const lines = [
    ...wire.exchanges.map((exchange) => ({ atMs: exchange.sentMs, text: describeExchange(exchange) })),
    ...wire.ledgerCalls.map((call) => ({ atMs: call.sentMs, text: describeCall(call) })),
    ...wire.troubles.map(({ kind, instance, fromMs, toMs }) => ({
      atMs: fromMs,
      text: words(instance !== undefined && `#${instance}`, kind, toMs > fromMs && `for ${seconds(toMs - fromMs)} s`),
    })),
    ...wire.losses.map(({ backToMs, atMs }) => ({
      atMs,
      text: backToMs === 0 ? "the store is emptied" : "the store goes back to its snapshot",
    })),
    ...wire.readings.map(({ atMs }) => ({ atMs, text: "the books are read" })),
    ...notes,
  ];
  return lines
    .filter(({ atMs }) => atMs <= untilMs)
    .sort((a, b) => a.atMs - b.atMs)
    .map(({ atMs, text }) => `${seconds(atMs - START_MS).padStart(12)}  ${text}`);
}

export function describeTerms({ instances, budgetMs, holdLifeMs, allowance, limits, lock, ...rest }: Terms): string {
  const parts = [
    `${instances} instances, budget ${budgetMs} ms, holds last ${holdLifeMs / 3_600_000} h`,
    allowance &&
      `fallback up to ${dollars(allowance.approveUpToMinor)} and ${dollars(allowance.cardTotalMinor)} a card`,
    rest.ledgerMaxAgeMs && `read-through after ${rest.ledgerMaxAgeMs} ms`,
    ...limits.map(({ id, amountMinor, refunds }) => words(id, dollars(amountMinor), refunds && "less refunds")),
    rest.fuelHoldMinor && `fuel requires a hold of ${dollars(rest.fuelHoldMinor)}`,
    lock && `${lock.kind} on ${lock.card}`,
  ];
  return parts.filter(Boolean).join(", ");
}

function describeExchange({
  message,
  instance,
  sentMs,
  endedMs,
  reply,
  decision,
  redelivered,
  error,
}: Exchange): string {
  const answer = decision
    ? words(
        decision.outcome,
        decision.reason ?? `in ${decision.account}`,
        decision.outcome === "partial" && dollars(decision.approved_minor),
        decision.fallback && `(fallback: ${decision.fallback_cause})`,
        decision.allowed_by && "(confirmed)",
        redelivered && "(redelivered)",
      )
    : words(reply, error);
  return `#${instance} ${describeMessage(message, sentMs)} -> ${answer} [${Math.round(endedMs - sentMs)} ms]`;
}

function describeMessage(message: Message, sentMs: number): string {
  switch (message.about) {
    case "link":
      return `link ${message.card} to ${message.account}`;
    case "balance":
      return words("push", message.account, dollars(message.amountMinor), dated(message.asOfMs, sentMs));
    case "setting": {
      const { name, id, value, untilMs } = message;
      const shown = typeof value === "number" ? dollars(value) : String(value ?? "nothing");
      return words("set", name, "of", id, "to", shown, untilMs && `for ${seconds(untilMs - sentMs)} s`);
    }
    case "replacement":
      return `replace ${message.replaces} with ${message.card}`;
    case "confirmation":
      return `confirm ${message.request.id} for ${seconds(message.forMs)} s`;
    case "state": {
      const { by, id, state, final, timeMs } = message;
      return words(by, "sets", id, state, final && "for good", by === "provider" && dated(timeMs, sentMs));
    }
    default: {
      const { id, transaction, card, amountMinor, currency, facts = {}, timeMs } = message;
      const flags = Object.entries(message).flatMap(([name, value]) => (value === true ? name : []));
      return words(
        message.about === "request" ? message.direction : message.type,
        id === transaction ? id : `${id} of ${transaction}`,
        card,
        amountMinor !== undefined && dollars(amountMinor),
        currency !== CURRENCY && currency,
        ...flags,
        `{${Object.values(facts).join(" ")}}`,
        "custom" in message && message.custom && `watched: ${message.custom.watched}`,
        dated(timeMs, sentMs),
      );
    }
  }
}

function describeCall({ instance, account, sentMs, reply }: LedgerCall): string {
  const said = typeof reply === "string" ? reply : words(dollars(reply.amountMinor), dated(reply.asOfMs, sentMs));
  return `#${instance} asks the ledger for ${account} -> ${said}`;
}

function dated(timeMs: number | undefined, sentMs: number): string {
  if (timeMs === undefined) return "undated";
  return Math.abs(timeMs - sentMs) < 2 ? "" : `dated ${timeMs > sentMs ? "+" : ""}${seconds(timeMs - sentMs)} s`;
}
