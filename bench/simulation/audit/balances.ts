/** An account's posted balance, worked out from what the ledger said and what the provider reported. */
import type { History } from "./history.ts";
import { type Booking, bookingOf, type Moment, SLACK_MS, type Span } from "./timeline.ts";
import { type Posting, type Range, sumOf, type Transaction } from "./transaction.ts";
import { DAY_MS } from "./wire.ts";

/** A ledger's reply is in the store once nothing has been wrong for this long. */
const REFRESH_MS = 100;

/** A pushed balance or a ledger's reply, as of some time in the span. */
interface Statement extends Span {
  /** Left out when the ledger has no such account. */
  amountMinor?: number;
  asOfMs: number;
  isUndated: boolean;
  isFromFuture: boolean;
  /** The engine said that it already had a later one. */
  isStale?: boolean;
  shownUpToMs?: number;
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
      if (reply === "refused") continue;
      this.#add(message.account, message, { fromMs: sentMs, toMs: endedMs }, bookingOf(exchange), reply === "stale");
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

  /** Undefined if the account must be unknown. The debits of `except` are left out, and so is the balance `without`. */
  postedAt(account: string, moment: Moment, except?: Transaction, without?: Statement): Range | undefined {
    const standing = (bound: keyof Range): Statement[] =>
      this.#standing(account, moment, bound).filter((statement) => statement !== without);
    const statements = standing("most");
    if (statements.length === 0) return undefined;
    const postings: Posting[] = [];
    for (const transaction of this.history.transactions) {
      if (transaction.firstSentMs > moment.toMs || !transaction.accounts.includes(account)) continue;
      const isPlaced = transaction.accounts.length === 1 && !transaction.isContested && transaction !== except;
      for (const posting of transaction.at(moment).postings)
        postings.push(isPlaced ? posting : { ...posting, isSure: false });
    }
    const taken = this.statementsOf(account).filter(({ isStale, arrival }) => !isStale && arrival.fromMs < moment.toMs);
    const isAnyKept = statements.some(
      (statement) => statement.isUndated && postings.some((p) => p.isUnreported && p.fromMs < statement.toMs),
    );
    const datedMs = isAnyKept
      ? Math.max(0, ...taken.map((s) => (s.isUndated ? this.#shownUpToMs(account, s) : s.toMs)))
      : 0;
    const bounds = (bound: keyof Range, some: Statement[]): number[] =>
      some.map((statement) => withPostings(statement, postings, datedMs)[bound]);
    return { least: Math.min(...bounds("least", standing("least"))), most: Math.max(...bounds("most", statements)) };
  }

  /**
   * An undated balance that is above the engine's own by exactly its latest few unreported debits, or by nothing, is
   * taken to have the earlier ones. This gives the time of the last that it may have shown so, or 0.
   */
  #shownUpToMs(account: string, statement: Statement): number {
    const { amountMinor, arrival } = statement;
    if (statement.shownUpToMs !== undefined || amountMinor === undefined) return statement.shownUpToMs ?? 0;
    // It is set first, so that the engine's own balance is worked out without this one's showing anything.
    statement.shownUpToMs = 0;
    const debits = this.history.transactions
      .filter(
        (t) => t.first.singleMessage && !t.isCredit && t.firstSentMs < arrival.toMs && t.accounts.includes(account),
      )
      .map((transaction) => {
        const [certain, doubtful] = transaction.at(arrival).postings as [Posting, Posting];
        const { firstSentMs, accounts, answers, isContested } = transaction;
        const isSure = accounts.length === 1 && !isContested && transaction.reportsBy(arrival.toMs).length === 0;
        const toMs = Math.max(firstSentMs, ...answers.map((answer) => answer.toMs));
        return {
          fromMs: firstSentMs,
          toMs,
          least: isSure ? -certain.amountMinor : 0,
          most: -certain.amountMinor - doubtful.amountMinor,
        };
      });
    const own = debits.some(({ most }) => most > 0) && this.postedAt(account, arrival, undefined, statement);
    if (!own) return 0;
    const shown = debits.filter((debit) => {
      const least = sumOf(debits.map((other) => (other.fromMs > debit.toMs + SLACK_MS ? other.least : 0)));
      const most = sumOf(
        debits.map((other) => (other !== debit && other.toMs + SLACK_MS > debit.fromMs ? other.most : 0)),
      );
      return debit.most > 0 && amountMinor - own.most <= most && amountMinor - own.least >= least;
    });
    statement.shownUpToMs = Math.max(0, ...shown.map(({ toMs }) => toMs));
    return statement.shownUpToMs;
  }

  /** The balances that may be the latest. */
  #standing(account: string, moment: Moment, bound: keyof Range): Statement[] {
    const possible = this.statementsOf(account).filter(({ arrival }) => arrival.fromMs < moment.toMs);
    const sure = possible.filter(({ booking }) => this.history.timeline.isSure(booking, moment));
    const forgottenMs = Math.max(0, ...possible.map((s) => (s.amountMinor === undefined ? s.arrival.toMs : 0)));
    const unknownSinceMs = Math.max(0, ...sure.map((s) => (s.amountMinor === undefined ? s.fromMs : 0)));
    const later = sure.filter(({ amountMinor, arrival }) => amountMinor !== undefined && arrival.fromMs > forgottenMs);
    return possible.filter(
      (statement) =>
        statement.amountMinor !== undefined &&
        statement.arrival.toMs >= unknownSinceMs &&
        !later.findLast((other) => other.fromMs > statement.toMs + SLACK_MS && !mayYieldTo(other, statement, bound)),
    );
  }

  #add(
    account: string,
    said: { amountMinor?: number; asOfMs?: number },
    arrival: Span,
    booking: Booking,
    isStale = false,
  ): void {
    const { amountMinor, asOfMs = Infinity } = said;
    const dated = { fromMs: Math.min(asOfMs, arrival.fromMs), toMs: Math.min(asOfMs, arrival.toMs) };
    const isUndated = said.asOfMs === undefined;
    const statement = {
      ...dated,
      amountMinor,
      asOfMs,
      isUndated,
      isFromFuture: asOfMs > arrival.fromMs,
      isStale,
      booking,
      arrival,
    };
    this.#statements.set(account, [...this.statementsOf(account), statement]);
  }
}

/**
 * A balance dated ahead outranks one that claims no later a time and is dated ahead too. Against any other that claims
 * no later a time it may stand only where it is the lower, so it then counts for the `least` alone.
 */
function mayYieldTo(next: Statement, ahead: Statement, bound: keyof Range): boolean {
  if (ahead.isUndated || next.asOfMs > ahead.asOfMs) return false;
  return bound === "least" || (next.isStale === true && next.isFromFuture);
}

/**
 * What is dated after a balance is added to it, and what is dated before is taken to be in it. An undated balance
 * lacks an unreported debit, unless the ledger has since given one that had it: a dated one, or one that showed so. `datedMs` is the
 * time of the last debit that such a balance may have had.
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
