/** What the program's settings may have been at a moment, given changes that crossed, failed or were lost. */
import { bookingOf, type Span, type Timeline } from "./timeline.ts";
import { type Exchange, REPLACEMENT_CARD, type Replacement, type Setting, type Wire } from "./wire.ts";

/** An instance goes by its own clock while that is about this close to the store's. */
const CLOCK_SLACK_MS = 300;

type Value = Setting["value"];
type Change = Exchange<Setting>;

export class Settings {
  readonly #changes = new Map<string, Change[]>();
  readonly #replacements: Exchange<Replacement>[] = [];

  constructor(
    wire: Wire,
    private readonly timeline: Timeline,
  ) {
    for (const exchange of wire.exchanges) {
      const { message, reply } = exchange;
      if (reply === "refused") continue;
      if (message.about === "replacement") this.#replacements.push(exchange as Exchange<Replacement>);
      if (message.about !== "setting") continue;
      const key = `${message.name} ${message.id}`;
      this.#changes.set(key, [...(this.#changes.get(key) ?? []), exchange as Change]);
    }
  }

  /** Every value that it may have had in the span. Undefined stands for none. */
  valuesOf(name: string, id: string, span: Span, isSure?: (change: Change) => boolean): Value[] {
    const values = this.#standing(name, id, span, isSure).flatMap((setting) => {
      const { value, untilMs = Infinity } = setting ?? {};
      if (untilMs < span.fromMs - CLOCK_SLACK_MS) return [undefined];
      return untilMs > span.toMs + CLOCK_SLACK_MS ? [value] : [value, undefined];
    });
    return [...new Set(values)];
  }

  /** A card's own value comes before its account's. */
  valuesForCard(name: string, card: string, accounts: string[], span: Span): Value[] {
    const ofAccounts = accounts.flatMap((account) => this.valuesOf(name, account, span));
    return [...new Set(this.valuesOf(name, card, span).flatMap((value) => value ?? ofAccounts))];
  }

  /** The calls that may be the one that replaced the card. Once one has, a later one changes nothing. */
  replacementAt(span: Span): { calls: Exchange<Replacement>[]; isSure: boolean } {
    const sent = this.#replacements.filter(({ sentMs }) => sentMs < span.toMs);
    const sure = sent.find((call) => this.timeline.isSure(bookingOf(call), span));
    return { calls: sent.filter(({ sentMs }) => sentMs < (sure?.endedMs ?? Infinity)), isSure: sure !== undefined };
  }

  /** The cards whose limits and locks this one must share in the span, and those that it may. Both include itself. */
  lineOf(card: string, span: Span): { sure: string[]; possible: string[] } {
    const { calls, isSure } = this.replacementAt(span);
    const line = calls[0] ? [calls[0].message.card, calls[0].message.replaces] : [];
    const possible = line.includes(card) ? line : [card];
    return { sure: isSure ? possible : [card], possible };
  }

  #standing(
    name: string,
    id: string,
    span: Span,
    isSure = (change: Change): boolean => this.timeline.isSure(bookingOf(change), span),
  ): (Setting | undefined)[] {
    if (id === REPLACEMENT_CARD) {
      const replacement = this.replacementAt(span);
      const copied = replacement.calls.flatMap(({ message, sentMs, endedMs }) =>
        this.#standing(name, message.replaces, { fromMs: sentMs, toMs: endedMs }),
      );
      return replacement.isSure ? copied : [undefined, ...copied];
    }
    const sent = this.#changes.get(`${name} ${id}`)?.filter(({ sentMs }) => sentMs < span.toMs) ?? [];
    const sure = sent.findLast(isSure);
    const standing = sent.filter(({ endedMs }) => endedMs > (sure?.sentMs ?? 0)).map(({ message }) => message);
    return sure ? standing : [undefined, ...standing];
  }
}
