import { Settings } from "./settings.ts";
import { bookingOf, type Moment, REPLAY_MS, type Span, Timeline } from "./timeline.ts";
import { type Answer, Transaction } from "./transaction.ts";
import {
  CURRENCY,
  type Decision,
  type Event,
  type Exchange,
  type Message,
  REPLACEMENT_CARD,
  type Request,
  type Wire,
} from "./wire.ts";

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

/** Whether it claims to have passed the rule by a cardholder's confirmation. `confirmations` checks every such claim. */
export function isAllowedPast({ decision }: Approval, rule: string): boolean {
  return decision.allowed_by?.rules.includes(rule) === true;
}

export function isStoppedBy(decision: Decision | undefined, rule: string): decision is Decision {
  return decision?.outcome === "decline" && decision.rules.some(({ id }) => id === rule);
}

/** The wire, sorted into transactions and decisions for the invariants to read. */
export class History {
  readonly timeline: Timeline;
  readonly settings: Settings;
  /** Those in the program's currency. Nothing in another may move its money. */
  readonly transactions: Transaction[] = [];
  readonly approvals: Approval[] = [];
  readonly #exchanges = new Map<Message["about"], Exchange[]>();

  constructor(readonly wire: Wire) {
    this.timeline = new Timeline(wire);
    this.settings = new Settings(wire, this.timeline);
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
    const exchanges =
      this.#exchanges.get(about) ?? this.wire.exchanges.filter(({ message }) => message.about === about);
    this.#exchanges.set(about, exchanges);
    return exchanges as never;
  }

  /** The accounts that a card may have drawn on in a span. */
  accountsOf({ card, account }: Pick<Request, "card" | "account">, span: Span): string[] {
    if (card === REPLACEMENT_CARD) {
      const { calls, isSure } = this.settings.replacementAt(span);
      const inherited = calls.flatMap(({ message, sentMs, endedMs }) =>
        this.accountsOf({ card: message.replaces, account }, { fromMs: sentMs, toMs: endedMs }),
      );
      return [...new Set(isSure ? inherited : [account, ...inherited])];
    }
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
    transaction.teams = this.#teamsOfTransaction(transaction);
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

  /** An approved purchase stays with the team where it began. Any other may get its team from a later message. */
  #teamsOfTransaction(transaction: Transaction): unknown[] {
    const { first, firstSentMs, lastMs, accounts, answers, reports } = transaction;
    const teamsBy = (toMs: number): unknown[] =>
      this.settings.valuesForCard("team", first.card, accounts, { fromMs: firstSentMs, toMs });
    const [opening] = answers;
    if (opening?.approvedMinor && !this.timeline.isLost(opening.booking, Infinity)) {
      const teams = teamsBy(opening.booking.toMs);
      if (!teams.includes(undefined) && reports.every(({ event }) => event.type !== "advice")) return teams;
    }
    return teamsBy(Math.max(lastMs, ...answers.map(({ booking }) => booking.toMs)));
  }

  /** A transaction stays in the account where it was first booked. */
  #accountsOfTransaction({ answers, reports, first, firstSentMs }: Transaction, exchanges: Exchange[]): string[] {
    const bookings = [...answers.map(({ booking }) => booking), ...reports.flatMap(({ bookings }) => bookings)];
    const bookedMs = Math.min(...bookings.filter((b) => !this.timeline.isLost(b, Infinity)).map(({ toMs }) => toMs));
    const toMs = Math.max(bookedMs, ...exchanges.map(({ sentMs, endedMs }) => (sentMs < bookedMs ? endedMs : 0)));
    return this.accountsOf(first, { fromMs: firstSentMs, toMs });
  }
}
