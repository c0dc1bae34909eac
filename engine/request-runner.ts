import { type BooksLoader, type OpenOptions, type ShareReport, shareOf } from "./accounts/books-loader.ts";
import { type Directory, hasOtherAccounts, ownAccountOf, usageElsewhere } from "./accounts/directory.ts";
import type { ReadThrough } from "./accounts/read-through.ts";
import type { RecentCards } from "./accounts/recent-cards.ts";
import type { Blocks } from "./blocks/blocks.ts";
import type { Books } from "./books/books.ts";
import type { BudgetNeed, BudgetReading } from "./books/usage/budget.ts";
import type { Card } from "./books/usage/card-usage.ts";
import type { Budgets } from "./controls/budgets.ts";
import { decide } from "./decision/decide.ts";
import { firstAnswer } from "./decision/redelivery.ts";
import type { Answer, Decision, DecisionRequest, Fallback } from "./model.ts";
import { reconcile } from "./stand-in/reconcile.ts";
import type { Deadline } from "./state/account-queues.ts";
import { stateOf } from "./state/card-state.ts";
import { AccountKeys, cardKey } from "./state/keys.ts";
import type { CardRecord, CardUsage } from "./state/records.ts";
import { within } from "./state/within.ts";
import { StoreError } from "./store/store.ts";

/** The ledger is waited for until this share of the time is left, so that its fallback can still be booked. */
const BOOKING_SHARE = 0.25;

/** A budget is asked again if the answer needs more than it reserved, as when funds arrive meanwhile. */
const MAX_BUDGET_ROUNDS = 8;

/** One request on its way through. A dry run has no deadline and no fallback. */
interface Run {
  request: DecisionRequest;
  id: string;
  deadline?: Deadline;
  fallback?: Fallback;
  /** A rule's freeze that the card's usage has and its record does not. */
  frozen?: CardUsage["frozen"];
  /** The shared budgets that have been read for it, and what its last attempt still needed of them. */
  budgets?: Map<string, BudgetReading>;
  needs?: BudgetNeed[];
  account?: string;
  /** Its account's shares of the budgets in which it has a reservation, as its decision left them. */
  shares?: ShareReport[];
  /** Set once the ledger has been asked, with the fallback if it failed. */
  ledger?: { fallback?: Fallback };
}

interface Located {
  card: Card | undefined;
  keys: AccountKeys;
}

/** Takes one request to the right account's books and back. If the store fails, it throws. */
export class RequestRunner {
  constructor(
    private readonly loader: BooksLoader,
    private readonly directory: Directory,
    private readonly blocks: Blocks,
    private readonly recent: RecentCards,
    private readonly budgets: Budgets,
    private readonly readThrough: ReadThrough | undefined,
  ) {}

  /** @param fallback for when the ledger fails. Everything but the funds is then checked, and held, as usual. */
  async decide(request: DecisionRequest, id: string, deadline: Deadline, fallback: Fallback): Promise<Answer> {
    const run: Run = {
      request,
      id,
      deadline,
      fallback,
      frozen: undefined,
      account: undefined,
      budgets: undefined,
      needs: undefined,
      shares: undefined,
    };
    const answer = (await this.#decideOnGuess(run)) ?? (await this.#decideInFull(run));
    for (const share of run.shares ?? []) void this.budgets.report(share, id);
    // The freeze is in force already, so the answer does not wait. If this fails, it is tried again by itself.
    if (run.frozen)
      this.blocks
        .freezeByRule(cardKey(request.provider, request.card), run.frozen.rule, run.frozen.thaws)
        .catch(() => {});
    return answer;
  }

  dryRun(request: DecisionRequest, id: string): Promise<Answer> {
    return this.#decideInFull({ request, id });
  }

  /** Books an answer that a stand-in gave, as of when it was given. Resolves to whether the books could cover it. */
  async reconcile(request: DecisionRequest, told: Decision, nowMs: number): Promise<boolean> {
    const { card, keys } = await this.#locate(request);
    const options = { keys: keysFor(request, keys), nowMs };
    await this.directory.remember(request, card, keys.account);
    const work = (books: Books) => ({
      wasCovered: reconcile(books, request, card, told),
      budgets: [...(books.changedShares ?? [])],
    });
    const { wasCovered, budgets } = await this.loader.open(keys, work, options);
    return wasCovered && !(await Promise.all(budgets.map((name) => this.budgets.isOverspent(name)))).includes(true);
  }

  /**
   * Nearly every card is where it was last seen, or where its provider says. So its record is read together with
   * that account's, which saves a round trip. Gives nothing if the record shows that there is more to do.
   */
  #decideOnGuess(run: Run): Promise<Answer | undefined> | undefined {
    const { request, deadline } = run;
    const key = cardKey(request.provider, request.card);
    const unlinked = request.account ?? ownAccountOf(request.provider, request.card);
    const keys = new AccountKeys(this.recent.get(key)?.account ?? unlinked);
    const { store } = this.loader.queues;
    if (request.locatable || !store.isAvailable(keys.head) || !store.isAvailable(key)) return undefined;

    const options = { keys: [...keysFor(request, keys), key], deadline };
    const decideIfRight = (books: Books): Answer | undefined => {
      const card = this.blocks.current(key, books.draft.get<CardRecord>(key));
      const isRight =
        (card?.account ?? unlinked) === keys.account &&
        !(card?.formerly ?? card?.related) &&
        !this.directory.hasNews(request, card);
      run.needs = undefined;
      if (!isRight) return undefined;
      this.recent.set(key, card);
      return this.#decideIn(books, run, card);
    };
    return this.#decideWithBudgets(run, keys, decideIfRight, options);
  }

  async #decideInFull(run: Run): Promise<Answer> {
    const { request, deadline } = run;
    const at = await this.#locate(request);
    const isDryRun = deadline === undefined;
    const deciding = this.#decideWithLedger(run, at, { keys: keysFor(request, at.keys), deadline, isDryRun });
    if (isDryRun || !this.directory.hasNews(request, at.card)) return deciding;
    const [answer] = await Promise.all([deciding, this.directory.remember(request, at.card, at.keys.account)]);
    return answer;
  }

  /** The card's record is read for every request, so a freeze applies to the very next one on every instance. */
  async #locate(request: DecisionRequest): Promise<Located> {
    const { queues } = this.loader;
    const key = cardKey(request.provider, request.card);
    const card = this.blocks.current(key, await queues.get<CardRecord>(key));
    this.recent.set(key, card);
    const account = this.directory.accountOfRequest(request, card);
    const keys = new AccountKeys(typeof account === "string" ? account : await account);
    // Otherwise it would queue behind calls to that server that are already stuck.
    if (!queues.store.isAvailable(keys.head)) throw new StoreError("the account's store is unavailable");
    if (!hasOtherAccounts(request.provider, request.card, card, keys.account)) return { card, keys };
    const elsewhere = await usageElsewhere(queues, request.provider, request.card, card, keys.account);
    return { card: { ...card, elsewhere }, keys };
  }

  async #decideWithLedger(run: Run, { card, keys }: Located, options: OpenOptions): Promise<Answer> {
    const work = (books: Books): Answer | undefined => this.#decideIn(books, run, card);
    const answer = await this.#decideWithBudgets(run, keys, work, options);
    if (answer) return answer;

    const readThrough = this.readThrough as ReadThrough;
    const refreshing = readThrough.refresh(keys.account);
    const waitMs = run.deadline && (run.deadline.atMs - performance.now()) * (1 - BOOKING_SHARE);
    const refresh = (await (waitMs === undefined ? refreshing : within(waitMs, refreshing))) ?? "failed";
    const { onFailure } = readThrough.ledger;
    const isDown = refresh === "failed" && onFailure !== "use_cached";
    if (isDown && !run.fallback) throw new StoreError("the ledger failed");
    run.ledger = { fallback: isDown ? (onFailure === "decline" ? "decline" : run.fallback) : undefined };
    return (await this.#decideWithBudgets(run, keys, work, options)) as Answer;
  }

  /** Runs `work`, and again after reserving whatever it needs of shared budgets. */
  async #decideWithBudgets(
    run: Run,
    keys: AccountKeys,
    work: (books: Books) => Answer | undefined,
    options: OpenOptions,
  ): Promise<Answer | undefined> {
    // A reservation names the account to ask about it, so one that was made on a wrong guess is made again.
    if (run.account !== keys.account) [run.account, run.budgets] = [keys.account, undefined];
    for (let round = 0; round <= MAX_BUDGET_ROUNDS; round++) {
      const answer = await this.loader.open(keys, work, options);
      if (answer || !run.needs) return answer;
      const { provider, id, transaction = id } = run.request;
      const by = {
        decision: run.id,
        account: keys.account,
        request: `${provider} ${transaction} ${id}`,
        deadline: run.deadline,
      };
      // Groups go first, so that a request which its group declines never takes up the whole program's room.
      const ofGroups = run.needs.filter(({ rule }) => rule.limit?.per !== "program");
      const readings = (ofGroups.length > 0 ? ofGroups : run.needs).map(
        async (need) => [need.name, await this.budgets.reserve(need, by)] as const,
      );
      run.budgets = new Map([...(run.budgets ?? []), ...(await Promise.all(readings))]);
    }
    throw new StoreError("the account kept changing while its budgets were being reserved");
  }

  /** Gives nothing, and changes nothing, if the ledger must be asked first or if it has left something in `run.needs`. */
  #decideIn(books: Books, run: Run, card: Card | undefined): Answer | undefined {
    const { request, id, budgets, ledger } = run;
    run.needs = undefined;
    // A balance may have been pushed while we waited for the ledger, and then no fallback is needed.
    const isDue = this.#isBalanceDue(books, request);
    if (isDue && !ledger) return undefined;
    const accountState = stateOf(this.blocks.current(books.keys.head, books.account));
    const result = decide(books, request, card, id, {
      accountState,
      ledgerFallback: isDue ? ledger?.fallback : undefined,
      budgets,
    });
    if ("needs" in result) {
      run.needs = result.needs;
      return undefined;
    }
    run.shares = budgets && sharesOf(books, budgets);
    const frozen = books.usage(request.provider, request.card)?.frozen;
    run.frozen = frozen?.thaws === (card?.thaws ?? 0) && card?.frozenBy === undefined ? frozen : undefined;
    return result;
  }

  #isBalanceDue(books: Books, request: DecisionRequest): boolean {
    if (!this.readThrough || this.loader.settings.fundsSource !== "ledger") return false;
    const { kind, direction } = request;
    const needsFunds =
      kind === "balance_inquiry" || (direction === "debit" && (kind === "authorization" || kind === "ach_debit"));
    return needsFunds && this.readThrough.isDue(books.account, books.context.nowMs) && !firstAnswer(books, request);
  }
}

function keysFor({ provider, card, id, transaction = id }: DecisionRequest, keys: AccountKeys): string[] {
  return [keys.usage(provider, card), keys.transaction(provider, transaction)];
}

/** A reservation ends with a report of the share, so such a share needs no line among the unshared changes. */
function sharesOf(books: Books, budgets: ReadonlyMap<string, BudgetReading>): ShareReport[] {
  const names = [...budgets]
    .filter(([, { reserved }]) => reserved.amountMinor + reserved.count > 0)
    .map(([name]) => name);
  for (const name of names) books.changedShares?.delete(name);
  return names.map((name) => shareOf(books.keys.account, books.account, name));
}
