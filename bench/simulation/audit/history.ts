import { bookingOf, type Moment, REPLAY_MS, type Span, Timeline } from "./timeline.ts";
import { type Answer, Transaction } from "./transaction.ts";
import { CURRENCY, type Decision, type Event, type Exchange, type Message, type Request, type Wire } from "./wire.ts";

export interface Violation {
  /** The kind of fault, in the same words each time. Shrinking keeps to it. */
  kind: string;
  atMs: number;
  detail: string;
}

export type Invariant = (history: History) => Iterable<Violation>;

/** The approval of a debit above zero. */
export interface Approval extends Answer {
  decision: Decision;
  transaction: Transaction;
}

/** The wire, sorted into transactions and decisions for the invariants to read. */
export class History {
  readonly timeline: Timeline;
  /** Those in the program's currency. Nothing in another may move its money. */
  readonly transactions: Transaction[] = [];
  readonly approvals: Approval[] = [];

  constructor(readonly wire: Wire) {
    this.timeline = new Timeline(wire);
    const endMs = wire.readings[0]?.atMs ?? Infinity;
    const byId = new Map<string, Exchange<Request | Event>[]>();
    for (const exchange of wire.exchanges) {
      if (!("transaction" in exchange.message) || exchange.sentMs > endMs) continue;
      const { transaction } = exchange.message;
      byId.set(transaction, [...(byId.get(transaction) ?? []), exchange as Exchange<Request | Event>]);
    }
    for (const exchanges of byId.values()) this.#add(exchanges);
    this.approvals.sort((a, b) => a.toMs - b.toMs);
  }

  exchangesAbout<About extends Message["about"]>(about: About): Exchange<Extract<Message, { about: About }>>[] {
    return this.wire.exchanges.filter(({ message }) => message.about === about) as never;
  }

  /** The accounts that a card may have drawn on in a span. */
  accountsOf({ card, account }: Request | Event, span: Span): string[] {
    const links = this.exchangesAbout("link").filter(
      ({ message, sentMs }) => message.card === card && sentMs < span.toMs,
    );
    const sure = links.findLast((link) => this.timeline.isSure(bookingOf(link), span));
    const standing = links.filter(({ endedMs }) => endedMs > (sure?.sentMs ?? 0)).map(({ message }) => message.account);
    return [...new Set(sure ? standing : [account, ...standing])];
  }

  /** Whether the stored limits and locks bore on it. With only the ledger down they can still be read. */
  wasChecked(approval: Approval): boolean {
    const { fallback, fallback_cause } = approval.decision;
    return !fallback || (fallback_cause === "ledger" && !this.timeline.isStoreTroubled(approval));
  }

  /** When it was weighed. Approvals given at the same time count against it if nothing can have freed it meanwhile. */
  momentOf(approval: Approval): Moment {
    const { fromMs, toMs, transaction, request } = approval;
    const isPlain =
      !request.singleMessage &&
      transaction.reportsBy(toMs).length === 0 &&
      this.accountsOf(request, approval).length === 1 &&
      transaction.accounts.length === 1 &&
      request === transaction.first;
    return { fromMs, toMs, rivalsByMs: isPlain ? toMs : undefined };
  }

  /** What it needed room for: the whole amount, unless the provider had already reported some of it. */
  neededMinor(approval: Approval): number {
    const { transaction, request, decision, approvedMinor, toMs } = approval;
    const extraMinor = transaction.extraMinor(approval);
    const isReported = transaction.reportsBy(toMs).some(({ event }) => ["advice", "clearing"].includes(event.type));
    if (extraMinor === 0 || transaction.isContested || request.currency !== CURRENCY) return 0;
    if (isReported || (request !== transaction.first && transaction.accounts.length > 1)) return extraMinor;
    return Math.max(approvedMinor, decision.outcome === "approve" ? transaction.requiredHoldMinor(request) : 0);
  }

  #add(exchanges: Exchange<Request | Event>[]): void {
    const requests = exchanges.filter(
      (exchange): exchange is Exchange<Request> => exchange.message.about === "request",
    );
    const [opening] = exchanges as [Exchange<Request | Event>];
    const first = requests[0]?.message ?? opening.message;
    const transaction = new Transaction(first, opening.sentMs, this.wire.terms, this.timeline);
    for (const exchange of exchanges) {
      const { message, sentMs, endedMs, reply } = exchange;
      transaction.earliestMs = Math.min(
        transaction.earliestMs,
        sentMs,
        (message.about !== "request" && message.timeMs) || sentMs,
      );
      transaction.lastMs = Math.max(transaction.lastMs, endedMs);
      if (message.about === "request" || reply === "refused") continue;
      const known = transaction.reports.find(({ event }) => event === message);
      if (known) known.bookings.push(bookingOf(exchange));
      else transaction.reports.push({ event: message, bookings: [bookingOf(exchange)] });
    }
    for (const answer of this.#answersTo(requests)) {
      const { request, decision } = answer;
      if (request.id === first.id && request !== first) transaction.isContested = true;
      else transaction.answers.push(answer);
      if (decision && answer.approvedMinor > 0 && request.direction === "debit") {
        this.approvals.push({ ...answer, decision, transaction });
      }
    }
    transaction.accounts = this.#accountsOfTransaction(transaction, exchanges);
    if (first.currency === CURRENCY) this.transactions.push(transaction);
  }

  #answersTo(deliveries: Exchange<Request>[]): Answer[] {
    const answers: Answer[] = [];
    // A decision belongs to the delivery that it was made for, even if a redelivery heard of it first.
    for (const exchange of deliveries.toSorted((a, b) => Number(a.redelivered ?? 0) - Number(b.redelivered ?? 0))) {
      const { message: request, decision, redelivered, reply, endedMs: toMs } = exchange;
      const isSame = (other?: Decision): boolean =>
        other?.id === decision?.id && other?.fallback === decision?.fallback;
      if (decision ? answers.some((answer) => isSame(answer.decision)) : reply !== "unanswered") continue;
      const fromMs =
        (redelivered ? deliveries.find(({ message }) => message.id === request.id) : exchange)?.sentMs ?? 0;
      const bookedMs = !decision ? Infinity : decision.fallback ? this.timeline.calmAfter(toMs, REPLAY_MS) : toMs;
      const approvedMinor = decision?.approved_minor ?? 0;
      const booking = { fromMs, toMs: bookedMs };
      answers.push({
        request,
        decision,
        exchange: redelivered ? undefined : exchange,
        approvedMinor,
        fromMs,
        toMs,
        booking,
      });
    }
    return answers.sort((a, b) => a.fromMs - b.fromMs);
  }

  /** A transaction stays in the account where it was first booked. */
  #accountsOfTransaction({ answers, reports, first, firstSentMs }: Transaction, exchanges: Exchange[]): string[] {
    const bookings = [...answers.map(({ booking }) => booking), ...reports.flatMap(({ bookings }) => bookings)];
    const bookedMs = Math.min(...bookings.filter((b) => !this.timeline.isLost(b, Infinity)).map(({ toMs }) => toMs));
    const toMs = Math.max(bookedMs, ...exchanges.map(({ sentMs, endedMs }) => (sentMs < bookedMs ? endedMs : 0)));
    return this.accountsOf(first, { fromMs: firstSentMs, toMs });
  }
}
