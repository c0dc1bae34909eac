import { Balances } from "../audit/balances.ts";
import type { History, Violation } from "../audit/history.ts";
import { isShared, usedAt } from "../audit/limit-use.ts";
import { dollars } from "../audit/money.ts";
import { type Range, sumOf } from "../audit/transaction.ts";
import { CURRENCY, type Reading } from "../audit/wire.ts";

/** Once things are quiet the books equal the provider's, and no money has appeared without a credit. */
export function* books(history: History): Iterable<Violation> {
  const [quiet, weeksLater] = history.wire.readings;
  if (!quiet || !weeksLater) return;
  yield* transactions(history, quiet);
  yield* accounts(history, quiet);
  yield* budgets(history, quiet);

  const { atMs } = weeksLater;
  for (const [account, view] of weeksLater.accounts) {
    const beforeMinor = quiet.accounts.get(account)?.balance_minor ?? 0;
    yield* compare(
      "balance after old events came again",
      account,
      view?.balance_minor ?? 0,
      exactly(beforeMinor),
      atMs,
    );
    yield* compare("held past every expiry", account, view?.held_minor ?? 0, exactly(0), atMs);
  }
}

function* transactions(history: History, reading: Reading): Iterable<Violation> {
  const { atMs } = reading;
  const judged = history.transactions.filter(({ isContested, accounts }) => !isContested && accounts.length === 1);
  for (const transaction of judged) {
    const id = transaction.first.transaction;
    const views = reading.transactions.get(id) ?? [];
    const stray = views.find(
      (view) => view.account !== transaction.accounts[0] && (view.held_minor || view.posted_minor),
    );
    if (stray) yield { kind: "booked to the wrong account", atMs, detail: `${id} is in ${stray.account}` };
    const { held, posted } = transaction.at({ fromMs: atMs, toMs: atMs });
    yield* compare("hold", id, sumOf(views.map((view) => view.held_minor)), held, atMs);
    yield* compare("amount posted", id, sumOf(views.map((view) => view.posted_minor)), posted, atMs);
  }
  for (const { message, reply, error, endedMs } of history.exchangesAbout("transaction")) {
    if (reply !== "refused" || endedMs > atMs || message.currency !== CURRENCY) continue;
    if (!judged.some(({ first }) => first.transaction === message.transaction)) continue;
    yield { kind: "refused a valid event", atMs: endedMs, detail: `${message.id}: ${error}` };
  }
}

function* accounts(history: History, reading: Reading): Iterable<Violation> {
  const { atMs } = reading;
  const moment = { fromMs: atMs, toMs: atMs };
  const balances = new Balances(history);
  const views = [...reading.transactions.values()].flat();
  for (const [account, view] of reading.accounts) {
    if (!view) continue;
    const heldMinor = sumOf(views.map((hold) => (hold.account === account ? hold.held_minor : 0)));
    // A second request with one id, if a stand-in approved it, is held under a name of the engine's choosing.
    const apart = history.approvals
      .filter(({ transaction, decision }) => transaction.isContested && decision.fallback)
      .map(({ transaction, request, approvedMinor }) =>
        Math.max(approvedMinor, transaction.requiredHoldMinor(request)),
      );
    const most = heldMinor + sumOf(apart);
    yield* compare("total held", account, view.held_minor, { least: heldMinor, most }, atMs);

    const posted = balances.postedAt(account, moment);
    const isContested = history.transactions.some((t) => t.isContested && t.first.singleMessage);
    if (posted && view.balance_minor !== null && !isContested) {
      yield* compare("balance", account, view.balance_minor, posted, atMs);
    }
    for (const { id, card, used_minor } of view.limits) {
      const limit = history.wire.terms.limits.find((other) => other.id === id);
      const owner = card ?? account;
      if (limit && !isShared(limit))
        yield* compare("limit's count", owner, used_minor, usedAt(history, limit, owner, moment), atMs);
    }
  }
}

function* budgets(history: History, { atMs, budgets }: Reading): Iterable<Violation> {
  for (const limit of history.wire.terms.limits) {
    for (const { owner, usedMinor } of budgets.filter(({ id }) => id === limit.id)) {
      yield* compare(
        "budget's count",
        owner,
        usedMinor,
        usedAt(history, limit, owner, { fromMs: atMs, toMs: atMs }),
        atMs,
      );
    }
  }
}

const exactly = (amountMinor: number): Range => ({ least: amountMinor, most: amountMinor });

function* compare(what: string, whose: string, foundMinor: number, range: Range, atMs: number): Iterable<Violation> {
  const detail = (bound: string, minor: number): string =>
    `${whose} shows ${dollars(foundMinor)}, and should show at ${bound} ${dollars(minor)}`;
  if (foundMinor < range.least) yield { kind: `${what} is too low`, atMs, detail: detail("least", range.least) };
  if (foundMinor > range.most) yield { kind: `${what} is too high`, atMs, detail: detail("most", range.most) };
}
