import type { BooksLoader, OpenOptions } from "./accounts/books-loader.ts";
import { type Directory, hasOtherAccounts, ownAccountOf, usageElsewhere } from "./accounts/directory.ts";
import type { LastKnown } from "./accounts/last-known.ts";
import { LedgerError, type ReadThrough } from "./accounts/read-through.ts";
import type { Books } from "./books/books.ts";
import { type Card, combinedUsage } from "./books/card-usage.ts";
import { decide, firstAnswer } from "./decision/decide.ts";
import type { Answer, Decision, DecisionRequest } from "./model.ts";
import { reconcile } from "./stand-in/reconcile.ts";
import type { Deadline } from "./state/account-queues.ts";
import { AccountKeys, cardKey } from "./state/keys.ts";
import { type CardRecord, cardStateOf, stateOf } from "./state/records.ts";
import { StoreError } from "./store/store.ts";

interface Located {
  key: string;
  card: Card | undefined;
  keys: AccountKeys;
}

/** Takes one request to the right account's books and back. It knows nothing of fallbacks: it succeeds or throws. */
export class RequestRunner {
  constructor(
    private readonly loader: BooksLoader,
    private readonly directory: Directory,
    private readonly lastKnown: LastKnown,
    private readonly readThrough: ReadThrough | undefined,
  ) {}

  decide(request: DecisionRequest, id: string, deadline: Deadline): Promise<Answer> {
    const inFull = (): Promise<Answer> => this.#decideInFull(request, id, deadline);
    return this.#decideOnGuess(request, id, deadline)?.then((answer) => answer ?? inFull()) ?? inFull();
  }

  rehearse(request: DecisionRequest, id: string): Promise<Answer> {
    return this.#decideInFull(request, id, undefined, true);
  }

  async #decideInFull(request: DecisionRequest, id: string, deadline?: Deadline, isDryRun?: boolean): Promise<Answer> {
    const at = await this.#locate(request);
    const options = { keys: keysFor(request, at.keys), deadline, isDryRun };
    const deciding = this.#needsFunds(request)
      ? this.#decideWithLedger(request, id, at, options)
      : this.loader.open(at.keys, (books) => this.#decideIn(books, request, id, at, options), options);
    if (isDryRun || !this.directory.hasNews(request, at.card)) return deciding;
    const [answer] = await Promise.all([deciding, this.directory.remember(request, at.card, at.keys.account)]);
    return answer;
  }

  /** Books an answer that a stand-in gave, as of when it was given. */
  async reconcile(request: DecisionRequest, told: Decision): Promise<void> {
    const { card, keys } = await this.#locate(request);
    const options = { keys: keysFor(request, keys), nowMs: Date.parse(told.time) };
    await this.directory.remember(request, card, keys.account);
    await this.loader.open(keys, (books) => reconcile(books, request, card, told), options);
  }

  /**
   * Nearly every card is where it was last seen, or where its provider says. So its record is read together with
   * that account's, which saves a round trip. Gives nothing if the record shows that there is more to do.
   */
  #decideOnGuess(request: DecisionRequest, id: string, deadline?: Deadline): Promise<Answer | undefined> | undefined {
    const { provider } = request;
    const key = cardKey(provider, request.card);
    const unlinked = request.account ?? ownAccountOf(provider, request.card);
    const keys = new AccountKeys(this.lastKnown.card(key)?.account ?? unlinked);
    const { store } = this.loader.queues;
    if (request.locatable || !store.isAvailable(keys.head) || !store.isAvailable(key)) return undefined;

    const options = { keys: [...keysFor(request, keys), key], deadline };
    const decideIfRight = (books: Books): Answer | undefined => {
      const card = books.draft.get<CardRecord>(key);
      const isRight =
        (card?.account ?? unlinked) === keys.account && !card?.formerly && !this.directory.hasNews(request, card);
      if (!isRight || this.#isBalanceDue(books, request)) return undefined;
      this.lastKnown.noteCard(key, card);
      return this.#decideIn(books, request, id, { key, card, keys }, options);
    };
    return this.loader.open(keys, decideIfRight, options);
  }

  /** The card's record is read for every request, so a freeze needs no cache to be told of it. */
  async #locate(request: DecisionRequest): Promise<Located> {
    const { queues } = this.loader;
    const key = cardKey(request.provider, request.card);
    const card = await queues.get<CardRecord>(key);
    this.lastKnown.noteCard(key, card);
    const account = this.directory.accountOfRequest(request, card);
    const keys = new AccountKeys(typeof account === "string" ? account : await account);
    // Otherwise it would queue behind calls to that server that are already stuck.
    if (!queues.store.isAvailable(keys.head)) throw new StoreError("the account's store is unavailable");
    if (!hasOtherAccounts(request.provider, request.card, card, keys.account)) return { key, card, keys };
    return {
      key,
      card: { ...card, elsewhere: await usageElsewhere(queues, request.provider, request.card, card, keys.account) },
      keys,
    };
  }

  #decideIn(books: Books, request: DecisionRequest, id: string, { key, card }: Located, options: OpenOptions): Answer {
    const answer = decide(books, request, card, id);
    if (options.isDryRun) return answer;
    this.lastKnown.noteState(
      key,
      cardStateOf(card, combinedUsage(books.usage(request.provider, request.card), card?.elsewhere)),
    );
    this.lastKnown.noteState(books.keys.head, stateOf(books.account));
    return answer;
  }

  #needsFunds({ kind, direction }: DecisionRequest): boolean {
    if (!this.readThrough || this.loader.settings.fundsSource !== "ledger") return false;
    return kind === "balance_inquiry" || (direction === "debit" && (kind === "authorization" || kind === "ach_debit"));
  }

  #isBalanceDue(books: Books, request: DecisionRequest): boolean {
    const isDue = this.#needsFunds(request) && this.readThrough?.isDue(books.account, books.context.nowMs);
    return isDue === true && !firstAnswer(books, request);
  }

  async #decideWithLedger(request: DecisionRequest, id: string, at: Located, options: OpenOptions): Promise<Answer> {
    const readThrough = this.readThrough as ReadThrough;
    const decideNow = (books: Books): Answer => this.#decideIn(books, request, id, at, options);
    const answer = await this.loader.open(
      at.keys,
      (books) => (this.#isBalanceDue(books, request) ? undefined : decideNow(books)),
      options,
    );
    if (answer) return answer;

    const refresh = await readThrough.refresh(at.keys.account);
    if (refresh === "failed" && readThrough.ledger.onFailure !== "use_cached")
      throw new LedgerError("the ledger failed");
    return this.loader.open(at.keys, decideNow, options);
  }
}

function keysFor({ provider, card, id, transaction = id }: DecisionRequest, keys: AccountKeys): string[] {
  return [keys.usage(provider, card), keys.transaction(provider, transaction)];
}
