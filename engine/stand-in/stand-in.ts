/**
 * This room answers when the store cannot. `choose-fallback.ts` picks the answer, `allowances.ts` bounds what it
 * approves, `journal.ts` keeps it on disk, and `reconcile.ts` puts it in the books once the store is back.
 */
import { setImmediate as nextTurn } from "node:timers/promises";
import QuickLRU from "quick-lru";
import { InputError } from "../../formats/input-error.ts";
import { MINUTE_MS } from "../../formats/time.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import { ownAccountOf } from "../accounts/directory.ts";
import type { RecentCards } from "../accounts/recent-cards.ts";
import { type Blocks, freeze } from "../blocks/blocks.ts";
import { allowanceMinorOf } from "../decision/record-answer.ts";
import { type Answer, type Decision, type DecisionRequest, isApproval, type Update } from "../model.ts";
import type { SafeObserver } from "../observer.ts";
import { AccountKeys, cardKey, SHARD_TAGS } from "../state/keys.ts";
import type { CardRecord } from "../state/records.ts";
import { within } from "../state/within.ts";
import { StoreError } from "../store/store.ts";
import { Allowances } from "./allowances.ts";
import { chooseFallback, type FallbackRequest } from "./choose-fallback.ts";
import { Journal } from "./journal.ts";

/** An answer waits this long for its journal entry to reach the disk, even with no budget left. */
export const JOURNAL_WAIT_MS = 50;

const REPLAYED_AT_ONCE = 64;
const MAX_FAILING_ENTRIES = 10_000;

export type JournalEntry = { request: DecisionRequest; decision: Decision; byOwnClock?: true } | { update: Update };

export interface StandInOptions {
  folder?: string;
  maxBytes?: number;
  /** Books one entry. It must do no harm when repeated. Resolves to whether the funds and limits had room for it. */
  replay(entry: JournalEntry): Promise<boolean>;
  /** True while live requests need the store more than the backlog does. */
  isBusy(): boolean;
}

/** Answers while the store cannot, keeps each answer on disk, and tells the store once it is back. */
export class StandIn {
  readonly #journal: Journal<JournalEntry>;
  readonly #allowances = new Allowances();
  /** Entries that failed for a reason of their own, such as a damaged account. They are tried once a minute. */
  readonly #failing = new QuickLRU<string, true>({ maxSize: MAX_FAILING_ENTRIES, maxAge: MINUTE_MS });
  /** When the allowances are next looked over, unless the journal changes first. */
  #renewAtMs = 0;

  constructor(
    private readonly loader: BooksLoader,
    private readonly blocks: Blocks,
    private readonly recent: RecentCards,
    private readonly observer: SafeObserver,
    private readonly options: StandInOptions,
  ) {
    const onError = (error: unknown): void => observer.noticed({ type: "failed", task: "journal", error });
    this.#journal = new Journal({ folder: options.folder, maxBytes: options.maxBytes, onError });
  }

  /** Picks up what an earlier run left unreplayed, and shows each of its answers to `each`. */
  recover(each: (request: DecisionRequest, decision: Decision) => void): void {
    this.#journal.recover((entry) => {
      if (!("decision" in entry)) return;
      const { decision } = entry;
      const key = cardKey(decision.provider, decision.card);
      const chargedMinor = allowanceMinorOf(decision, decision.hold_minor);
      this.#allowances.charge(key, chargedMinor, decision.fallback_cause === "store", this.loader.clocks.nowMs());
      if (!this.blocks.known.get(key)) this.#freezeIfRuled(key, decision);
      each(entry.request, entry.decision);
    });
  }

  get backlog(): number {
    return this.#journal.backlog;
  }

  get isDependable(): boolean {
    return this.#journal.isDependable;
  }

  /** @param leftMs what is left of the request's budget. An approval may spend it on reaching the journal. */
  async answer(asked: FallbackRequest, leftMs = 0): Promise<Answer> {
    const { request } = asked;
    const { rules, settings, clocks, queues } = this.loader;
    const { known } = this.blocks;
    const key = cardKey(request.provider, request.card);
    const [shared, recent] = [known.get(key), this.recent.get(key)];
    const link = shared?.versions?.link === undefined ? recent?.account : shared.account;
    const account = link ?? request.account ?? ownAccountOf(request.provider, request.card);
    const { head } = new AccountKeys(account);
    const card = {
      account,
      cardState: known.stateOf(key),
      accountState: known.stateOf(head),
      profile: recent,
      usedMinor: this.#allowances.usedMinor(key),
    };
    // An approval that cannot be written down would never become a hold.
    const knowsBlocks = known.isComplete && (known.hasReadList || settings.beforeBlocksKnown === "fallback");
    const mayApprove = this.#journal.isDependable && knowsBlocks;
    const fallback = mayApprove || asked.fallback === "abstain" ? asked.fallback : "decline";
    const context = { rules, settings, nowMs: clocks.nowMs(), passedMs: clocks.passedMs(), lists: this.loader.lists };
    const { answer, chargedMinor } = chooseFallback({ ...asked, fallback }, card, context);
    const isOutage = !queues.store.isAvailable(key) || !queues.store.isAvailable(head);
    this.#allowances.charge(key, chargedMinor, isOutage, context.nowMs);
    this.#freezeIfRuled(key, answer.decision);
    const isClockKnown = !queues.store.clockMs || queues.store.clockMs() !== undefined;
    const entry = { request, decision: answer.decision, byOwnClock: isClockKnown ? undefined : true } as const;
    const isApproved = isApproval(answer.decision.outcome);
    await this.keep(entry, isApproved ? leftMs : 0);
    // This very write may be the one that finds the disk broken. The approval has not left yet, so it is taken back.
    if (isApproved && fallback !== "decline" && this.#journal.withdrawIfFailed(entry)) {
      this.#allowances.refund(key, chargedMinor);
      return this.answer({ ...asked, fallback: "decline" });
    }
    return answer;
  }

  /** Is told of each answer that came from the books. */
  noteDecided(decision: Decision): void {
    if (this.#allowances.isEmpty || decision.fallback || allowanceMinorOf(decision) === 0) return;
    this.#allowances.noteRealApproval(cardKey(decision.provider, decision.card));
  }

  /** @param patienceMs how long to wait for the write itself, if the disk is slow */
  async keep(entry: JournalEntry, patienceMs = 0): Promise<void> {
    const synced = within(JOURNAL_WAIT_MS, this.#journal.append(entry));
    if (patienceMs > JOURNAL_WAIT_MS) await within(patienceMs, this.#journal.written());
    await synced;
  }

  /** Replays what the store will take, and renews the allowances whose cause has ended. */
  async replay(): Promise<void> {
    this.#journal.mend();
    const { store } = this.loader.queues;
    if (!SHARD_TAGS.some((tag) => store.isAvailable(tag))) return;
    const before = this.backlog;
    await this.#journal.drain((entries) => this.#replayAll(entries));
    if (this.backlog === before && performance.now() < this.#renewAtMs) return;
    this.#renewAtMs = performance.now() + MINUTE_MS;
    this.#allowances.renew(this.backlog === 0, this.loader.clocks.nowMs());
  }

  flush(): Promise<void> {
    return this.#journal.flush();
  }

  async #replayAll(entries: JournalEntry[]): Promise<boolean[]> {
    const results: boolean[] = [];
    while (results.length < entries.length && !this.options.isBusy()) {
      const slice = entries.slice(results.length, results.length + REPLAYED_AT_ONCE);
      results.push(...(await Promise.all(slice.map((entry) => this.#replayOne(entry)))));
      // A store that is away refuses at once, and a long backlog would then keep live requests waiting.
      await nextTurn();
    }
    const count = results.filter(Boolean).length;
    if (count > 0) this.observer.noticed({ type: "replayed", count });
    return results;
  }

  /** False if it should be tried again later. */
  async #replayOne(entry: JournalEntry): Promise<boolean> {
    const name = "decision" in entry ? entry.decision.id : JSON.stringify(entry.update);
    if (this.#failing.has(name)) return false;
    try {
      const wasCovered = await this.options.replay(entry);
      this.#renewAtMs = 0;
      if ("decision" in entry && allowanceMinorOf(entry.decision) > 0) {
        this.#allowances.noteBooked(cardKey(entry.request.provider, entry.request.card), wasCovered);
      }
      return true;
    } catch (error) {
      if (error instanceof StoreError) return false;
      this.observer.noticed({ type: "failed", task: "replay", error });
      this.#failing.set(name, true);
      return error instanceof InputError;
    }
  }

  /** The books hear of a rule's freeze only at the replay, and the card must stop now. */
  #freezeIfRuled(key: string, { rules }: Decision): void {
    const rule = rules.find(({ mode, action }) => mode === "live" && action.startsWith("freeze"));
    if (rule) this.blocks.keepForLater<CardRecord>(key, { apply: (card) => freeze(card, rule.id) });
  }
}
