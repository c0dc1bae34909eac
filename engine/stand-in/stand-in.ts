import { setImmediate as nextTurn } from "node:timers/promises";
import { InputError } from "../../formats/input-error.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import { ownAccountOf } from "../accounts/directory.ts";
import type { LastKnown } from "../accounts/last-known.ts";
import { type Answer, type Decision, type DecisionRequest, isApproval, movesMoney, type Update } from "../model.ts";
import type { SafeObserver } from "../observer.ts";
import { AccountKeys, cardKey, SHARD_TAGS } from "../state/keys.ts";
import { StoreError } from "../store/store.ts";
import { decideWithoutStore, type FallbackRequest } from "./choose-fallback.ts";
import { Journal } from "./journal.ts";

/** Past this many cards with stand-in approvals outstanding, a fallback with a `card_total` approves no new card. */
export const MAX_EXPOSED_CARDS = 500_000;

/** An answer waits this long for its journal entry to reach the disk, even with no budget left. */
export const JOURNAL_WAIT_MS = 50;

const REPLAYED_AT_ONCE = 64;

export type JournalEntry = { request: DecisionRequest; decision: Decision } | { update: Update };

export interface StandInOptions {
  folder?: string;
  maxBytes?: number;
  /** Books one entry. It must do no harm when repeated. */
  replay(entry: JournalEntry): Promise<unknown>;
  /** True while live requests need the store more than the backlog does. */
  isBusy(): boolean;
}

export function freezesCard({ rules }: Decision): boolean {
  return rules.some(({ mode, action }) => mode === "live" && action.startsWith("freeze"));
}

/** Answers while the store cannot, keeps each answer on disk, and tells the store once it is back. */
export class StandIn {
  readonly #journal: Journal<JournalEntry>;
  readonly #exposureMinor = new Map<string, number>();

  constructor(
    private readonly loader: BooksLoader,
    private readonly lastKnown: LastKnown,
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
      this.#expose(entry.decision);
      if (freezesCard(entry.decision))
        this.lastKnown.noteState(cardKey(entry.request.provider, entry.request.card), "frozen");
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
  async answer(asked: Omit<FallbackRequest, "known" | "nowMs">, leftMs = 0): Promise<Answer> {
    const { request } = asked;
    const key = cardKey(request.provider, request.card);
    const card = this.lastKnown.card(key);
    const account = card?.account ?? request.account ?? ownAccountOf(request.provider, request.card);
    const isFull = this.#exposureMinor.size >= MAX_EXPOSED_CARDS;
    const known = {
      account,
      cardState: this.lastKnown.state(key),
      accountState: this.lastKnown.state(new AccountKeys(account).head),
      cardTags: card?.tags,
      exposureMinor: this.#exposureMinor.get(key) ?? (isFull ? Number.MAX_SAFE_INTEGER : 0),
    };
    // An approval that cannot be written down would never become a hold.
    const fallback = this.#journal.isDependable || asked.fallback === "abstain" ? asked.fallback : "decline";
    const { rules, settings, clock } = this.loader;
    const answer = decideWithoutStore({ ...asked, fallback, known, nowMs: clock() }, rules, settings);
    this.#expose(answer.decision);
    // The books hear of a rule's freeze only at the replay, and the card must stop now.
    if (freezesCard(answer.decision)) this.lastKnown.noteState(key, "frozen");
    await this.keep({ request, decision: answer.decision }, isApproval(answer.decision.outcome) ? leftMs : 0);
    return answer;
  }

  /** @param patienceMs how long to wait for the write itself, if the disk is slow */
  async keep(entry: JournalEntry, patienceMs = 0): Promise<void> {
    const synced = within(JOURNAL_WAIT_MS, this.#journal.append(entry));
    if (patienceMs > JOURNAL_WAIT_MS) await within(patienceMs, this.#journal.written());
    await synced;
  }

  /** Replays what the store will take. Once nothing is left the outage is over, and `card_total` starts afresh. */
  async replay(): Promise<void> {
    this.#journal.mend();
    const { store } = this.loader.queues;
    if (!SHARD_TAGS.some((tag) => store.isAvailable(tag))) return;
    await this.#journal.drain((entries) => this.#replayAll(entries));
    if (this.#journal.backlog === 0) this.#exposureMinor.clear();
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
    try {
      await this.options.replay(entry);
      return true;
    } catch (error) {
      if (!(error instanceof StoreError)) this.observer.noticed({ type: "failed", task: "replay", error });
      return error instanceof InputError;
    }
  }

  #expose({ provider, card, outcome, kind, direction, approved_minor }: Decision): void {
    if (!isApproval(outcome) || !movesMoney(kind) || direction === "credit") return;
    const key = cardKey(provider, card);
    const exposureMinor = this.#exposureMinor.get(key);
    if (exposureMinor === undefined && this.#exposureMinor.size >= MAX_EXPOSED_CARDS) return;
    this.#exposureMinor.set(key, (exposureMinor ?? 0) + approved_minor);
  }
}

function within(ms: number, work: Promise<void>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}
