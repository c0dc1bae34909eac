/** Runs the engine's own `decide` over books that are kept in memory. */

import { ownAccountOf } from "../engine/accounts/directory.ts";
import { Books, type ListLookup } from "../engine/books/books.ts";
import { decide } from "../engine/decision/decide.ts";
import type { Judgement } from "../engine/decision/judge.ts";
import type { Answer, Decision, DecisionRequest } from "../engine/model.ts";
import { DEFAULT_SETTINGS, type Settings } from "../engine/settings.ts";
import type { Draft } from "../engine/state/draft.ts";
import { AccountKeys } from "../engine/state/keys.ts";
import type { AccountRecord } from "../engine/state/records.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { type DeclaredFacts, stillDeclared } from "../rules/facts/custom-facts.ts";
import type { Attempt } from "./attempts.ts";
import type { ReplayBudgets } from "./budgets.ts";

const WITHOUT_FUNDS: Required<Settings> = { ...DEFAULT_SETTINGS, fundsSource: "none" };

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
  log(): void {}
  need(): void {}
}

/**
 * A card's usage is not kept by account here, so its limits count across the accounts that it draws on, as they do live.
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

export interface ReplayOptions {
  /** What each account starts with. Without it, funds are not checked. */
  opening?: OpeningBalance;
  lists: ListLookup;
  /** The types that the rows' custom facts were read as. */
  customTypes: DeclaredFacts;
}

/** The past of one group of accounts under one rule set. Nothing sweeps its holds, so none lapses and gives a limit back. */
export class Replay {
  readonly #draft = new ForgetfulDraft();
  readonly #accounts = new Map<string, AccountKeys>();

  constructor(
    private readonly rules: RuleSet,
    private readonly options: ReplayOptions,
    private readonly budgets?: ReplayBudgets,
  ) {}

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
      transaction: isRaised ? `raised|${provider}|${books.keys.account}|${attempt.transaction}` : undefined,
      amountIs: extras?.amountIs,
      kind,
      card,
      direction,
      amountMinor,
      currency,
      facts,
      custom: stillDeclared(this.rules.spec.facts, extras?.custom, this.options.customTypes),
      partialAllowed: extras?.partialAllowed && kind === "authorization",
      singleMessage: !isRaised || direction === "credit",
    };
    let judgement: Judgement | undefined;
    const record = extras && {
      tags: extras.cardTags,
      issuedMs: extras.issuedMs,
      groups: extras.groups,
      ceilings: extras.ceilings,
      related: extras.line?.filter((other) => other !== card).reverse(),
    };
    const { decision } = decide(books, request, record, id, {
      budgets: this.budgets?.readings(extras?.ceilings),
      onJudged(judged) {
        judgement = judged;
      },
    }) as Answer;
    this.budgets?.takeShares(books);
    return { decision, judgement: judgement as Judgement };
  }

  #open(attempt: Attempt): Books {
    const account = accountOf(attempt);
    const keys = this.#accounts.get(account) ?? this.#begin(account);
    const settings = this.options.opening ? DEFAULT_SETTINGS : WITHOUT_FUNDS;
    const books = new Books(this.#draft, keys, {
      rules: this.rules,
      settings,
      nowMs: attempt.timeMs,
      passedMs: attempt.timeMs,
      lists: this.options.lists,
    });
    books.account.tags = attempt.extras?.accountTags;
    books.account.ceilings = attempt.extras?.ceilings;
    return books;
  }

  #begin(account: string): AccountKeys {
    const { opening } = this.options;
    const keys = new ShortKeys(account);
    const balance = opening && {
      postedMinor: opening.amountMinor,
      currency: opening.currency,
      asOfMs: 0,
      refreshedMs: 0,
    };
    this.#draft.put(keys.head, { balance } satisfies AccountRecord);
    this.#accounts.set(account, keys);
    return keys;
  }
}

function accountOf({ account, provider, card }: Attempt): string {
  return account ?? ownAccountOf(provider, card);
}

/** The rows of each group of accounts that share a card, in time order, and in the file's order within one time. */
export function* byBooks(attempts: readonly Attempt[]): Generator<Attempt[]> {
  const joinedTo = new Map<string, string>();
  const leaderOf = (account: string): string => {
    let leader = account;
    while (joinedTo.has(leader)) leader = joinedTo.get(leader) as string;
    if (leader !== account) joinedTo.set(account, leader);
    return leader;
  };
  const firstAccounts = new Map<string, string>();
  for (const attempt of attempts) {
    const card = attempt.extras?.line?.[0] ?? attempt.card;
    const [account, first] = [accountOf(attempt), firstAccounts.get(card)];
    if (first === undefined) firstAccounts.set(card, account);
    else if (first !== account && leaderOf(first) !== leaderOf(account))
      joinedTo.set(leaderOf(account), leaderOf(first));
  }
  const groups = new Map<string, Attempt[]>();
  for (const attempt of attempts) {
    const leader = leaderOf(accountOf(attempt));
    if (!groups.get(leader)?.push(attempt)) groups.set(leader, [attempt]);
  }
  for (const own of groups.values()) yield own.sort((a, b) => a.timeMs - b.timeMs);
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
