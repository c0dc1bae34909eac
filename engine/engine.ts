import { InputError } from "../formats/input-error.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { Accounts } from "./accounts/accounts.ts";
import { BooksLoader } from "./accounts/books-loader.ts";
import { Cards } from "./accounts/cards.ts";
import { Directory } from "./accounts/directory.ts";
import { LastKnown } from "./accounts/last-known.ts";
import { type Ledger, LedgerError, ReadThrough } from "./accounts/read-through.ts";
import { applyEvent } from "./books/apply-event.ts";
import type {
  Answer,
  Decision,
  DecisionRequest,
  Fallback,
  FallbackCause,
  TransactionEvent,
  Update,
  UpdateResult,
} from "./model.ts";
import { ignoringErrors, type Observer, type SafeObserver } from "./observer.ts";
import { DecisionLog } from "./program/decision-log.ts";
import { ParkedEvents } from "./program/parked-events.ts";
import { RequestRunner } from "./request-runner.ts";
import { DEFAULT_SETTINGS, type Settings } from "./settings.ts";
import { RecentAnswers } from "./stand-in/recent-answers.ts";
import { freezesCard, type JournalEntry, StandIn } from "./stand-in/stand-in.ts";
import { AccountQueues, type Deadline, DeadlinePassed } from "./state/account-queues.ts";
import { newDecisionId } from "./state/ids.ts";
import { AccountKeys } from "./state/keys.ts";
import { type Store, StoreError } from "./store/store.ts";
import { Upkeep } from "./upkeep/upkeep.ts";
import { assertRequest, assertUpdate } from "./validate.ts";

export const DEFAULT_MAX_IN_FLIGHT = 1024;

/** The journal is not replayed until nothing has been shed for this long, since that would add to the load. */
const CALM_MS = 1000;

export interface EngineOptions {
  store: Store;
  rules: RuleSet;
  settings?: Partial<Settings>;
  ledger?: Ledger;
  /** Where stand-in answers wait for the store. Without a folder they wait in memory. */
  journal?: { folder?: string; maxBytes?: number };
  /** Past this many decisions in progress, new ones get their fallback at once. */
  maxInFlight?: number;
  observer?: Observer;
  clock?: () => number;
}

/** How long an answer may take, and what it is if the engine cannot decide in that time. */
export interface Terms {
  budgetMs: number;
  fallback: Fallback;
  /** When the request arrived, by `performance.now()`. The budget runs from then. Default: now. */
  arrivedMs?: number;
  /** The caller is past capacity, so answer with the fallback at once. */
  isShed?: boolean;
}

export const DEFAULT_TERMS: Terms = { budgetMs: 1600, fallback: "decline" };

/**
 * Decides requests and keeps the books.
 *
 * @example
 * const engine = new Engine({ store: new EmbeddedStore("data"), rules: RuleSet.parse(yaml) }).start();
 * await engine.apply({ about: "balance", account: "a1", amountMinor: 100_00, currency: "USD" });
 * const { decision } = await engine.decide({
 *   provider: "api", id: "t1", kind: "authorization", card: "c1", account: "a1",
 *   direction: "debit", amountMinor: 18_40, currency: "USD", facts: { mcc: "5814" },
 * });
 */
export class Engine {
  readonly accounts: Accounts;
  readonly cards: Cards;
  readonly decisions: DecisionLog;
  readonly parked: ParkedEvents;
  /** Atomic access to the store, for records of other kinds. */
  readonly queues: AccountQueues;
  readonly upkeep: Upkeep;
  readonly standIn: StandIn;
  readonly clock: () => number;

  readonly #loader: BooksLoader;
  readonly #directory: Directory;
  readonly #lastKnown: LastKnown;
  readonly #runner: RequestRunner;
  readonly #observer: SafeObserver;
  readonly #recentAnswers = new RecentAnswers();
  readonly #maxInFlight: number;
  #inFlight = 0;
  #lastShedMs = Number.NEGATIVE_INFINITY;

  constructor(private readonly options: EngineOptions) {
    const { store, rules, settings, ledger, journal, clock = Date.now } = options;
    const observer = ignoringErrors(options.observer);
    this.clock = clock;
    this.queues = new AccountQueues(store, () => observer.noticed({ type: "conflict" }));
    this.#observer = observer;
    this.#maxInFlight = options.maxInFlight ?? DEFAULT_MAX_IN_FLIGHT;
    this.#loader = new BooksLoader(this.queues, { ...DEFAULT_SETTINGS, ...settings }, clock, rules);
    this.#directory = new Directory(this.#loader);
    this.#lastKnown = new LastKnown(this.queues, clock);
    this.upkeep = new Upkeep(this.#loader, observer);
    this.accounts = new Accounts(this.#loader, this.#lastKnown, (counter) => this.upkeep.countingSinceMs(counter));
    this.cards = new Cards(this.#loader, this.#lastKnown);
    this.decisions = new DecisionLog(this.queues);
    this.parked = new ParkedEvents(this.queues, clock);
    const readThrough = ledger && new ReadThrough(ledger, this.accounts, clock, observer);
    this.#runner = new RequestRunner(this.#loader, this.#directory, this.#lastKnown, readThrough);
    this.standIn = new StandIn(this.#loader, this.#lastKnown, observer, {
      ...journal,
      replay: (entry) => this.#replay(entry),
      isBusy: () =>
        this.upkeep.isStopped ||
        this.#inFlight > this.#maxInFlight / 2 ||
        performance.now() - this.#lastShedMs < CALM_MS,
    });
  }

  /** Starts the background work: replaying stand-in answers, expiring holds and trimming the log. */
  start(): this {
    this.standIn.recover((request, decision) => {
      this.#recentAnswers.noteJournalled(request, { decision, redelivered: false, contact: request.contact?.defaults });
    });
    this.upkeep.repeat("replay", 100, () => this.standIn.replay());
    this.upkeep.repeat("check-in", 500, () => Promise.all([this.upkeep.checkIn(), this.#lastKnown.catchUp()]));
    this.upkeep.repeat("expiry", 2000, () => this.upkeep.expireHolds());
    this.upkeep.repeat("log-trim", 10_000, () => this.upkeep.trimLog());
    return this;
  }

  /** Stops the background work and closes the store. What is not yet replayed stays in the journal. */
  async close(): Promise<void> {
    await Promise.all([this.upkeep.stop(), this.standIn.flush(), this.options.store.close()]);
  }

  get rules(): RuleSet {
    return this.#loader.rules;
  }

  /** Requests in flight finish on the rules they began with. */
  set rules(rules: RuleSet) {
    this.#loader.rules = rules;
  }

  /** @deprecated This is the earlier name of {@link Engine.queues}. */
  get lanes(): AccountQueues {
    return this.queues;
  }

  get settings(): Settings {
    return this.#loader.settings;
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  /**
   * Answers within the budget, with the fallback if need be.
   * @throws InputError, and nothing else, when the request is not valid
   */
  async decide(request: DecisionRequest, terms: Terms = DEFAULT_TERMS): Promise<Answer> {
    assertRequest(request);
    const answer = await this.#recentAnswers.answerOnce(request, () => this.#decideOrStandIn(request, terms));
    if (!answer.redelivered) this.#observer.decided(answer.decision);
    return answer;
  }

  /** What {@link Engine.decide} would answer, with nothing changed. It throws a `StoreError` rather than fall back. */
  async rehearse(request: DecisionRequest): Promise<Decision> {
    assertRequest(request);
    return (await this.#runner.rehearse(request, newDecisionId(this.clock()))).decision;
  }

  /**
   * Resolves once the update is stored. Applying it again changes nothing.
   * @throws InputError if it can never be booked as it stands, and StoreError if it should be tried again
   */
  async apply(update: Update): Promise<UpdateResult> {
    assertUpdate(update);
    switch (update.about) {
      case "transaction":
        return this.#applyEvent(update);
      case "card":
        return this.cards.report(update);
      case "account":
        return this.accounts.report(update);
      case "balance":
        return this.accounts.push(update);
    }
  }

  /** For a report that comes with a deadline and will not come again: if the store is away, the journal keeps it. */
  async applyInTime(update: Update, terms: Terms): Promise<void> {
    assertUpdate(update);
    try {
      await this.#withinBudget(terms, () => this.apply(update));
    } catch (error) {
      if (error instanceof InputError) throw error;
      await this.standIn.keep({ update });
    }
  }

  async #decideOrStandIn(request: DecisionRequest, terms: Terms): Promise<Answer> {
    const id = newDecisionId(this.clock());
    const startedMs = terms.arrivedMs ?? performance.now();
    try {
      const answer = await this.#withinBudget(terms, (deadline) => this.#runner.decide(request, id, deadline));
      if (freezesCard(answer.decision)) {
        this.#lastKnown.announceCard(request.provider, request.card, "frozen").catch(() => {});
      }
      return answer;
    } catch (error) {
      if (error instanceof InputError) throw error;
      const first = this.#recentAnswers.recall(request);
      if (first) return first;
      const cause = causeOf(error);
      if (cause === "error") this.#observer.noticed({ type: "failed", task: "decide", error });
      const isRefused = cause === "ledger" && this.options.ledger?.onFailure === "decline";
      const leftMs = startedMs + terms.budgetMs - performance.now();
      return this.standIn.answer({ id, request, cause, fallback: isRefused ? "decline" : terms.fallback }, leftMs);
    }
  }

  /**
   * Racing a timer is not enough by itself. The deadline also goes with the work, so that nothing more is read or
   * sent for it, and the store refuses its write if that arrives late. A write that got in just in time, unheard,
   * is put right when the journal is replayed.
   */
  #withinBudget<T>({ budgetMs, arrivedMs, isShed }: Terms, work: (deadline: Deadline) => Promise<T>): Promise<T> {
    const nowMs = performance.now();
    if (isShed) this.#lastShedMs = nowMs;
    if (isShed || this.#inFlight >= this.#maxInFlight) return Promise.reject(OVERLOADED);
    const deadline: Deadline = { atMs: (arrivedMs ?? nowMs) + budgetMs, isPassed: false };
    this.#inFlight++;
    return new Promise<T>((resolve, reject) => {
      const finish =
        <Value>(settle: (value: Value) => void) =>
        (value: Value): void => {
          if (deadline.isPassed) return;
          deadline.isPassed = true;
          this.#inFlight--;
          clearTimeout(timer);
          settle(value);
        };
      const timer = setTimeout(() => finish(reject)(new DeadlinePassed()), Math.ceil(deadline.atMs - nowMs));
      work(deadline).then(finish(resolve), finish(reject));
    });
  }

  async #applyEvent(event: TransactionEvent): Promise<UpdateResult> {
    const { card, account, record } = await this.#directory.locate(event);
    const { provider, transaction } = event;
    const keys = new AccountKeys(account);
    const options = {
      keys: [keys.transaction(provider, transaction), ...(card === undefined ? [] : [keys.usage(provider, card)])],
    };
    if (event.locatable && event.card !== undefined)
      await this.#directory.point(provider, transaction, { card, account });
    return this.#loader.open(keys, (books) => applyEvent(books, { ...event, card }, record), options);
  }

  async #replay(entry: JournalEntry): Promise<void> {
    if ("update" in entry) {
      const { update } = entry;
      const provider = "provider" in update ? update.provider : "api";
      await this.apply(update).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        return this.parked.park({ provider, route: JOURNAL_ROUTE, error: error.message, payload: update });
      });
      return;
    }
    await this.#runner.reconcile(entry.request, entry.decision);
    // It is not awaited here: the answer may itself be waiting for the journal.
    void this.#recentAnswers.noteReplayed(entry.request);
  }
}

/** The route of a parked event whose payload is already an {@link Update}. */
export const JOURNAL_ROUTE = "journal";

/** One instance for all: when shedding load, even a stack trace is too dear. */
const OVERLOADED = new Error("too many decisions are in progress");

function causeOf(error: unknown): FallbackCause {
  if (error === OVERLOADED) return "overload";
  if (error instanceof DeadlinePassed) return "deadline";
  if (error instanceof LedgerError) return "ledger";
  return error instanceof StoreError ? "store" : "error";
}
