/** Accounts, limits and transactions as an operator reads them. These are the admin API's JSON. */
import { formatInstant } from "../../formats/time.ts";
import type { CustomFacts, Groups } from "../../rules/facts/subject.ts";
import type { Books } from "../books/books.ts";
import { isAnswer } from "../books/entries.ts";
import { positionOf } from "../books/position.ts";
import { compareWithStated } from "../books/stated-totals.ts";
import { customOf } from "../books/subject.ts";
import type { Outcome, State } from "../model.ts";
import { stateOf } from "../state/card-state.ts";
import { partsOfMember } from "../state/keys.ts";
import { type AccountRecord, availableMinorOf } from "../state/records.ts";
import { type CeilingView, type LimitView, type OutsideFacts, viewCeilings, viewLimits } from "./limit-views.ts";

export type { LimitView };

export const MAX_LISTED = 100;

export interface HoldView {
  provider: string;
  transaction: string;
  card?: string;
  amount_minor: number;
  currency?: string;
  merchant?: string;
  mcc?: string;
  decision?: string;
  placed_at: string;
  expires_at: string;
}

export interface FundsView {
  id: string;
  state: State;
  /** These three are null until the ledger has given a balance. */
  currency: string | null;
  balance_minor: number | null;
  available_minor: number | null;
  held_minor: number;
  credit_limit_minor: number;
  balance_as_of: string | null;
}

export interface AccountView extends FundsView {
  tags: string[];
  groups?: Groups;
  custom?: CustomFacts;
  ceilings?: CeilingView[];
  holds: HoldView[];
  cards: { provider: string; id: string }[];
  limits: LimitView[];
  /** Cursors, present when there are more holds or cards than one page shows. */
  next_holds?: string;
  next_cards?: string;
}

export interface TransactionView {
  provider: string;
  id: string;
  held_minor: number;
  /** The net change to the balance. Negative is a debit. */
  posted_minor: number;
  currency?: string;
  expires_at?: string;
  /** The totals that its provider last stated. A difference is the provider's figure less what its events come to. */
  provider_totals?: {
    time: string;
    posted_minor?: number;
    pending_minor?: number;
    posted_difference_minor?: number;
    pending_difference_minor?: number;
  };
  /** Its requests and events in time order, with those of the transactions that took over from it. */
  history: { type: string; id: string; time: string; amount_minor?: number; outcome?: Outcome; decision?: string }[];
}

/** Cursors from an earlier page. */
export interface AccountPage {
  holds?: string;
  cards?: string;
}

export function viewFunds(id: string, account: AccountRecord): FundsView {
  const { balance, heldMinor = {} } = account;
  const currency = balance?.currency ?? Object.keys(heldMinor)[0];
  return {
    id,
    state: stateOf(account),
    currency: currency ?? null,
    balance_minor: balance?.postedMinor ?? null,
    held_minor: heldMinor[currency ?? ""] ?? 0,
    available_minor: availableMinorOf(account) ?? null,
    credit_limit_minor: account.creditLimitMinor ?? 0,
    balance_as_of: balance ? formatInstant(balance.asOfMs) : null,
  };
}

export function viewAccount(books: Books, page: AccountPage, outside: OutsideFacts): AccountView {
  const { account, draft, keys } = books;
  const list = (key: string, after: string | undefined) => {
    const members = draft.range(key, { after, limit: MAX_LISTED + 1 });
    const names = members.slice(0, MAX_LISTED).map((name) => partsOfMember(name) as [provider: string, id: string]);
    return { names, next: members.length > MAX_LISTED ? members[MAX_LISTED - 1] : undefined };
  };
  const [holds, cards] = [list(keys.holds, page.holds), list(keys.cards, page.cards)];
  draft.need([
    ...holds.names.map((name) => keys.transaction(...name)),
    ...cards.names.map((name) => keys.usage(...name)),
  ]);

  return {
    ...viewFunds(keys.account, account),
    tags: account.tags ?? [],
    groups: account.groups,
    custom: customOf(books.context.rules, account),
    ceilings: viewCeilings(account.ceilings, books.context.nowMs),
    holds: holds.names.flatMap((name) => viewHold(books, ...name) ?? []),
    cards: cards.names.map(([provider, id]) => ({ provider, id })),
    limits: viewLimits(books, cards.names, outside),
    next_holds: holds.next,
    next_cards: cards.next,
  };
}

function viewHold(books: Books, provider: string, id: string): HoldView | undefined {
  const transaction = books.transaction(provider, id);
  if (transaction?.expiresMs === undefined || positionOf(transaction).heldMinor === 0) return undefined;
  const { card, currency, merchant, mcc, entries, expiresMs } = transaction;
  return {
    provider,
    transaction: id,
    card,
    amount_minor: positionOf(transaction).heldMinor,
    currency,
    merchant,
    mcc,
    decision: entries.find(isAnswer)?.decision,
    placed_at: formatInstant(entries[0]?.at ?? 0),
    expires_at: formatInstant(expiresMs),
  };
}

export function viewTransaction(books: Books, provider: string, id: string): TransactionView | undefined {
  const links = books.chain(provider, id).flatMap((link) => books.transaction(provider, link) ?? []);
  const latest = links.at(-1);
  if (!latest) return undefined;
  const positions = links.map(positionOf);
  const compared = compareWithStated(links);
  return {
    provider,
    id,
    held_minor: positions.reduce((sum, { heldMinor }) => sum + heldMinor, 0),
    posted_minor: positions.flatMap(({ postings }) => postings).reduce((sum, { amountMinor }) => sum + amountMinor, 0),
    currency: latest.currency,
    expires_at: latest.expiresMs === undefined ? undefined : formatInstant(latest.expiresMs),
    provider_totals: compared && {
      time: formatInstant(compared.report.at),
      posted_minor: compared.report.stated?.postedMinor,
      pending_minor: compared.report.stated?.pendingMinor,
      posted_difference_minor: compared.postedDifferenceMinor,
      pending_difference_minor: compared.pendingDifferenceMinor,
    },
    history: links
      .flatMap(({ entries }) => entries)
      .sort((a, b) => a.at - b.at)
      .map((entry) => ({
        type: entry.type === "answer" ? "request" : entry.type,
        id: entry.id,
        time: formatInstant(isAnswer(entry) ? entry.at : (entry.reportedMs ?? entry.at)),
        amount_minor: entry.amount,
        ...(isAnswer(entry) && { outcome: entry.outcome, decision: entry.decision }),
      })),
  };
}
