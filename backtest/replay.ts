/** Runs the engine's own `decide` over books that are kept in memory. */
import { Books } from "../engine/books.ts";
import { decide } from "../engine/decide.ts";
import { ownAccountOf } from "../engine/directory.ts";
import type { Draft } from "../engine/draft.ts";
import type { Judgement } from "../engine/judge.ts";
import { AccountKeys } from "../engine/keys.ts";
import type { Decision, DecisionRequest } from "../engine/model.ts";
import { DEFAULT_SETTINGS, type Settings } from "../engine/settings.ts";
import type { RuleSet } from "../rules/rule-set.ts";
import type { Attempt } from "./attempts.ts";

/**
 * Keeps what a store keeps for ever: accounts, cards' usage and open holds. What would expire (the log, finished
 * transactions) is dropped at once, and so are the indexes, which only views and the expiry sweep read.
 */
class ForgetfulDraft implements Draft {
  readonly #records = new Map<string, unknown>();

  get<T>(key: string): T | undefined {
    return this.#records.get(key) as T | undefined;
  }

  put(key: string, record: unknown, ttlMs?: number): void {
    if (ttlMs === undefined) this.#records.set(key, record);
  }

  delete(key: string): void {
    this.#records.delete(key);
  }

  range(): string[] {
    throw new Error("a backtest keeps no indexes");
  }

  add(): void {}
  remove(): void {}
  trim(): void {}
  need(): void {}
}

/**
 * Each account has a draft of its own, so a key need only be unique within it. A decision asks for the same two keys
 * many times, and building and hashing them afresh slows a replay.
 */
class ShortKeys extends AccountKeys {
  #last = { provider: "", card: "", key: "" };

  override usage(provider: string, card: string): string {
    if (this.#last.card !== card || this.#last.provider !== provider) {
      this.#last = { provider, card, key: `|${provider}|${card}` };
    }
    return this.#last.key;
  }

  override transaction(_provider: string, id: string): string {
    return id;
  }
}

export interface Replayed {
  decision: Decision;
  /** Every match and unknown, where the decision's own lists are bounded. */
  judgement: Judgement;
}

export interface OpeningBalance {
  amountMinor: number;
  currency: string;
}

/** One rule set's view of the past. Nothing sweeps its holds, so none lapses and gives a limit back. */
export class Replay {
  readonly #accounts = new Map<string, { draft: Draft; keys: AccountKeys }>();
  readonly #settings: Settings;

  /** @param opening what every account starts with. Without it, funds are not checked. */
  constructor(
    readonly rules: RuleSet,
    private readonly opening?: OpeningBalance,
  ) {
    this.#settings = { ...DEFAULT_SETTINGS, fundsSource: opening ? "ledger" : "none" };
  }

  /**
   * An approval posts at once, as if it had cleared, unless it is part of a transaction that is raised.
   * @throws InputError when a raise contradicts its transaction
   */
  decide(attempt: Attempt, isRaised: boolean): Replayed {
    const { line, provider, kind, card, direction, amountMinor, currency, facts, extras } = attempt;
    const books = this.#open(attempt);
    // Its line names it, so that identical rows are separate purchases and not redeliveries.
    const id = String(line);
    const request: DecisionRequest = {
      provider,
      id,
      transaction: isRaised ? `raised|${provider}|${attempt.transaction}` : undefined,
      amountIs: extras?.amountIs,
      kind,
      card,
      direction,
      amountMinor,
      currency,
      facts,
      partialAllowed: extras?.partialAllowed && kind === "authorization",
      singleMessage: !isRaised || direction === "credit",
    };
    let judgement: Judgement | undefined;
    const record = extras && { tags: extras.cardTags, issuedMs: extras.issuedMs };
    const { decision } = decide(books, request, record, id, (judged) => {
      judgement = judged;
    });
    return { decision, judgement: judgement as Judgement };
  }

  #open({ provider, card, account, timeMs, extras }: Attempt): Books {
    const id = account ?? ownAccountOf(provider, card);
    const known = this.#accounts.get(id);
    const shelf = known ?? { draft: new ForgetfulDraft(), keys: new ShortKeys(id) };
    const books = new Books(shelf.draft, shelf.keys, { rules: this.rules, settings: this.#settings, nowMs: timeMs });
    books.account.tags = extras?.accountTags;
    if (known) return books;

    this.#accounts.set(id, shelf);
    if (this.opening) {
      const { amountMinor: postedMinor, currency } = this.opening;
      books.account.balance = { postedMinor, currency, asOfMs: 0, refreshedMs: 0 };
    }
    books.saveAccount();
    return books;
  }
}

/** The transactions that more than one row belongs to. Only these need be remembered. */
export function raisedTransactions(attempts: readonly Attempt[]): Set<string | undefined> {
  const rowCounts = new Map<string | undefined, number>();
  for (const { mayRaise, transaction } of attempts) if (mayRaise) rowCounts.set(transaction, 0);
  for (const { transaction } of attempts) {
    const count = rowCounts.get(transaction);
    if (count !== undefined) rowCounts.set(transaction, count + 1);
  }
  const raised = new Set<string | undefined>();
  for (const [transaction, count] of rowCounts) if (count > 1) raised.add(transaction);
  return raised;
}
