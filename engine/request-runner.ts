import type { BooksLoader, OpenOptions } from "./accounts/books-loader.ts";
import { type Directory, hasOtherAccounts, ownAccountOf, usageElsewhere } from "./accounts/directory.ts";
import type { ReadThrough } from "./accounts/read-through.ts";
import type { RecentCards } from "./accounts/recent-cards.ts";
import type { Blocks } from "./blocks/blocks.ts";
import type { Books } from "./books/books.ts";
import type { Card } from "./books/usage/card-usage.ts";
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

/** One request on its way through. A dry run has no deadline and no fallback. */
interface Run {
  request: DecisionRequest;
  id: string;
  deadline?: Deadline;
  fallback?: Fallback;
  /** A rule's freeze that the card's usage has and its record does not. */
  frozen?: CardUsage["frozen"];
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
    private readonly readThrough: ReadThrough | undefined,
  ) {}

  /** @param fallback for when the ledger fails. Everything but the funds is then checked, and held, as usual. */
  async decide(request: DecisionRequest, id: string, deadline: Deadline, fallback: Fallback): Promise<Answer> {
    const run: Run = { request, id, deadline, fallback, frozen: undefined };
    const answer = (await this.#decideOnGuess(run)) ?? (await this.#decideInFull(run));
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
    return this.loader.open(keys, (books) => reconcile(books, request, card, told), options);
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

    const decideIfRight = (books: Books): Answer | undefined => {
      const card = this.blocks.current(key, books.draft.get<CardRecord>(key));
      const isRight =
        (card?.account ?? unlinked) === keys.account && !card?.formerly && !this.directory.hasNews(request, card);
      if (!isRight || this.#isBalanceDue(books, request)) return undefined;
      this.recent.set(key, card);
      return this.#decideIn(books, run, card);
    };
    return this.loader.open(keys, decideIfRight, { keys: [...keysFor(request, keys), key], deadline });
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
    const decideIfFresh = (books: Books): Answer | undefined =>
      this.#isBalanceDue(books, run.request) ? undefined : this.#decideIn(books, run, card);
    const answer = await this.loader.open(keys, decideIfFresh, options);
    if (answer) return answer;

    const readThrough = this.readThrough as ReadThrough;
    const refreshing = readThrough.refresh(keys.account);
    const waitMs = run.deadline && (run.deadline.atMs - performance.now()) * (1 - BOOKING_SHARE);
    const refresh = (await (waitMs === undefined ? refreshing : within(waitMs, refreshing))) ?? "failed";
    const { onFailure } = readThrough.ledger;
    const isDown = refresh === "failed" && onFailure !== "use_cached";
    if (isDown && !run.fallback) throw new StoreError("the ledger failed");
    const fallback = isDown ? (onFailure === "decline" ? "decline" : run.fallback) : undefined;
    // A balance may have been pushed while we waited, and then no fallback is needed.
    const decideNow = (books: Books): Answer => decideIfFresh(books) ?? this.#decideIn(books, run, card, fallback);
    return this.loader.open(keys, decideNow, options);
  }

  #decideIn(books: Books, run: Run, card: Card | undefined, ledgerFallback?: Fallback): Answer {
    const { request, id } = run;
    const accountState = stateOf(this.blocks.current(books.keys.head, books.account));
    const answer = decide(books, request, card, id, { accountState, ledgerFallback });
    const frozen = books.usage(request.provider, request.card)?.frozen;
    run.frozen = frozen?.thaws === (card?.thaws ?? 0) && card?.frozenBy === undefined ? frozen : undefined;
    return answer;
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
