/**
 * This room is the controls that reach beyond one rule file and one account: shared budgets, own ceilings, and
 * a cardholder's confirmation.
 *
 * This file keeps the shared budgets in the store. `books/usage/budget.ts` has their logic, and says why they are exact.
 */
import { DAY_MS, SECOND_MS } from "../../formats/time.ts";
import type { Rule } from "../../rules/compile/compile-rule.ts";
import { NEVER_MS, usageOf } from "../../rules/facts/tally.ts";
import type { LimitSpec } from "../../rules/language/spec.ts";
import { type BooksLoader, type ShareReport, shareOf } from "../accounts/books-loader.ts";
import { type CeilingView, type LimitView, viewCeilings, viewLimit } from "../accounts/limit-views.ts";
import {
  type BudgetNeed,
  type BudgetReading,
  budgetName,
  ceilingOf,
  fitsIn,
  groupsOfBudget,
  isShared,
  release,
  replaceShare,
  reserve,
  tallyOfBudget,
} from "../books/usage/budget.ts";
import type { SafeObserver } from "../observer.ts";
import type { Deadline } from "../state/account-queues.ts";
import type { Draft } from "../state/draft.ts";
import { AccountKeys, budgetKey, groupKey, partsOfMember, SHARD_TAGS, shareKey, unsharedKey } from "../state/keys.ts";
import type { AccountRecord, BudgetRecord, Profile, Share } from "../state/records.ts";
import { StoreError } from "../store/store.ts";
import { assertId } from "../validate.ts";

/** The store refuses a decision's commit after its deadline. This long after that, its reservation is looked into. */
const CHECK_AFTER_MS = 10 * SECOND_MS;

/** Past this many decisions in progress on one budget, the next gets its fallback. */
export const MAX_RESERVATIONS = 10_000;

const LINES_AT_ONCE = 200;
const SHARDS_AT_ONCE = 16;

export interface BudgetsView {
  limits: LimitView[];
  ceilings?: CeilingView[];
}

export interface GroupView extends BudgetsView {
  kind: string;
  id: string;
}

export interface Reserver {
  decision: string;
  account: string;
  /** Names the request, which is the same for every delivery of it. */
  request?: string;
  /** Without one, as in a dry run, nothing is kept. */
  deadline?: Deadline;
}

export class Budgets {
  /** The checks of overdue reservations that are under way, by budget. */
  readonly #checks = new Map<string, Promise<unknown>>();

  constructor(
    private readonly loader: BooksLoader,
    private readonly observer: SafeObserver,
    private readonly countingSince: (counter: string) => number | undefined,
  ) {
    loader.onShares = async (reports) => {
      await Promise.all(reports.map((report) => this.report(report)));
    };
  }

  /** Undefined if no limit is per that kind of group. */
  async get(kind: string, id: string): Promise<GroupView | undefined> {
    assertId("the kind of group", kind);
    assertId("the group's id", id);
    const rules = this.#rulesPer(`group.${kind}`);
    if (rules.length === 0) return undefined;
    const { ceilings } = (await this.loader.queues.get<Profile>(groupKey(kind, id))) ?? {};
    const limits = await this.#view(rules, id, ceilings);
    return { kind, id, limits, ceilings: viewCeilings(ceilings, this.loader.clocks.nowMs()) };
  }

  async program(): Promise<BudgetsView> {
    return { limits: await this.#view(this.#rulesPer("program")) };
  }

  /** Reads a budget for a decision, and reserves what fits of its need. */
  async reserve(need: BudgetNeed, by: Reserver): Promise<BudgetReading> {
    try {
      return await this.#reserveChecking(need, by);
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      // It may have failed for being full of reservations that are overdue.
      void this.#checkOverdue(need.name);
      if (!need.isOptional) throw error;
      return { tally: [], reserved: { amountMinor: 0, count: 0 }, isUnread: true };
    }
  }

  /** Whether it counts more than a live rule allows. One that cannot be read is taken to. */
  async isOverspent(name: string): Promise<boolean> {
    const rule = this.loader.rules.limits.find(
      ({ spec }) => spec.mode === "live" && name.startsWith(`${spec.counter}\n`),
    )?.spec;
    if (rule?.then.outcome !== "decline") return false;
    const need = { name, rule, amountMinor: 0, count: 0, isDivisible: false, isOptional: true };
    const { tally, ceiling, isUnread } = await this.reserve(need, { decision: "", account: "" });
    const nowMs = this.loader.clocks.nowMs();
    const { amountMinor = Number.POSITIVE_INFINITY, count = Number.POSITIVE_INFINITY } = ceilingOf(
      rule,
      ceiling,
      nowMs,
    );
    return isUnread || !fitsIn({ amountMinor, count }, usageOf(tally, nowMs));
  }

  async #reserveChecking(need: BudgetNeed, by: Reserver): Promise<BudgetReading> {
    const first = await this.#reserveOnce(need, by);
    if (!first.isOverdue) return first.reading;
    // What a crashed instance left is cleared up by whoever meets it. Only a decision that it may be in the way of waits.
    const checked = this.#checkOverdue(need.name);
    if (need.amountMinor <= first.reading.reserved.amountMinor && need.count <= first.reading.reserved.count)
      return first.reading;
    await checked;
    return (await this.#reserveOnce(need, by)).reading;
  }

  /**
   * Gives a budget an account's share, and ends that decision's reservation in the same step. If it fails, the
   * reservation or the account's line of unshared changes remains, and the report is made again from that.
   */
  async report(report: ShareReport, decision?: string): Promise<void> {
    const { queues, clocks } = this.loader;
    const { name, account, version, tally, line } = report;
    const [key, own] = [budgetKey(name), shareKey(name, account)];
    try {
      await queues.run(key, {
        keys: [own],
        run(draft) {
          const budget = draft.get<BudgetRecord>(key) ?? {};
          const nowMs = clocks.passedMs();
          const lastMs = Math.max(nowMs, ...(tally ?? []).filter((_, at) => at % 3 === 0));
          if (replaceShare(budget, draft.get<Share>(own), report, nowMs)) {
            draft.put(own, { version, tally }, lastMs === NEVER_MS ? undefined : lastMs - nowMs + DAY_MS);
          }
          if (decision !== undefined) release(budget, decision);
          draft.put(key, budget);
        },
      });
      if (line)
        await queues.store.commit({
          writes: [{ op: "remove", key: unsharedKey(new AccountKeys(account).tag), value: line }],
        });
    } catch (error) {
      this.#noteFailure(error);
    }
  }

  /** Reports the shares that an instance changed and did not live to report. */
  async sweep(): Promise<void> {
    const { rules, queues } = this.loader;
    if (!rules.limits.some(({ spec }) => isShared(spec.limit as LimitSpec))) return;
    const sweepShard = async (tag: string): Promise<void> => {
      const lines = await queues.range(unsharedKey(tag), { limit: LINES_AT_ONCE });
      const reports = lines.map((line) => {
        const [account = "", ...name] = partsOfMember(line);
        return this.#reportNow(name.join("\n"), account, { line });
      });
      await Promise.all(reports);
    };
    const tags = SHARD_TAGS.filter((tag) => queues.store.isAvailable(tag));
    while (tags.length > 0) await Promise.allSettled(tags.splice(0, SHARDS_AT_ONCE).map(sweepShard));
  }

  #reserveOnce(
    need: BudgetNeed,
    { decision, account, request, deadline }: Reserver,
  ): Promise<{ reading: BudgetReading; isOverdue: boolean }> {
    const { queues, clocks } = this.loader;
    const key = budgetKey(need.name);
    const [group] = groupsOfBudget(need.name).map(([kind, id]) => groupKey(kind, id));
    const run = (draft: Draft): { reading: BudgetReading; isOverdue: boolean } => {
      const budget = draft.get<BudgetRecord>(key) ?? {};
      const before = budget.reservations?.length ?? 0;
      if (before >= MAX_RESERVATIONS)
        throw new StoreError(`${MAX_RESERVATIONS} decisions are in progress on one budget`);
      const nowMs = clocks.nowMs();
      const checkMs = nowMs + Math.ceil(deadline ? deadline.atMs - performance.now() : 0) + CHECK_AFTER_MS;
      const ceiling = group === undefined ? undefined : draft.get<Profile>(group)?.ceilings?.[need.rule.id];
      const hadOwn = budget.reservations?.some(([id]) => id === decision);
      const reading = reserve(budget, need, ceiling, { decision, account, request, nowMs, checkMs });
      if (hadOwn || (budget.reservations?.length ?? 0) !== before) draft.put(key, budget);
      return { reading, isOverdue: budget.reservations?.some((reservation) => reservation[4] < nowMs) ?? false };
    };
    const task = { keys: group === undefined ? undefined : [group], deadline, run };
    return deadline ? queues.run(key, task) : queues.rehearse(key, task);
  }

  /** An overdue reservation ends only with its account's share, which says whether the decision was committed. */
  #checkOverdue(name: string): Promise<unknown> {
    const { queues, clocks } = this.loader;
    const check = async (): Promise<unknown> => {
      const { reservations = [] } = (await queues.get<BudgetRecord>(budgetKey(name))) ?? {};
      const overdue = reservations.filter((reservation) => reservation[4] < clocks.nowMs());
      return Promise.all(overdue.map(([decision, account]) => this.#reportNow(name, account, { decision })));
    };
    const checking =
      this.#checks.get(name) ??
      check()
        .catch((error: unknown) => this.#noteFailure(error))
        .finally(() => this.#checks.delete(name));
    this.#checks.set(name, checking);
    return checking;
  }

  async #reportNow(
    name: string,
    account: string,
    { line, decision }: { line?: string; decision?: string },
  ): Promise<void> {
    await this.loader.queues.get<AccountRecord>(new AccountKeys(account).head).then(
      (record = {}) => this.report({ ...shareOf(account, record, name), line }, decision),
      (error: unknown) => this.#noteFailure(error),
    );
  }

  #noteFailure(error: unknown): void {
    if (!(error instanceof StoreError)) this.observer.noticed({ type: "failed", task: "budgets", error });
  }

  #rulesPer(per: string): Rule[] {
    return this.loader.rules.limits.filter(({ spec }) => spec.limit?.per === per);
  }

  #view(rules: readonly Rule[], group?: string, ceilings?: Profile["ceilings"]): Promise<LimitView[]> {
    const { queues, clocks } = this.loader;
    const counting = rules.filter(
      ({ spec }) => spec.limit?.window.type !== "transaction" && (spec.endsMs ?? NEVER_MS) > clocks.nowMs(),
    );
    const views = counting.map(async (rule): Promise<LimitView> => {
      const { id, counter, limit } = rule.spec;
      const name = budgetName(counter, limit as LimitSpec, group);
      await this.#checkOverdue(name);
      // It joins the budget's queue, so that it comes after the reports that this instance has on their way.
      const key = budgetKey(name);
      const tally = await queues.run(key, { run: (draft) => tallyOfBudget(draft.get<BudgetRecord>(key) ?? {}) });
      return { ...viewLimit(rule, tally, ceilings?.[id], clocks.nowMs(), this.countingSince(counter)), group };
    });
    return Promise.all(views);
  }
}
