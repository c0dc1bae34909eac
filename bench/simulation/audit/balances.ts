/** An account's posted balance, worked out from what the ledger said and what the provider reported. */
import type { History } from "./history.ts";
import { type Booking, bookingOf, type Moment, SLACK_MS, type Span } from "./timeline.ts";
import type { Posting, Range, Transaction } from "./transaction.ts";
import { DAY_MS } from "./wire.ts";

/** A ledger's reply is in the store once nothing has been wrong for this long. */
const REFRESH_MS = 100;

/** A pushed balance or a ledger's reply, as of some time in the span. */
interface Statement extends Span {
  /** Left out when the ledger has no such account. */
  amountMinor?: number;
  isUndated: boolean;
  isFromFuture: boolean;
  booking: Booking;
  /** When it was sent and when the engine had done with it. */
  arrival: Span;
}

export class Balances {
  readonly #statements = new Map<string, Statement[]>();

  constructor(private readonly history: History) {
    const { timeline, wire } = history;
    for (const exchange of history.exchangesAbout("balance")) {
      const { message, sentMs, endedMs, reply } = exchange;
      if (reply !== "refused")
        this.#add(message.account, message, { fromMs: sentMs, toMs: endedMs }, bookingOf(exchange));
    }
    for (const { account, sentMs: fromMs, endedMs, reply } of wire.ledgerCalls) {
      if (reply === "failed") continue;
      const toMs = timeline.calmAfter(endedMs, REFRESH_MS);
      const isStored = toMs === endedMs + REFRESH_MS && !timeline.isStoreTroubled({ fromMs, toMs });
      const arrival = { fromMs, toMs: isStored ? toMs : timeline.calmAfter(endedMs, 2000) };
      this.#add(account, reply === "unknown" ? {} : reply, arrival, { fromMs, toMs: isStored ? toMs : Infinity });
    }
  }

  statementsOf(account: string): Statement[] {
    return this.#statements.get(account) ?? [];
  }

  /** Undefined if the account must be unknown. The debits of `except` are left out. */
  postedAt(account: string, moment: Moment, except?: Transaction): Range | undefined {
    const statements = this.#standing(account, moment);
    if (statements.length === 0) return undefined;
    const postings: Posting[] = [];
    for (const transaction of this.history.transactions) {
      if (transaction.firstSentMs > moment.toMs || !transaction.accounts.includes(account)) continue;
      const isPlaced = transaction.accounts.length === 1 && !transaction.isContested && transaction !== except;
      for (const posting of transaction.at(moment).postings)
        postings.push(isPlaced ? posting : { ...posting, isSure: false });
    }
    const dated = this.statementsOf(account).filter(
      ({ isUndated, arrival }) => !isUndated && arrival.fromMs < moment.toMs,
    );
    const datedMs = Math.max(0, ...dated.map(({ toMs }) => toMs));
    const ranges = statements.map((statement) => withPostings(statement, postings, datedMs));
    return { least: Math.min(...ranges.map(({ least }) => least)), most: Math.max(...ranges.map(({ most }) => most)) };
  }

  /** The balances that may be the latest. */
  #standing(account: string, moment: Moment): Statement[] {
    const possible = this.statementsOf(account).filter(({ arrival }) => arrival.fromMs < moment.toMs);
    const sure = possible.filter(({ booking }) => this.history.timeline.isSure(booking, moment));
    const forgottenMs = Math.max(0, ...possible.map((s) => (s.amountMinor === undefined ? s.arrival.toMs : 0)));
    let [newestMs, unknownSinceMs] = [0, 0];
    for (const { amountMinor, fromMs, arrival } of sure) {
      if (amountMinor === undefined) unknownSinceMs = Math.max(unknownSinceMs, fromMs);
      else if (arrival.fromMs > forgottenMs) newestMs = Math.max(newestMs, fromMs);
    }
    return possible.filter(
      ({ amountMinor, toMs, arrival }) =>
        amountMinor !== undefined && toMs + SLACK_MS >= newestMs && arrival.toMs >= unknownSinceMs,
    );
  }

  #add(account: string, said: { amountMinor?: number; asOfMs?: number }, arrival: Span, booking: Booking): void {
    const { amountMinor, asOfMs = Infinity } = said;
    const dated = { fromMs: Math.min(asOfMs, arrival.fromMs), toMs: Math.min(asOfMs, arrival.toMs) };
    const isUndated = said.asOfMs === undefined;
    const statement = { ...dated, amountMinor, isUndated, isFromFuture: asOfMs > arrival.fromMs, booking, arrival };
    this.#statements.set(account, [...this.statementsOf(account), statement]);
  }
}

/**
 * What is dated after a balance is added to it, and what is dated before is taken to be in it. An undated balance
 * lacks an unreported debit, unless the ledger has since given a dated one, as of `datedMs`, which had it.
 */
function withPostings(statement: Statement, postings: Posting[], datedMs: number): Range {
  const range = { least: statement.amountMinor ?? 0, most: statement.amountMinor ?? 0 };
  for (const posting of postings) {
    const isUnknownToLedger = posting.isUnreported && posting.fromMs > datedMs + SLACK_MS;
    const isKept = statement.isUndated && isUnknownToLedger && statement.toMs < posting.fromMs + DAY_MS;
    const mustCount = posting.isSure && (isKept || posting.fromMs > statement.toMs + SLACK_MS);
    const mayBeKept = statement.isFromFuture && posting.isSingleMessage && posting.amountMinor < 0;
    const mayCount = mayBeKept || posting.toMs + SLACK_MS > statement.fromMs;
    if (mustCount || (mayCount && posting.amountMinor < 0)) range.least += posting.amountMinor;
    if (mustCount || (mayCount && posting.amountMinor > 0)) range.most += posting.amountMinor;
  }
  return range;
}
