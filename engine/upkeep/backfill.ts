/** Books what a provider's own list says about a transaction, on top of whatever is already known of it. */

import type { BooksLoader } from "../accounts/books-loader.ts";
import { Directory } from "../accounts/directory.ts";
import { applyEvent } from "../books/apply-event.ts";
import type { Books } from "../books/books.ts";
import { standingEntries } from "../books/entries.ts";
import { findMatchingHold } from "../books/match-hold.ts";
import { positionOf } from "../books/position.ts";
import type { TransactionEvent } from "../model.ts";
import { holdLifeMs } from "../settings.ts";
import type { CardRecord } from "../state/records.ts";
import { assertUpdate } from "../validate.ts";

/** A transaction's whole history, under the ids that its webhooks use. */
export interface ListedHistory {
  events: TransactionEvent[];
}

/** How a request was answered, as an `advice` or a `decline`. What became of it afterwards is not told. */
export interface ListedRequest {
  outcome: TransactionEvent & { timeMs: number };
  /** The aliases that its later events would have left, if they came without naming it. The likeliest is first. */
  aliases: string[];
  /** How long before the request, by the provider's clocks, such an event can be dated. */
  leewayMs: number;
}

export type Listed = ListedHistory | ListedRequest;

interface Totals {
  heldMinor: number;
  balanceMinor: number;
  /** Open and cleared spend, which is what limits count. */
  spentMinor: number;
}

/** By how much the books moved. */
export interface Difference extends Totals {
  account: string;
  transaction: string;
  currency: string;
}

/** @example const difference = await new Backfill(engine).book({ events }, { isDryRun: true }) */
export class Backfill {
  readonly #loader: BooksLoader;

  constructor(engine: { loader: BooksLoader }) {
    this.#loader = engine.loader;
  }

  /**
   * Books it in one commit, so no decision sees a hold that the same history goes on to release.
   * Resolves to nothing if the books already agreed.
   * @throws InputError if it cannot be booked, and then none of it is
   */
  async book(listed: Listed, { isDryRun }: { isDryRun?: boolean } = {}): Promise<Difference | undefined> {
    const events = "events" in listed ? listed.events : [listed.outcome];
    const [first] = events;
    if (!first) return undefined;
    for (const event of events) assertUpdate(event);
    const { provider, transaction, currency = this.#loader.rules.spec.currency } = first;
    const directory = new Directory(this.#loader);
    const { account, record } = await directory.locate(first);
    if (!isDryRun)
      for (const event of events) if (event.locatable) await directory.rememberEvent(event, record, account);

    const work = (books: Books): Difference | undefined => {
      const chain = books.chain(provider, transaction);
      const before = totalsOf(books, provider, chain, currency);
      if ("events" in listed) for (const event of events) applyEvent(books, event, record);
      else if (listed.outcome.type === "decline") bookDecline(books, listed.outcome, record);
      else bookApproval(books, listed, record);
      const after = totalsOf(books, provider, chain, currency);
      const moved: Totals = {
        heldMinor: after.heldMinor - before.heldMinor,
        balanceMinor: after.balanceMinor - before.balanceMinor,
        spentMinor: after.spentMinor - before.spentMinor,
      };
      return Object.values(moved).some(Boolean) ? { account, transaction, currency, ...moved } : undefined;
    };
    return this.#loader.open(account, work, { isDryRun });
  }
}

function totalsOf(books: Books, provider: string, chain: readonly string[], currency: string): Totals {
  const links = chain.flatMap((id) => books.transaction(provider, id) ?? []);
  return {
    heldMinor: books.account.heldMinor?.[currency] ?? 0,
    balanceMinor: books.account.balance?.postedMinor ?? 0,
    spentMinor: links.reduce((sum, link) => sum + positionOf(link).usedMinor, 0),
  };
}

/** The webhook's decline has another id. Booked twice, it could overrule a second answer for the same amount. */
function bookDecline(books: Books, decline: TransactionEvent, card: CardRecord | undefined): void {
  const { provider, transaction, amountMinor } = decline;
  const entries = books.chain(provider, transaction).flatMap((id) => books.transaction(provider, id)?.entries ?? []);
  const isKnown = entries.some(({ type, amount }) => type === "decline" && amount === amountMinor);
  if (entries.length > 0 && !isKnown) applyEvent(books, decline, card);
}

/** Whatever the books already say of an approval is later news than the list's, so only a missing one is added. */
function bookApproval(books: Books, listed: ListedRequest, card: CardRecord | undefined): void {
  const { provider, transaction: id, timeMs, amountMinor = 0 } = listed.outcome;
  const known = books.transaction(provider, id);
  if (known?.replacedBy !== undefined) return;
  const standing = standingEntries(known?.entries ?? []);
  if (standing.some((entry) => entry.id !== listed.outcome.id)) return;

  const successor = successorOf(books, listed);
  if (successor !== undefined) {
    books.amend(provider, successor, (transaction) => {
      transaction.replaces = [id];
    });
    return;
  }
  // The search for a successor is done, above.
  if (applyEvent(books, { ...listed.outcome, like: undefined }, card) === "duplicate") return;
  const { settings, nowMs } = books.context;
  books.amend(provider, id, (transaction) => {
    transaction.expiresMs = timeMs + holdLifeMs(settings, transaction.mcc);
    // A balance from after the request may have it debited already. Limits still count a hold lowered to nothing.
    const isAfterBalance = timeMs > (books.account.balance?.asOfMs ?? Number.POSITIVE_INFINITY);
    if (!isAfterBalance || transaction.expiresMs <= nowMs) transaction.uplift = [amountMinor, 0];
  });
}

/** The authorization or settlement that came of this request, where its events were booked with no link to it. */
function successorOf(books: Books, { outcome, aliases, leewayMs }: ListedRequest): string | undefined {
  const { provider, card, timeMs, facts } = outcome;
  books.draft.need(aliases.map((alias) => books.keys.transaction(provider, alias)));
  const agrees = (a: string | undefined, b: string | undefined): boolean => !a || !b || a === b;
  return aliases
    .flatMap((alias) => books.transaction(provider, alias)?.sameAs ?? [])
    .concat(findMatchingHold(books, outcome, outcome.transaction) ?? [])
    .find((id) => {
      const other = books.transaction(provider, id);
      const [opening] = standingEntries(other?.entries ?? []);
      if (!other || !opening || other.replaces || opening.at < timeMs - leewayMs) return false;
      // An authorization follows its request at once. Only its end can come days later.
      if (opening.type === "advice" && opening.at > timeMs + leewayMs) return false;
      return agrees(other.card, card) && agrees(other.mcc, facts?.mcc);
    });
}
