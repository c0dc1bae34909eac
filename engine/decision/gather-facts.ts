/** Gathers what is stored about a request's card, account and transaction into the form that rules and verdicts use. */
import { InputError } from "../../formats/input-error.ts";
import { assertHasRoom, type Books } from "../books/books.ts";
import { type Card, combinedUsage } from "../books/card-usage.ts";
import { CLOCK_SKEW_MS, isAnswer, isCreditTransaction, latestMsOf } from "../books/entries.ts";
import { NO_POSITION, positionOf } from "../books/position.ts";
import { subjectOf } from "../books/subject.ts";
import { type Contact, type DecisionRequest, movesMoney } from "../model.ts";
import type { Settings } from "../settings.ts";
import {
  type AccountRecord,
  type AnswerEntry,
  availableMinorOf,
  cardStateOf,
  stateOf,
  type TransactionRecord,
} from "../state/records.ts";
import type { DecisionFacts, Funds } from "./verdict.ts";

export function fundsOf(request: DecisionRequest, account: AccountRecord, settings: Settings): Funds {
  const { fundsSource, unknownAccount } = settings;
  if (fundsSource === "none") return Number.POSITIVE_INFINITY;
  if (fundsSource === "ledger" && account.balance && account.balance.currency !== request.currency) {
    return "currency_mismatch";
  }
  const availableMinor = fundsSource === "ledger" ? availableMinorOf(account) : request.providerAvailableMinor;
  return availableMinor ?? (unknownAccount === "approve" ? Number.POSITIVE_INFINITY : "unknown_account");
}

export function contactOf(request: DecisionRequest, card: Card | undefined): Contact | undefined {
  return request.contact && { ...request.contact.defaults, ...card?.contact };
}

/** A situation, and how the request would be written into its transaction. */
export interface GatheredFacts extends DecisionFacts {
  card?: Card;
  known?: TransactionRecord;
  /** The transaction whose hold an approval takes over. */
  predecessor?: { id: string; record?: TransactionRecord };
  /** The entry that an approval in full would add. */
  entry: AnswerEntry;
}

export function gatherFacts(
  books: Books,
  request: DecisionRequest,
  card: Card | undefined,
  decision: string,
): GatheredFacts {
  const { provider } = request;
  const chain = books.chain(provider, request.transaction ?? request.id);
  const isRaise = chain.some((link) => isRaisedBy(request, books.transaction(provider, link)));
  const id = isRaise ? (chain.at(-1) as string) : chain[0];
  const known = books.transaction(provider, id);
  if (known) assertFits(request, known);
  const entry = approvalEntry(books, request, isRaise ? known : undefined, decision);
  const earlier = request.replaces === undefined ? undefined : books.latest(provider, request.replaces);
  const predecessor =
    earlier === undefined || earlier === id ? undefined : { id: earlier, record: books.transaction(provider, earlier) };

  const own = known ? positionOf(known) : NO_POSITION;
  const taken = predecessor?.record ? positionOf(predecessor.record) : NO_POSITION;
  if (predecessor && entry.increase) entry.amount += taken.openMinor;
  const totalMinor = known ? positionOf({ ...known, entries: [...known.entries, entry] }).usedMinor : entry.amount;
  const usedMinor = own.usedMinor + taken.openMinor;
  const heldMinor = own.heldMinor + taken.heldMinor;
  const extraMinor = Math.max(0, totalMinor - usedMinor);
  const usage = combinedUsage(books.usage(provider, request.card), card?.elsewhere);
  const charges = usedMinor === 0 ? undefined : isRaise ? known?.charges : predecessor?.record?.charges;
  return {
    request,
    spend: {
      subject: subjectOf(request, Math.max(totalMinor, request.amountMinor), books, card, usage),
      transaction: id,
      extraMinor,
      earlier: charges && { usedMinor, charges },
      isOwn: (other) => [id, predecessor?.id].includes(books.latest(provider, other)),
      isAnother: usedMinor === 0 && (extraMinor > 0 || !movesMoney(request.kind)),
      account: books.account,
      usage,
      unlocks: card?.unlocks ?? 0,
    },
    scoring: books.context.rules.spec.scoring,
    cardState: cardStateOf(card, usage),
    accountState: stateOf(books.account),
    funds: fundsOf(request, books.account, books.context.settings),
    heldMinor,
    // Negative when the open amount is not held here, because another account was to fund it.
    slackMinor: heldMinor - own.openMinor - taken.openMinor,
    contact: contactOf(request, card),
    card,
    known,
    predecessor,
    entry,
  };
}

/** A request that reaches us after the provider's own report of it is the first authorization still, only late. */
function isRaisedBy({ timeMs = 0 }: DecisionRequest, known: TransactionRecord | undefined): boolean {
  return known?.entries.some(({ type, at }) => type === "answer" || (type === "advice" && at < timeMs)) ?? false;
}

function approvalEntry(
  books: Books,
  request: DecisionRequest,
  raised: TransactionRecord | undefined,
  decision: string,
): AnswerEntry {
  // A raise is judged against all that is known, so it must sort after all of it, whatever the clocks say.
  const latestMs = raised ? latestMsOf(raised.entries) : 0;
  const ownMs = Math.min((raised && request.timeMs) ?? Number.POSITIVE_INFINITY, books.context.nowMs);
  const single = request.singleMessage || request.kind.startsWith("ach_");
  return {
    type: "answer",
    id: request.id,
    at: Math.max(single ? books.presentMs : ownMs, latestMs + 1),
    amount: request.amountMinor,
    increase: request.amountIs === "increase" || undefined,
    raise: raised && true,
    sentMs: raised || Math.abs((request.timeMs ?? ownMs) - ownMs) > CLOCK_SKEW_MS ? request.timeMs : undefined,
    single: single || undefined,
    credit: request.direction === "credit" || undefined,
    decision,
    outcome: "approve",
  };
}

function assertFits(request: DecisionRequest, known: TransactionRecord): void {
  assertHasRoom(known);
  if (known.currency !== undefined && known.currency !== request.currency) {
    throw new InputError(`it is in ${request.currency}, and its transaction is in ${known.currency}`);
  }
  if (!known.entries.some(isAnswer)) return;
  const direction = isCreditTransaction(known.entries) ? "credit" : "debit";
  if (
    known.card !== request.card ||
    (known.kind ?? "authorization") !== request.kind ||
    direction !== request.direction
  ) {
    throw new InputError("its transaction began with another card, kind or direction");
  }
}
