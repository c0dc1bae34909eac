/**
 * What the wire says of one transaction. Messages cross and replies get lost, so each figure is a range: the least
 * that an engine must count at a moment, and the most that it may. With nothing in doubt the two are the same.
 */
import { type Booking, type Moment, SLACK_MS, type Span, type Timeline } from "./timeline.ts";
import { DAY_MS, type Decision, type Event, type Exchange, FUEL_MCC, type Request, type Terms } from "./wire.ts";

/** One decision, however often it was repeated. A delivery that a crash left unanswered has no `decision`. */
export interface Answer extends Span {
  request: Request;
  decision?: Decision;
  /** The delivery that it was made for, if that one was answered. */
  exchange?: Exchange<Request>;
  approvedMinor: number;
  booking: Booking;
}

/** One event, with each of its deliveries that was not refused. */
interface Report {
  event: Event;
  bookings: Booking[];
}

/** A change to the posted balance, which an engine may date anywhere in the span. Negative is a debit. */
export interface Posting extends Span {
  amountMinor: number;
  isSure: boolean;
  /** A single-message debit that the provider has not reported, so that a ledger may not know of it. */
  isUnreported?: boolean;
  isSingleMessage?: boolean;
}

export interface Range {
  least: number;
  most: number;
}

interface Standing {
  held: Range;
  /** What a limit counts, before refunds. */
  used: Range;
  posted: Range;
  postings: Posting[];
}

type Known = Report & { isSure: boolean };

const isRelease = ({ type, amountMinor }: Event): boolean =>
  type === "expiry" || type === "decline" || (type === "reversal" && amountMinor === undefined);

export const sumOf = (amounts: number[]): number => amounts.reduce((sum, amount) => sum + amount, 0);

export class Transaction {
  readonly answers: Answer[] = [];
  readonly reports: Report[] = [];
  /** Where it may be booked. There are several only if its card moved while it began. */
  accounts: string[] = [];
  /** The teams that it may be charged to. Undefined stands for none. */
  teams: unknown[] = [];
  /** Another request with its id was decided afresh, where the first could not be seen. */
  isContested = false;
  /** The earliest time that any of its messages was sent at or bears. */
  earliestMs = Infinity;
  /** When the last of its messages was sent or ended. */
  lastMs = 0;
  #settled?: { key: string; standing: Standing };

  constructor(
    readonly first: Request | Event,
    readonly firstSentMs: number,
    private readonly terms: Terms,
    private readonly timeline: Timeline,
  ) {}

  get isCredit(): boolean {
    const first = this.answers[0]?.request ?? this.first;
    return first.about === "request" ? first.direction === "credit" : first.credit === true;
  }

  /** What a rule requires to be held for an approval in full of this request. */
  requiredHoldMinor({ facts, singleMessage, amountMinor }: Request): number {
    return facts.mcc === FUEL_MCC && !singleMessage && amountMinor > 0 ? (this.terms.fuelHoldMinor ?? 0) : 0;
  }

  reportsBy(byMs: number): Report[] {
    return this.reports.filter(({ bookings }) => (bookings[0]?.fromMs ?? Infinity) < byMs);
  }

  /** How much of an approval is surely beyond what the transaction already had. */
  extraMinor(answer: Answer): number {
    const moment = { fromMs: answer.fromMs, toMs: answer.toMs };
    const earlier = this.answers.filter(
      ({ request, fromMs }) => request.id !== answer.request.id && fromMs < moment.toMs,
    );
    const events = this.reportsBy(moment.toMs).map(({ event }) => event);
    const amountsOf = (type: Event["type"]): number[] =>
      events.flatMap((e) => (e.type === type ? (e.amountMinor ?? 0) : []));
    const before = [...earlier.map((other) => this.#mostOf(other, moment)), ...amountsOf("advice")];
    return Math.max(0, answer.approvedMinor - Math.max(sumOf(amountsOf("clearing")), ...before));
  }

  at(moment: Moment): Standing {
    const answers = this.answers.filter(({ fromMs }) => fromMs < moment.toMs);
    const sure = answers.filter((answer) => answer.approvedMinor > 0 && this.#isSure(answer, moment));
    const reports = this.reportsBy(moment.toMs).map(({ event, bookings }) => {
      return { event, bookings, isSure: bookings.some((booking) => this.timeline.isSure(booking, moment)) };
    });
    const mostMinor = Math.max(0, ...answers.map((answer) => this.#mostOf(answer, moment)));
    const mayHaveExpired = moment.toMs >= this.firstSentMs + this.terms.holdLifeMs - SLACK_MS;
    const key = [
      answers.length,
      sure.map((a) => a.fromMs),
      reports.map((r) => r.isSure),
      mostMinor,
      mayHaveExpired,
    ].join();
    if (this.#settled?.key === key) return this.#settled.standing;

    const standing = this.first.singleMessage
      ? this.#singleMessage(answers, sure, reports, mostMinor)
      : this.#dualMessage(answers, sure, reports, mostMinor, mayHaveExpired);
    this.#settled = { key, standing };
    return standing;
  }

  #isSure(answer: Answer, moment: Moment): boolean {
    if (this.timeline.isSure(answer.booking, moment)) return true;
    if (answer.decision?.fallback !== false || answer.toMs > (moment.rivalsByMs ?? 0)) return false;
    return !this.timeline.isLost(answer.booking, moment.toMs) && this.extraMinor(answer) > 0;
  }

  /** Until a stand-in's answer is replayed, the store may have a write for it that nobody heard of. */
  #mostOf(answer: Answer, moment: Moment): number {
    const { request, decision, booking, approvedMinor } = answer;
    const isKnown = decision?.fallback === false || this.timeline.isSure(booking, moment);
    const amountMinor = isKnown ? approvedMinor : request.amountMinor;
    return amountMinor > 0 ? Math.max(amountMinor, this.requiredHoldMinor(request)) : 0;
  }

  #dualMessage(
    answers: Answer[],
    sure: Answer[],
    reports: Known[],
    mostMinor: number,
    mayHaveExpired: boolean,
  ): Standing {
    const cleared = totalOf(reports, "clearing");
    const mayHaveEnded = mayHaveExpired || reports.some(({ event }) => isRelease(event) || event.final);
    const leastMinor = mayHaveEnded ? 0 : this.#leastAuthorizedMinor(answers, sure, reports);
    const authorized = { least: leastMinor, most: mostAuthorizedMinor(answers, reports, mostMinor) };
    const held = {
      least: Math.max(0, authorized.least - cleared.most),
      most: Math.max(0, authorized.most - cleared.least),
    };
    const corrected = totalOf(
      reports.filter(({ event }) => event.correction),
      "refund",
    );
    const used = {
      least: Math.max(0, Math.max(authorized.least, cleared.least) - corrected.most),
      most: Math.max(0, Math.max(authorized.most, cleared.most) - corrected.least),
    };
    const postings = reports.flatMap((report) => this.#postingOf(report, sure));
    const none = { least: 0, most: 0 };
    return {
      held: this.isCredit ? none : held,
      used: this.isCredit ? none : used,
      posted: rangeOf(postings),
      postings,
    };
  }

  #leastAuthorizedMinor(answers: Answer[], sure: Answer[], reports: Known[]): number {
    const advices = reports.filter(({ event }) => event.type === "advice");
    const last = sure.at(-1);
    if (!last && !advices.some(({ isSure }) => isSure)) return 0;
    const [only] = answers;
    if (only && answers.length === 1 && reports.length === 0) return only.decision?.hold_minor ?? only.approvedMinor;

    // Any later total may be the one that stands. After a loss, so may an earlier one that was sent again.
    const isAfterLoss = answers.some(({ booking }) => this.timeline.isLost(booking, Infinity));
    const others = answers.filter(
      ({ request, fromMs, decision, approvedMinor }) =>
        request !== last?.request &&
        (isAfterLoss || fromMs > (last?.fromMs ?? 0) || decision?.fallback !== false) &&
        (approvedMinor > 0 || decision?.fallback !== false),
    );
    const totals = [
      last ? Math.max(...sure.map((a) => (a.request === last.request ? a.approvedMinor : 0))) : Infinity,
      ...others.map(({ approvedMinor, request }) => approvedMinor || request.amountMinor),
      ...advices.map(({ event }) => event.amountMinor ?? 0),
    ];
    return Math.max(0, Math.min(...totals) - totalOf(reports, "reversal").most);
  }

  /** An approval posts at once, and the provider's clearing only confirms it. */
  #singleMessage(answers: Answer[], sure: Answer[], reports: Known[], mostMinor: number): Standing {
    const cleared = totalOf(reports, "clearing");
    const releases = reports.filter(({ event }) => isRelease(event));
    const leastMinor = Math.max(0, ...sure.map(({ approvedMinor }) => approvedMinor));
    const taken = {
      least:
        releases.length > 0 ? 0 : cleared.most > 0 ? Math.min(cleared.most, leastMinor || cleared.least) : leastMinor,
      most: releases.some(({ isSure }) => isSure) ? 0 : Math.max(mostMinor, cleared.most),
    };
    const sign = this.isCredit ? 1 : -1;
    const [certainMinor, doubtfulMinor] = [sure.length > 0 ? taken.least : 0, Math.max(mostMinor, cleared.most)];
    const toMs = Math.max(...answers.map(({ booking }) => booking.toMs), ...reports.map(latestDateMs));
    const approval = { fromMs: this.firstSentMs, toMs, isSingleMessage: true };
    const refunds = reports.flatMap((report) =>
      report.event.type === "clearing" ? [] : this.#postingOf(report, sure),
    );
    const postings: Posting[] = [
      {
        ...approval,
        amountMinor: sign * certainMinor,
        isSure: true,
        isUnreported: !this.isCredit && cleared.most === 0,
      },
      { ...approval, amountMinor: sign * (doubtfulMinor - certainMinor), isSure: false },
      // A balance that already had the approval in it gets its reversal on top.
      { fromMs: 0, toMs, amountMinor: releases.length > 0 ? -sign * doubtfulMinor : 0, isSure: false },
      ...refunds,
    ];
    const refunded = rangeOf(refunds);
    const posted = this.isCredit ? taken : { least: refunded.least - taken.most, most: refunded.most - taken.least };
    const corrected = totalOf(
      reports.filter(({ event }) => event.correction),
      "refund",
    );
    const none = { least: 0, most: 0 };
    const used = { least: Math.max(0, taken.least - corrected.most), most: Math.max(0, taken.most - corrected.least) };
    return { held: none, used: this.isCredit ? none : used, posted, postings };
  }

  /** An event is dated as it says, but never in the future and never before its authorization. */
  #postingOf(report: Known, sure: Answer[]): Posting[] {
    const { event, bookings, isSure } = report;
    const sign = { clearing: this.isCredit ? 1 : -1, refund: 1, refund_reversal: -1 }[event.type as string];
    if (!sign) return [];
    const sentMs = bookings[0]?.fromMs ?? 0;
    const opening = sure.find(({ request, booking }) => request === this.first && booking.toMs < sentMs);
    const authorizedMs = opening && event.type === "clearing" ? opening.fromMs : 0;
    const fromMs = Math.max(Math.min(event.timeMs ?? sentMs, sentMs), authorizedMs);
    const advices = this.reports.filter((other) => other.event.type === "advice");
    const isPlain = event.timeMs !== undefined && event.timeMs <= sentMs;
    // A debit whose time cannot be true may be dated by its arrival. A credit may not, since it could then count twice.
    const isTooEarly = sign < 0 && (event.timeMs ?? 0) < this.firstSentMs + SLACK_MS;
    const arrivedMs =
      isTooEarly && this.answers.length > 0 ? latestDateMs({ bookings, event: { ...event, timeMs: undefined } }) : 0;
    const earlier = isPlain && event.type === "clearing" ? advices : this.reports;
    const toMs = Math.max(
      latestDateMs(report),
      arrivedMs,
      // A debit that is up to a day ahead may be believed. That can count it twice, but never miss it.
      sign < 0 && bookings.some(({ fromMs }) => (event.timeMs ?? 0) <= fromMs + DAY_MS) ? (event.timeMs ?? 0) : 0,
      ...this.answers.map((a) => a.booking.toMs),
      ...earlier.map(latestDateMs),
    );
    return [{ amountMinor: sign * (event.amountMinor ?? 0), fromMs, toMs, isSure }];
  }
}

function latestDateMs({ event, bookings }: Report): number {
  if (event.timeMs !== undefined && event.timeMs <= (bookings[0]?.fromMs ?? 0)) return event.timeMs;
  const confirmed = bookings.map(({ toMs }) => toMs).filter(Number.isFinite);
  return confirmed.length > 0 ? Math.max(...confirmed) : Infinity;
}

function mostAuthorizedMinor(answers: Answer[], reports: Known[], mostAnsweredMinor: number): number {
  const advices = reports.filter(({ event }) => event.type === "advice").map(({ event }) => event);
  const raises = answers.map(({ request }) => request).filter(({ id, transaction }) => id !== transaction);
  // A release ends a total that is stated after it only if the times agree on that, but a final clearing ends any raise.
  const isAfter = (end: Report, totals: (Event | Request)[]): boolean =>
    totals.length === 0 ||
    end.event.timeMs === undefined ||
    totals.every(
      (total) =>
        total.about === "transaction" &&
        (total.timeMs ?? 0) < Math.min(end.event.timeMs ?? 0, end.bookings[0]?.fromMs ?? 0) - SLACK_MS,
    );
  const hasEnded = reports.some(
    (report) =>
      report.isSure &&
      (report.event.final
        ? isAfter(report, advices)
        : isRelease(report.event) && raises.length === 0 && isAfter(report, advices)) &&
      (report.event.type !== "decline" || advices.length === 0),
  );
  if (hasEnded) return 0;
  const totalMinor = Math.max(mostAnsweredMinor, ...advices.map(({ amountMinor = 0 }) => amountMinor));
  return raises.length + advices.length > 0 ? totalMinor : Math.max(0, totalMinor - totalOf(reports, "reversal").least);
}

function totalOf(reports: Known[], type: Event["type"]): Range {
  const range = { least: 0, most: 0 };
  for (const { event, isSure } of reports) {
    if (event.type !== type) continue;
    range.most += event.amountMinor ?? 0;
    if (isSure) range.least += event.amountMinor ?? 0;
  }
  return range;
}

function rangeOf(postings: Posting[]): Range {
  return {
    least: sumOf(postings.map(({ amountMinor, isSure }) => (isSure ? amountMinor : Math.min(0, amountMinor)))),
    most: sumOf(postings.map(({ amountMinor, isSure }) => (isSure ? amountMinor : Math.max(0, amountMinor)))),
  };
}
