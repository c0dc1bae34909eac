/** Gathers what is stored about a request's card, account and transaction into the form that rules and verdicts use. */
import { InputError } from "../../formats/input-error.ts";
import type { Subject } from "../../rules/facts/subject.ts";
import { assertHasRoom, type Books } from "../books/books.ts";
import { isAnswer, isCreditTransaction, latestMsOf } from "../books/entries.ts";
import { NO_POSITION, positionOf } from "../books/position.ts";
import { subjectOf, usageOfCard } from "../books/subject.ts";
import { groupsOfBudget } from "../books/usage/budget.ts";
import type { Card } from "../books/usage/card-usage.ts";
import { type Contact, type DecisionRequest, type Fallback, movesMoney, type State } from "../model.ts";
import type { Settings } from "../settings.ts";
import { cardStateOf, stateOf } from "../state/card-state.ts";
import {
  type AccountRecord,
  type AnswerEntry,
  availableMinorOf,
  type CardUsage,
  CHARGE_SHARED,
  type Charge,
  type TransactionRecord,
} from "../state/records.ts";
import { CLOCK_SKEW_MS } from "../time.ts";
import { confirmationFor } from "./confirmation.ts";
import type { BudgetReadings, Cover, DecisionFacts, Funds } from "./facts.ts";
import { contentOf } from "./redelivery.ts";

/** What the caller knows besides the books. */
export interface Circumstances {
  /** The account's state, where this instance knows of a block that the store has lost or not yet taken. */
  accountState?: State;
  /** The ledger cannot say what the funds are, so this fallback stands in for them. */
  ledgerFallback?: Fallback;
  budgets?: BudgetReadings;
}

/** The facts, and how the request would be written into its transaction. */
export interface GatheredFacts extends DecisionFacts {
  card?: Card;
  /** The transaction whose hold an approval takes over. */
  predecessor?: { id: string; record?: TransactionRecord };
  /** The entry that an approval in full would add. */
  entry: AnswerEntry;
  /** The provider reported on the transaction before this, its first request, reached us. */
  isAfterReports: boolean;
}

const HOLD: Cover = { by: "hold" };

/** @throws InputError when the request contradicts its own transaction */
export function gatherFacts(
  books: Books,
  request: DecisionRequest,
  card: Card | undefined,
  decision: string,
  { accountState = stateOf(books.account), ledgerFallback, budgets }: Circumstances = {},
): GatheredFacts {
  const { provider } = request;
  const { account, context } = books;
  const chain = books.chain(provider, request.transaction ?? request.id);
  const links = chain.flatMap((link) => books.transaction(provider, link) ?? []);
  const isRaise = links.some((link) => isRaisedBy(request, link));
  const id = isRaise ? (chain.at(-1) as string) : chain[0];
  const known = books.transaction(provider, id);
  if (known) assertFits(request, known);
  const entry = approvalEntry(books, request, isRaise ? known : undefined, decision);
  if (ledgerFallback) entry.ledgerDown = true;
  const predecessor = predecessorOf(books, request, id);

  const own = isRaise && known ? positionOf(known) : NO_POSITION;
  const taken = predecessor?.record ? positionOf(predecessor.record) : NO_POSITION;
  if (predecessor && entry.increase) entry.amount += taken.openMinor;
  const totalMinor = isRaise && known ? raisedMinorOf(known, entry) : entry.amount;
  const usedMinor = own.usedMinor + taken.openMinor;
  const extraMinor = Math.max(0, totalMinor - usedMinor);
  const charges = usedMinor === 0 ? undefined : isRaise ? known?.charges : predecessor?.record?.charges;
  // A first request is judged on its whole amount, whatever was reported before it. What those reports have already
  // taken from the funds and the limits is set aside, so that it is not counted twice.
  const reported = isRaise || links.length === 0 ? undefined : reportedIn(links, request);
  const upliftMinor = own.countedMinor - own.usedMinor + taken.countedMinor - taken.usedMinor;
  const setAside =
    reported ?? (charges && upliftMinor > 0 ? { charges, amountMinor: upliftMinor, count: 0 } : undefined);
  const usage = usageOfCard(books, provider, request.card, card);
  const heldMinor = own.heldMinor + taken.heldMinor;
  const subject = subjectOf(request, Math.max(totalMinor, request.amountMinor), books, card, usage);
  return {
    request,
    spend: {
      subject: charges ? inGroupsOf(charges, subject) : subject,
      transaction: id,
      extraMinor,
      earlier: charges && { usedMinor, charges },
      // What was counted in a window that has ended is no longer there to set aside.
      setAside: setAside && { ...setAside, charges: setAside.charges.filter(([, endMs]) => endMs > context.nowMs) },
      isOwn: (other) => [chain.at(-1), predecessor?.id].includes(books.latest(provider, other)),
      isAnother: usedMinor === 0 && (extraMinor > 0 || !movesMoney(request.kind)),
      account,
      usage,
      unlocks: card?.unlocks ?? 0,
      ceilings: card?.ceilings,
      isIncrease: entry.increase,
      budgets,
      confirmation: confirmationFor(books.usage(provider, request.card), request, context.nowMs),
    },
    scoring: context.rules.spec.scoring,
    cardState: cardStateOf(card, usage),
    accountState,
    isStale: isStale(request, context.passedMs, context.settings) && !predecessor?.record && !links.some(isUnderWay),
    isOvertaken: known !== undefined && isOvertaken(known, entry, reported?.amountMinor),
    funds: fundsOf(request, account, context.settings, ledgerFallback !== undefined),
    cover: ledgerFallback
      ? { by: "allowance", fallback: ledgerFallback, usedMinor: allowanceUsedMinor(account, usage) }
      : HOLD,
    heldMinor,
    // Negative when the open amount is not held here, because another account was to fund it.
    slackMinor: heldMinor - own.openMinor - taken.openMinor + (reported?.amountMinor ?? 0),
    contact: contactOf(request, card),
    lastFour: card?.lastFour,
    card,
    predecessor,
    entry,
    isAfterReports: reported !== undefined,
  };
}

/** A raise stays in the groups where its transaction began, even if the card has left them since. */
function inGroupsOf(charges: readonly Charge[], subject: Subject): Subject {
  const begun = charges.flatMap(([counter, , flags]) => (flags & CHARGE_SHARED ? groupsOfBudget(counter) : []));
  return begun.length === 0 ? subject : { ...subject, groups: { ...subject.groups, ...Object.fromEntries(begun) } };
}

export function contactOf(request: DecisionRequest, card: Card | undefined): Contact | undefined {
  return request.contact && { ...request.contact.defaults, ...card?.contact };
}

/** Whether its provider stopped waiting long ago. Approving it would hold money for nothing, or for a replayed message. */
export function isStale({ timeMs }: DecisionRequest, nowMs: number, settings: Required<Settings>): boolean {
  return timeMs !== undefined && timeMs < nowMs - settings.maxRequestAgeMs;
}

function isUnderWay({ entries, replacedBy }: TransactionRecord): boolean {
  return replacedBy !== undefined || entries.some((entry) => !isAnswer(entry) || entry.reason !== "invalid_request");
}

export function allowanceUsedMinor({ ledgerOutage }: AccountRecord, usage: CardUsage | undefined): number {
  return usage?.allowance && usage.allowance[0] === ledgerOutage ? usage.allowance[1] : 0;
}

function fundsOf(request: DecisionRequest, account: AccountRecord, settings: Settings, isLedgerDown: boolean): Funds {
  const { fundsSource, unknownAccount } = settings;
  if (fundsSource === "none") return Number.POSITIVE_INFINITY;
  if (fundsSource === "ledger" && account.balance && account.balance.currency !== request.currency) {
    return "currency_mismatch";
  }
  if (isLedgerDown) return Number.POSITIVE_INFINITY;
  const availableMinor = fundsSource === "ledger" ? availableMinorOf(account) : request.providerAvailableMinor;
  return availableMinor ?? (unknownAccount === "approve" ? Number.POSITIVE_INFINITY : "unknown_account");
}

const goesTheSameWay = ({ entries }: TransactionRecord, { direction }: DecisionRequest): boolean =>
  isCreditTransaction(entries) === (direction === "credit");

function reportedIn(links: readonly TransactionRecord[], request: DecisionRequest): DecisionFacts["spend"]["setAside"] {
  const alike = links.filter((link) => goesTheSameWay(link, request) && link.currency === request.currency);
  const amountMinor = alike.reduce((sum, link) => sum + positionOf(link).usedMinor, 0);
  return { charges: alike.flatMap((link) => link.charges ?? []), amountMinor, count: amountMinor > 0 ? 1 : 0 };
}

/** A hold on another card, in another currency or going the other way pays for nothing of this request. */
function predecessorOf(books: Books, request: DecisionRequest, own: string): GatheredFacts["predecessor"] {
  if (request.replaces === undefined) return undefined;
  const id = books.latest(request.provider, request.replaces);
  const record = books.transaction(request.provider, id);
  const { card = request.card, currency = request.currency } = record ?? {};
  const isAlike = !record?.entries.length || goesTheSameWay(record, request);
  return id !== own && isAlike && card === request.card && currency === request.currency ? { id, record } : undefined;
}

/** A request that reaches us after the provider's own report of it is still the first authorization, only late. */
function isRaisedBy(request: DecisionRequest, { entries }: TransactionRecord): boolean {
  const { id, transaction = id, idMayRecur, timeMs = 0 } = request;
  // The request that a transaction is named after comes before its reports, however wrongly either is dated.
  const isOpening = id === transaction && !idMayRecur;
  const isAfterAll = !isOpening && entries.length > 0 && latestMsOf(entries) < timeMs - CLOCK_SKEW_MS;
  return (
    isAfterAll ||
    entries.some(({ type, at }) => type === "answer" || type === "lapse" || (type === "advice" && at < timeMs))
  );
}

/** @param reportedMinor for a first request that follows reports: what they have come to without it */
function isOvertaken(known: TransactionRecord, entry: AnswerEntry, reportedMinor: number | undefined): boolean {
  if (reportedMinor === undefined)
    return known.entries.some((other) => other.type === "decline" && other.request === entry.id);
  const addedMinor =
    positionOf({ ...known, entries: [...known.entries, entry] }).usedMinor - positionOf(known).usedMinor;
  return addedMinor <= 0 && reportedMinor < entry.amount;
}

/** A report of this very request would overrule the raise and so make it free. It is left out. */
function raisedMinorOf(known: TransactionRecord, raise: AnswerEntry): number {
  const others = known.entries.filter((entry) => isAnswer(entry) || entry.request !== raise.id);
  return positionOf({ ...known, entries: [...others, raise] }).usedMinor;
}

function approvalEntry(
  books: Books,
  request: DecisionRequest,
  raised: TransactionRecord | undefined,
  decision: string,
): AnswerEntry {
  // A raise is judged against all that is known, so it must sort after all of it, whatever the clocks say.
  // The first answer is dated by our clock and not the provider's, and always sorts first anyway.
  const latestMs = raised ? latestMsOf(raised.entries.filter((entry) => !isAnswer(entry) || entry.raise)) : 0;
  const ownMs = Math.min((raised && request.timeMs) ?? Number.POSITIVE_INFINITY, books.context.nowMs);
  const single = request.singleMessage || request.kind.startsWith("ach_");
  const { presentMs } = books;
  const at = Math.max(single ? presentMs : ownMs, latestMs + 1);
  const isSentTimeNeeded = raised || request.idMayRecur || Math.abs((request.timeMs ?? ownMs) - ownMs) > CLOCK_SKEW_MS;
  return {
    type: "answer",
    id: request.id,
    at,
    // No balance that we had before we answered can include what comes of the answer.
    postedMs: at === presentMs || (raised && !single) ? undefined : presentMs,
    amount: request.amountMinor,
    increase: request.amountIs === "increase" || undefined,
    raise: raised && true,
    sentMs: isSentTimeNeeded ? request.timeMs : undefined,
    content: contentOf(request),
    single: single || undefined,
    credit: request.direction === "credit" || undefined,
    decision,
    outcome: "approve",
  };
}

function assertFits(request: DecisionRequest, known: TransactionRecord): void {
  assertHasRoom(known, "requests");
  if (known.currency !== undefined && known.currency !== request.currency) {
    throw new InputError(`it is in ${request.currency}, and its transaction is in ${known.currency}`);
  }
  if (known.entries.length === 0) return;
  const isAnswered = known.entries.some(isAnswer);
  // Events do not say of what kind a transaction is, only that it moves money.
  const isSameKind = isAnswered
    ? (known.kind ?? "authorization") === request.kind
    : movesMoney(request.kind) || !positionOf(known).counts;
  const isSameWay = goesTheSameWay(known, request) || !(isAnswered || positionOf(known).counts);
  if ((known.card ?? request.card) !== request.card || !isSameKind || !isSameWay) {
    throw new InputError("its transaction began with another card, kind or direction");
  }
}
