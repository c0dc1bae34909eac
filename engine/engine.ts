/**
 * The engine's front door. `model.ts` has what goes in and out, and `request-runner.ts` takes a request to its
 * account's books. If that fails or takes too long, this file asks the stand-in.
 */

import { InputError } from "../formats/input-error.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { Accounts } from "./accounts/accounts.ts";
import { BooksLoader } from "./accounts/books-loader.ts";
import { Cards } from "./accounts/cards.ts";
import { Directory } from "./accounts/directory.ts";
import { type Ledger, ReadThrough } from "./accounts/read-through.ts";
import { RecentCards } from "./accounts/recent-cards.ts";
import { Blocks } from "./blocks/blocks.ts";
import { applyEvent } from "./books/apply-event.ts";
import type { Books } from "./books/books.ts";
import { compareWithStated } from "./books/stated-totals.ts";
import { Budgets } from "./controls/budgets.ts";
import { Ceilings } from "./controls/ceilings.ts";
import { type ConfirmationView, storeConfirmation } from "./controls/confirmations.ts";
import { Lists } from "./lists/lists.ts";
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
import { type JournalEntry, StandIn } from "./stand-in/stand-in.ts";
import { AccountQueues, type Deadline, DeadlinePassed } from "./state/account-queues.ts";
import { newDecisionId } from "./state/ids.ts";
import { AccountKeys } from "./state/keys.ts";
import { type Store, StoreError } from "./store/store.ts";
import { clocksOf } from "./time.ts";
import { startBackgroundWork } from "./upkeep/schedule.ts";
import { Upkeep } from "./upkeep/upkeep.ts";
import { checkedRequest, checkedUpdate } from "./validate.ts";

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
  /** Where this instance keeps its copy of every freeze and closure. Without it, a restart in an outage forgets them. */
  blocksFile?: string;
  /** The same for its copies of the managed lists. */
  listsFolder?: string;
  /** Past this many decisions in progress, new ones get their fallback at once. */
  maxInFlight?: number;
  observer?: Observer;
  /** The books are kept by this clock. Without it they are kept by the store's, which every instance shares. */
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
  readonly ceilings: Ceilings;
  readonly budgets: Budgets;
  readonly lists: Lists;
  readonly decisions: DecisionLog;
  readonly parked: ParkedEvents;
  /** Atomic access to the store, for records of other kinds. */
  readonly queues: AccountQueues;
  readonly upkeep: Upkeep;
  readonly standIn: StandIn;
  /** Opens an account's books, for work of other kinds. */
  readonly loader: BooksLoader;
  /** This instance's own clock. */
  readonly clock: () => number;

  readonly #directory: Directory;
  readonly #blocks: Blocks;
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
    const given = Object.entries(settings ?? {}).filter(([, value]) => value !== undefined);
    const clocks = clocksOf(store, options.clock);
    const recent = new RecentCards();
    this.loader = new BooksLoader(this.queues, { ...DEFAULT_SETTINGS, ...Object.fromEntries(given) }, clocks, rules);
    this.#directory = new Directory(this.loader);
    this.#blocks = new Blocks(this.queues, clocks.nowMs, observer, options.blocksFile);
    const onLoss = (): void => this.upkeep.noteLoss();
    this.lists = new Lists(this.loader, observer, { folder: options.listsFolder, onLoss });
    this.loader.lists = (nowMs, draft) => this.lists.lookup(nowMs, draft);
    this.upkeep = new Upkeep(this.loader, this.#blocks, this.lists, observer);
    const countingSince = (counter: string): number | undefined => this.upkeep.countingSinceMs(counter);
    this.accounts = new Accounts(this.loader, this.#blocks, countingSince);
    this.ceilings = new Ceilings(this.loader, recent);
    this.budgets = new Budgets(this.loader, observer, countingSince);
    this.cards = new Cards(this.loader, this.#blocks, recent);
    this.decisions = new DecisionLog(this.queues);
    this.parked = new ParkedEvents(this.queues, clock);
    const readThrough = ledger && new ReadThrough(ledger, this.loader, observer);
    this.#runner = new RequestRunner(this.loader, this.#directory, this.#blocks, recent, this.budgets, readThrough);
    this.standIn = new StandIn(this.loader, this.#blocks, recent, observer, {
      ...journal,
      replay: (entry) => this.#replay(entry),
      isBusy: () =>
        this.upkeep.isStopped ||
        this.#inFlight > this.#maxInFlight / 2 ||
        performance.now() - this.#lastShedMs < CALM_MS,
    });
  }

  /** Starts the background work, which `upkeep/schedule.ts` lists. */
  start(): this {
    this.standIn.recover((request, decision) => {
      this.#recentAnswers.noteJournalled(request, { decision, redelivered: false, contact: request.contact?.defaults });
    });
    const { upkeep, loader, lists, budgets, standIn } = this;
    startBackgroundWork({ upkeep, loader, lists, budgets, standIn, blocks: this.#blocks });
    return this;
  }

  /** Stops the background work and closes the store. What is not yet replayed stays in the journal. */
  async close(): Promise<void> {
    await Promise.all([
      this.upkeep.stop(),
      this.standIn.flush(),
      this.#blocks.save(),
      this.lists.stop(),
      this.options.store.close(),
    ]);
  }

  get rules(): RuleSet {
    return this.loader.rules;
  }

  /** Requests in flight finish on the rules they began with. */
  set rules(rules: RuleSet) {
    this.loader.rules = rules;
  }

  /** @deprecated This is the earlier name of {@link Engine.queues}. */
  get lanes(): AccountQueues {
    return this.queues;
  }

  get settings(): Settings {
    return this.loader.settings;
  }

  get inFlight(): number {
    return this.#inFlight;
  }

  /**
   * Answers within the budget, with the fallback if need be.
   * @throws InputError, and nothing else, when the request is not valid
   */
  async decide(given: DecisionRequest, terms: Terms = DEFAULT_TERMS): Promise<Answer> {
    const request = checkedRequest(given, this.rules);
    const answer = await this.#recentAnswers.answerOnce(request, () => this.#decideOrStandIn(request, terms));
    if (!answer.redelivered) this.#observer.decided(answer.decision);
    return answer;
  }

  /** What {@link Engine.decide} would answer, with nothing changed. It throws a `StoreError` rather than fall back. */
  async rehearse(request: DecisionRequest): Promise<Decision> {
    return (await this.#runner.dryRun(checkedRequest(request, this.rules), newDecisionId(this.loader.clocks.nowMs())))
      .decision;
  }

  /**
   * The cardholder has confirmed a declined or challenged decision, so one retry may pass the rules that stopped it.
   * Undefined if the log has no such decision.
   * @throws Conflict if no retry could pass
   */
  async allow(decisionId: string, { forMs }: { forMs?: number } = {}): Promise<ConfirmationView | undefined> {
    const decision = await this.decisions.get(decisionId);
    return decision && storeConfirmation(this.loader, decision, forMs);
  }

  /**
   * Resolves once the update is stored. Applying it again changes nothing.
   * @throws InputError if it can never be booked as it stands, and StoreError if it should be tried again
   */
  async apply(given: Update): Promise<UpdateResult> {
    const update = checkedUpdate(given);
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
  async applyInTime(given: Update, terms: Terms): Promise<void> {
    const update = checkedUpdate(given);
    try {
      await this.#withinBudget(terms, () => this.apply(update));
    } catch (error) {
      if (error instanceof InputError) throw error;
      await this.standIn.keep({ update });
    }
  }

  async #decideOrStandIn(request: DecisionRequest, terms: Terms): Promise<Answer> {
    const id = newDecisionId(this.loader.clocks.nowMs());
    const startedMs = terms.arrivedMs ?? performance.now();
    try {
      const answer = await this.#withinBudget(terms, (deadline) =>
        this.#runner.decide(request, id, deadline, terms.fallback),
      );
      if (!answer.redelivered) this.standIn.noteDecided(answer.decision);
      return answer;
    } catch (error) {
      if (error instanceof InputError) throw error;
      const first = this.#recentAnswers.recall(request);
      if (first) return first;
      const cause = causeOf(error);
      if (cause === "error") this.#observer.noticed({ type: "failed", task: "decide", error });
      const leftMs = startedMs + terms.budgetMs - performance.now();
      return this.standIn.answer({ id, request, cause, fallback: terms.fallback }, leftMs);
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
    await this.#directory.rememberEvent(event, record, account);
    const work = (books: Books): { result: UpdateResult; differs?: boolean } => {
      const result = applyEvent(books, { ...event, card }, record);
      if (result !== "applied" || !event.stated) return { result };
      const compared = compareWithStated(
        books.chain(provider, transaction).flatMap((id) => books.transaction(provider, id) ?? []),
      );
      const isOwn = compared?.report.id === event.id;
      return { result, differs: isOwn && Boolean(compared.postedDifferenceMinor || compared.pendingDifferenceMinor) };
    };
    const { result, differs } = await this.loader.open(keys, work, options);
    if (differs) this.#observer.noticed({ type: "totals_differ", provider, account, transaction });
    return result;
  }

  async #replay(entry: JournalEntry): Promise<boolean> {
    if ("update" in entry) {
      const { update } = entry;
      const provider = "provider" in update ? update.provider : "api";
      await this.apply(update).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        return this.parked.park({ provider, route: JOURNAL_ROUTE, error: error.message, payload: update });
      });
      return true;
    }
    // An answer that was given before the store's clock was known is booked as of now. This instance's clock may have
    // been wrong, or been set since, and too early a time could let the hold expire at once.
    const givenMs = entry.byOwnClock ? this.loader.clocks.nowMs() : Date.parse(entry.decision.time);
    const wasCovered = await this.#runner.reconcile(entry.request, entry.decision, givenMs);
    // It is not awaited here: the answer may itself be waiting for the journal.
    void this.#recentAnswers.noteReplayed(entry.request);
    return wasCovered;
  }
}

/** The route of a parked event whose payload is already an {@link Update}. */
export const JOURNAL_ROUTE = "journal";

/** One instance for all: when shedding load, even making a stack trace costs too much. */
const OVERLOADED = new Error("too many decisions are in progress");

function causeOf(error: unknown): FallbackCause {
  if (error === OVERLOADED) return "overload";
  if (error instanceof DeadlinePassed) return "deadline";
  return error instanceof StoreError ? "store" : "error";
}
