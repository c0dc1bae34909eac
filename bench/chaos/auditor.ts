/** Compares what the client was told with the final books. It has its own arithmetic, and imports none of the engine. */
import type { Answer, Delivery, FinalBooks, History, Purchase } from "./history.ts";

/** Each of these must be empty. */
export const VIOLATIONS = [
  "late answers",
  "double spends",
  "orphan holds",
  "lost approvals",
  "changed answers",
] as const;

/** Cases that no guarantee covers. They are counted, and do not fail the run. */
export const EXCEPTIONS = [
  "holds for answers that never arrived",
  "balances and limits passed in stand-in, within its bound",
  "redeliveries answered otherwise in stand-in",
  "writes lost in a failover that waited for no replica",
] as const;

/** A line for each case found. */
export type Audit = Record<(typeof VIOLATIONS | typeof EXCEPTIONS)[number], string[]>;

interface Position {
  heldMinor: number;
  postedMinor: number;
}

/** An approval as the client first heard it. */
interface Grant extends Answer {
  purchase: Purchase;
  sentMs: number;
  heardMs: number;
}

const NOTHING: Position = { heldMinor: 0, postedMinor: 0 };

export function audit(history: History, books: FinalBooks): Audit {
  const found = Object.fromEntries([...VIOLATIONS, ...EXCEPTIONS].map((name) => [name, [] as string[]])) as Audit;
  const due = new Map<Purchase, Position>();
  const forgotten = new Set<Purchase>();
  for (const purchase of history.purchases) {
    checkAnswers(purchase, history, found);
    const [told, booked] = [positionTold(purchase), books.transactions.get(purchase.id) ?? NOTHING];
    const excuse = isSame(told, booked) ? undefined : excuseFor(purchase, booked, history);
    if (excuse) found[excuse].push(purchase.id);
    else compare(purchase.id, told, booked, found);
    if (excuse === "writes lost in a failover that waited for no replica") forgotten.add(purchase);
    due.set(purchase, excuse ? booked : told);
  }

  const grantsIn = (purchases: Purchase[]): Grant[] =>
    purchases.flatMap((purchase) => (forgotten.has(purchase) ? [] : (grantOf(purchase) ?? [])));
  const totalOf = (purchases: Purchase[]): Position => ({
    heldMinor: sum(purchases, (purchase) => due.get(purchase)?.heldMinor ?? 0),
    postedMinor: sum(purchases, (purchase) => due.get(purchase)?.postedMinor ?? 0),
  });
  const byAccount = groupBy(history.purchases, "account");
  for (const [account, openingMinor] of history.openingMinor) {
    const purchases = byAccount.get(account) ?? [];
    const { balanceMinor = 0, heldMinor = 0, listedHoldsMinor = 0 } = books.accounts.get(account) ?? {};
    const total = totalOf(purchases);
    compare(`account ${account}`, total, { heldMinor, postedMinor: openingMinor - balanceMinor }, found);
    compare(`the holds listed on ${account}`, total, { ...total, heldMinor: listedHoldsMinor }, found);
    checkCeiling(`the balance of ${account}`, openingMinor, grantsIn(purchases), history, found);
  }
  for (const [card, purchases] of groupBy(history.purchases, "card")) {
    const { heldMinor, postedMinor } = totalOf(purchases);
    const counted = { ...NOTHING, heldMinor: books.limitUsedMinor.get(card) ?? 0 };
    compare(`the limit of ${card}`, { ...NOTHING, heldMinor: heldMinor + postedMinor }, counted, found);
    checkCeiling(`the limit of ${card}`, history.terms.cardLimitMinor, grantsIn(purchases), history, found);
    checkStandInBound(card, grantsIn(purchases), history, found);
  }
  return found;
}

export function isClean(found: Audit): boolean {
  return VIOLATIONS.every((name) => found[name].length === 0);
}

function checkAnswers({ id, deliveries }: Purchase, { terms }: History, found: Audit): void {
  for (const { sentMs, endedMs, answer, isCutOff } of deliveries) {
    if (endedMs - sentMs > terms.deadlineMs) found["late answers"].push(`${id}: ${Math.round(endedMs - sentMs)} ms`);
    else if (!answer && !isCutOff) found["late answers"].push(`${id}: no answer from a running instance`);
  }
  const answers = deliveries.flatMap(({ answer }) => answer ?? []);
  const differ = (some: Answer[]): boolean => new Set(some.map(({ approvedMinor }) => approvedMinor)).size > 1;
  if (differ(answers.filter(({ isStandIn }) => !isStandIn))) found["changed answers"].push(id);
  else if (differ(answers)) found["redeliveries answered otherwise in stand-in"].push(id);
}

function grantOf(purchase: Purchase): Grant | undefined {
  const approvals = purchase.deliveries.filter(({ answer }) => answer?.approvedMinor);
  const [first] = approvals.sort((a, b) => a.endedMs - b.endedMs);
  return first?.answer && { ...first.answer, purchase, sentMs: first.sentMs, heardMs: first.endedMs };
}

/** If deliveries got different answers, the provider may have acted on the approval. */
function positionTold(purchase: Purchase): Position {
  if (purchase.ending) return { heldMinor: 0, postedMinor: purchase.ending.postedMinor };
  return { heldMinor: grantOf(purchase)?.approvedMinor ?? 0, postedMinor: 0 };
}

function excuseFor(purchase: Purchase, booked: Position, history: History): (typeof EXCEPTIONS)[number] | undefined {
  const { deliveries, ending, amountMinor } = purchase;
  const isApproved = grantOf(purchase) !== undefined;
  const isWholeHold = isSame(booked, { heldMinor: amountMinor, postedMinor: 0 });
  const isUnheard = ({ answer, isCutOff }: Delivery): boolean => !answer && isCutOff === true;
  if (isWholeHold && !isApproved && deliveries.some(isUnheard)) return "holds for answers that never arrived";

  const wasExposed = (fromMs: number, toMs: number): boolean =>
    history.unguardedFailovers.some((span) => fromMs <= span.toMs && toMs >= span.fromMs);
  const isAnswerExposed = deliveries.some(({ sentMs, endedMs }) => wasExposed(sentMs, endedMs));
  const isEndingExposed = ending !== undefined && wasExposed(ending.sentMs, ending.takenMs);
  const isLost = isSame(booked, NOTHING)
    ? ending
      ? isEndingExposed
      : isAnswerExposed
    : isWholeHold && isEndingExposed;
  return isLost ? "writes lost in a failover that waited for no replica" : undefined;
}

function compare(what: string, due: Position, booked: Position, found: Audit): void {
  const held = `${what} holds ${booked.heldMinor}, not ${due.heldMinor}`;
  const posted = `${what} posted ${booked.postedMinor}, not ${due.postedMinor}`;
  if (booked.heldMinor > due.heldMinor) found["orphan holds"].push(held);
  if (booked.heldMinor < due.heldMinor) found["lost approvals"].push(held);
  if (booked.postedMinor > due.postedMinor) found["double spends"].push(posted);
  if (booked.postedMinor < due.postedMinor) found["lost approvals"].push(posted);
}

/**
 * The client cannot see the order in which concurrent requests were booked, so it checks what must hold in any order.
 * A release counts from when it was first sent. An approval counts from when it must have been in the books.
 */
function checkCeiling(what: string, ceilingMinor: number, grants: Grant[], history: History, found: Audit): void {
  const spentMinor = (some: Grant[], atMs: number): number =>
    sum(some, ({ approvedMinor, purchase: { ending } }) =>
      ending && ending.sentMs <= atMs ? ending.postedMinor : approvedMinor,
    );
  const bookedMs = ({ isStandIn, heardMs }: Grant): number =>
    isStandIn ? (history.replays.find(({ fromMs }) => fromMs >= heardMs)?.toMs ?? Infinity) : heardMs;
  const live = grants.filter(({ isStandIn }) => !isStandIn);
  for (const grant of live) {
    const alongside = live.filter(({ heardMs }) => heardMs <= grant.heardMs);
    const before = grants.filter((other) => other === grant || bookedMs(other) < grant.sentMs);
    const totalMinor = Math.max(spentMinor(alongside, grant.heardMs), spentMinor(before, grant.heardMs));
    if (totalMinor > ceilingMinor)
      found["double spends"].push(`${grant.purchase.id} took ${what} to ${totalMinor} of ${ceilingMinor}`);
  }
  const overMinor = spentMinor(grants, Infinity) - ceilingMinor;
  if (overMinor > 0 && live.length < grants.length)
    found["balances and limits passed in stand-in, within its bound"].push(`${what}, by ${overMinor}`);
}

function checkStandInBound(card: string, grants: Grant[], { terms, outages }: History, found: Audit): void {
  const standIns = grants.filter(({ isStandIn }) => isStandIn);
  for (const { purchase, approvedMinor } of standIns) {
    if (approvedMinor > terms.approveUpToMinor)
      found["double spends"].push(`${purchase.id}: a stand-in approved ${approvedMinor}`);
  }
  const totalMinor = sum(standIns, ({ approvedMinor }) => approvedMinor);
  if (totalMinor > terms.cardTotalMinor * terms.instances * outages)
    found["double spends"].push(`stand-ins approved ${totalMinor} on ${card}`);
}

function isSame(a: Position, b: Position): boolean {
  return a.heldMinor === b.heldMinor && a.postedMinor === b.postedMinor;
}

function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

function groupBy(purchases: Purchase[], field: "account" | "card"): Map<string, Purchase[]> {
  const groups = new Map<string, Purchase[]>();
  for (const purchase of purchases) {
    const group = groups.get(purchase[field]) ?? [];
    group.push(purchase);
    groups.set(purchase[field], group);
  }
  return groups;
}
