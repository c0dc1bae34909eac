import type { RuleSet } from "../rules/rule-set.ts";
import { Books } from "./books.ts";
import { AccountKeys } from "./keys.ts";
import type { Deadline, Lanes } from "./lanes.ts";
import type { Settings } from "./settings.ts";

export interface Visit {
  /** Keys that the work is sure to read. */
  keys?: readonly string[];
  deadline?: Deadline;
  /** The moment the work happens at. Default: the clock's. */
  nowMs?: number;
  /** Throw the changes away. */
  isRehearsal?: boolean;
}

/** Where the pure money logic meets the store: it opens an account's books, with today's rules, settings and time. */
export class Vault {
  constructor(
    readonly lanes: Lanes,
    readonly settings: Settings,
    readonly clock: () => number,
    public rules: RuleSet,
  ) {}

  /** Runs `work` on an account's books and commits what it changed, atomically. See `Task.run` for what it may do. */
  open<Result>(account: AccountKeys | string, work: (books: Books) => Result, visit: Visit = {}): Promise<Result> {
    const keys = typeof account === "string" ? new AccountKeys(account) : account;
    const { rules, settings } = this;
    const task = {
      keys: visit.keys,
      deadline: visit.deadline,
      run: (draft: Books["draft"]) =>
        work(new Books(draft, keys, { rules, settings, nowMs: visit.nowMs ?? this.clock() })),
    };
    return visit.isRehearsal ? this.lanes.rehearse(keys.head, task) : this.lanes.run(keys.head, task);
  }
}
