import { CURRENCY, type Decision, type Event, type Message, REPLACEMENT_CARD, type Request } from "../audit/wire.ts";
import type { TrueLedger } from "./ledger.ts";
import { type Action, CARDS, namedAccountOf, type Purchase, type TimeError } from "./plan.ts";

type Report = Extract<Action, { do: "report" }>;

/** A transaction as the provider knows it. */
interface Story {
  purchase: Purchase;
  /** Where the ledger posts it. */
  account: string;
  first?: Request;
  /** The request that it is waiting to have answered. */
  pending?: Request;
  authorizedMinor: number;
  clearedMinor: number;
  refundedMinor: number;
  /** Nothing more is authorized once it is `released`, and nothing more clears once it is `settled` or `void`. */
  stage: "open" | "released" | "settled" | "void";
}

/** Turns actions into messages. It may be late, wrong about the time or repeat itself, but its stories could happen. */
export class Provider {
  readonly #stories = new Map<string, Story>();
  #stopped?: { request: Request; decision: Decision };
  #confirmed?: Purchase;

  constructor(
    private readonly ledger: TrueLedger,
    private readonly nowMs: () => number,
  ) {}

  /** Gives nothing if the action cannot happen now. */
  messageFor(action: Action, number: number): Message | undefined {
    switch (action.do) {
      case "request":
        return this.#request(action.purchase, action.time);
      case "raise":
        return this.#raise(action, `r${number}`);
      case "report":
        return this.#report(action, `e${number}`);
      case "reuse id":
        return this.#reuseId(action);
      case "set state":
        return { ...action.change, timeMs: action.change.by === "provider" ? this.#stated(action.time) : undefined };
      case "link":
        return { ...action.link };
      case "push":
        return this.#push(action);
      case "set":
        return { ...action.setting, untilMs: action.forMs && this.#stated(action.forMs) };
      case "replace":
        return { about: "replacement", card: REPLACEMENT_CARD, replaces: action.card };
      case "confirm":
        this.#confirmed = this.#stopped && this.#stories.get(this.#stopped.request.transaction)?.purchase;
        return this.#stopped && { about: "confirmation", ...this.#stopped, forMs: action.forMs };
      case "retry":
        return this.#retry(action, `t${number}`);
      default:
        return undefined;
    }
  }

  /** The provider acts on the first answer to a request. Without one it declines. */
  hear(request: Request, decision: Decision | undefined): void {
    const story = this.#stories.get(request.transaction);
    if (story?.pending !== request) return;
    story.pending = undefined;
    if (decision?.outcome === "decline" && decision.rules.length > 0) this.#stopped = { request, decision };
    if (!decision?.approved_minor || story.stage !== "open") return;
    story.authorizedMinor = decision.approved_minor;
    if (request === story.first) story.account = decision.account;
  }

  #begin(purchase: Purchase): Story {
    const account = namedAccountOf(purchase.card);
    const story: Story = { purchase, account, authorizedMinor: 0, clearedMinor: 0, refundedMinor: 0, stage: "open" };
    this.#stories.set(purchase.transaction, story);
    return story;
  }

  #request(purchase: Purchase, time: TimeError): Request {
    const story = this.#begin(purchase);
    const timeMs = this.#stated(time);
    story.first = { about: "request", ...purchase, id: purchase.transaction, account: story.account, timeMs };
    story.pending = story.first;
    return story.first;
  }

  #raise({ transaction, byMinor, time }: Extract<Action, { do: "raise" }>, id: string): Request | undefined {
    const story = this.#stories.get(transaction);
    if (!story?.first || story.pending || story.stage !== "open" || story.authorizedMinor === 0) return undefined;
    if (story.first.singleMessage || story.first.direction === "credit" || story.clearedMinor > 0) return undefined;
    story.pending = { ...story.first, id, amountMinor: story.authorizedMinor + byMinor, timeMs: this.#stated(time) };
    return story.pending;
  }

  #retry({ other }: Extract<Action, { do: "retry" }>, transaction: string): Request | undefined {
    if (!this.#confirmed) return undefined;
    const purchase = { ...this.#confirmed, transaction };
    if (other === "amount") purchase.amountMinor += 1_00;
    if (other === "card") purchase.card = purchase.card === "c1" ? "c2" : "c1";
    if (other === "merchant") purchase.facts = { ...purchase.facts, "merchant.id": "m3" };
    return this.#request(purchase, 0);
  }

  #reuseId({ transaction, other }: Extract<Action, { do: "reuse id" }>): Request | undefined {
    const story = this.#stories.get(transaction);
    const first = story?.first;
    if (!first || story.pending) return undefined;
    if (other === "amount") return { ...first, amountMinor: first.amountMinor + 15_00 };
    if (other === "currency") return { ...first, currency: "EUR" };
    if (other === "merchant") {
      return first.facts["merchant.id"] ? { ...first, facts: { ...first.facts, "merchant.id": "m4" } } : undefined;
    }
    const card = Object.keys(CARDS).find((id) => id !== first.card && CARDS[id] === first.account);
    return card ? { ...first, card } : undefined;
  }

  #report(report: Report, id: string): Event | undefined {
    const story = report.purchase ? this.#begin(report.purchase) : this.#stories.get(report.transaction);
    if (!story || !isPossible(report, story)) return undefined;
    const { type, transaction } = report;
    const { card, currency, facts, direction } = story.purchase;
    const details = advance(story, report);
    const credit = direction === "credit";
    const sign = { clearing: credit ? 1 : -1, refund: 1, refund_reversal: -1 }[type as string] ?? 0;
    this.ledger.post(story.account, sign * (details.amountMinor ?? 0), currency, this.nowMs());
    const singleMessage = story.first?.singleMessage;
    const named = { id, transaction, card, account: namedAccountOf(card), currency, facts, credit, singleMessage };
    return { about: "transaction", type, ...named, ...details, timeMs: this.#stated(report.time) };
  }

  #push({ account, depositMinor, time }: Extract<Action, { do: "push" }>): Message {
    const nowMs = this.nowMs();
    this.ledger.post(account, depositMinor, CURRENCY, nowMs - 1);
    const asOfMs = this.#stated(time);
    const amountMinor = this.ledger.balanceMinor(account, Math.min(asOfMs ?? nowMs, nowMs));
    return { about: "balance", account, amountMinor, asOfMs };
  }

  #stated(time: TimeError): number | undefined {
    return time === "none" ? undefined : Math.floor(this.nowMs()) + time;
  }
}

function isPossible({ type, percent, purchase }: Report, story: Story): boolean {
  const { first, pending, stage, authorizedMinor, clearedMinor, refundedMinor } = story;
  const isUntouched = stage === "open" && clearedMinor === 0;
  const isGivingUp = type === "decline" || type === "expiry" || (type === "reversal" && percent >= 100);
  if (purchase) return purchase.amountMinor > 0 && (purchase.currency === CURRENCY || type !== "advice");
  if (story.purchase.currency !== CURRENCY) return false;
  if (first?.singleMessage && (type === "expiry" || type === "advice")) return false;
  // A provider that tires of waiting gives the request up, and its report may overtake the request.
  if (pending) return pending === first && isUntouched && isGivingUp;
  if (type === "refund") return clearedMinor > refundedMinor && story.purchase.direction === "debit";
  if (type === "refund_reversal") return refundedMinor > 0;
  if (first?.singleMessage) return isUntouched && authorizedMinor > 0 && (isGivingUp || type === "clearing");
  if (story.purchase.direction === "credit") return isUntouched && authorizedMinor > 0 && type !== "advice";
  if (type === "clearing") return (stage === "open" || stage === "released") && story.purchase.amountMinor > 0;
  if (type === "advice") return isUntouched && story.purchase.amountMinor > 0;
  if (type === "decline") return isUntouched && authorizedMinor > 0 && first !== undefined;
  return stage === "open" && authorizedMinor > clearedMinor;
}

/** Moves the story on, and gives what the event says of it. */
function advance(story: Story, report: Report): Pick<Event, "amountMinor" | "final" | "correction"> {
  const { type, percent } = report;
  const shareOf = (wholeMinor: number): number => Math.ceil((wholeMinor * percent) / 100);
  const isSingle = story.first?.singleMessage === true;
  // What the provider forces through without our approval is small, or it would soon empty every account.
  const baseMinor = story.authorizedMinor || Math.min(story.purchase.amountMinor, 50_00);
  if (type === "advice") {
    story.authorizedMinor = shareOf(baseMinor);
    return { amountMinor: story.authorizedMinor };
  }
  if (type === "clearing") {
    const [amountMinor, final] = isSingle ? [baseMinor, true] : [shareOf(baseMinor), report.final];
    story.clearedMinor += amountMinor;
    if (final) story.stage = "settled";
    return { amountMinor, final };
  }
  if (type === "refund") {
    const leftMinor = story.clearedMinor - story.refundedMinor;
    const amountMinor = report.purchase?.amountMinor ?? Math.min(leftMinor, shareOf(leftMinor));
    story.refundedMinor += amountMinor;
    if (report.purchase) story.stage = "void";
    return { amountMinor, correction: report.correction && !report.purchase };
  }
  if (type === "refund_reversal") {
    const amountMinor = story.refundedMinor;
    story.refundedMinor = 0;
    return { amountMinor };
  }
  if (type === "reversal" && percent < 100) {
    const amountMinor = shareOf(story.authorizedMinor - story.clearedMinor);
    story.authorizedMinor -= amountMinor;
    return { amountMinor };
  }
  story.stage = type === "decline" || isSingle || story.pending ? "void" : "released";
  return {};
}
