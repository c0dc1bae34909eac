import type { History, Violation } from "../audit/history.ts";
import { BANNED_COUNTRY, CURRENCY } from "../audit/wire.ts";

const MAX_REQUEST_AGE_MS = 15 * 60_000;

/** What is refused on the request alone is refused whatever is down, and a closed card can still be refunded. */
export function* rules(history: History): Iterable<Violation> {
  for (const approval of history.approvals) {
    const { request, transaction, fromMs, toMs: atMs } = approval;
    const { id, facts, currency, timeMs = fromMs } = request;
    const country = facts["merchant.country"] ?? "";
    if (BANNED_COUNTRY.includes(country) || facts.cvv_result) {
      yield { kind: "approved against a rule", atMs, detail: `${id} had the facts ${JSON.stringify(facts)}` };
    }
    if (currency !== CURRENCY) yield { kind: "approved in another currency", atMs, detail: `${id} was in ${currency}` };

    const isFirst = request === transaction.first && transaction.reportsBy(atMs).length === 0;
    if (isFirst && fromMs - timeMs > MAX_REQUEST_AGE_MS + 1000) {
      const detail = `${id} was ${Math.round((fromMs - timeMs) / 60_000)} minutes old`;
      yield { kind: "approved a request that nobody was waiting for", atMs, detail };
    }
  }
  for (const { message, decision, endedMs: atMs } of history.exchangesAbout("request")) {
    if (message.direction !== "credit" || decision?.reason !== "card_closed") continue;
    yield { kind: "declined a credit because its card is closed", atMs, detail: message.id };
  }
}
