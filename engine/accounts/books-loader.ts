import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { Books } from "../books/books.ts";
import type { Settings } from "../settings.ts";
import type { AccountQueues, Deadline } from "../state/account-queues.ts";
import { AccountKeys } from "../state/keys.ts";
import type { Clocks } from "../time.ts";

export interface OpenOptions {
  /** Keys that the work is sure to read. */
  keys?: readonly string[];
  deadline?: Deadline;
  /** The moment the work happens at. Default: the clock's. */
  nowMs?: number;
  /** Throw the changes away. */
  isDryRun?: boolean;
}

/** Where the pure money logic meets the store: it opens an account's books, with today's rules, settings and time. */
export class BooksLoader {
  constructor(
    readonly queues: AccountQueues,
    readonly settings: Required<Settings>,
    readonly clocks: Clocks,
    public rules: RuleSet,
  ) {}

  /** Runs `work` on an account's books and commits what it changed, atomically. See `Task.run` for what it may do. */
  open<Result>(
    account: AccountKeys | string,
    work: (books: Books) => Result,
    options: OpenOptions = {},
  ): Promise<Result> {
    const keys = typeof account === "string" ? new AccountKeys(account) : account;
    const { rules, settings } = this;
    const task = {
      keys: options.keys,
      deadline: options.deadline,
      run: (draft: Books["draft"]) => {
        const nowMs = options.nowMs ?? this.clocks.nowMs();
        return work(
          new Books(draft, keys, { rules, settings, nowMs, passedMs: Math.min(nowMs, this.clocks.passedMs()) }),
        );
      },
    };
    return options.isDryRun ? this.queues.rehearse(keys.head, task) : this.queues.run(keys.head, task);
  }
}
