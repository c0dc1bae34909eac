import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { Books, type ListLookup } from "../books/books.ts";
import type { Settings } from "../settings.ts";
import type { AccountQueues, Deadline } from "../state/account-queues.ts";
import { AccountKeys, member, unsharedKey } from "../state/keys.ts";
import type { AccountRecord, Share } from "../state/records.ts";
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

/** An account's share of one budget, as it was committed. */
export interface ShareReport extends Share {
  name: string;
  account: string;
  /** Its line in the index of unshared changes, to be removed once the budget has it. */
  line?: string;
}

/** Where the pure money logic meets the store: it opens an account's books, with today's rules, settings and time. */
export class BooksLoader {
  lists?: ListLookup;
  /** Tells budgets of the shares that a commit has changed. It does not reject: a sweep makes up for a failure. */
  onShares?: (reports: ShareReport[]) => Promise<void>;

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
    const { rules, settings, lists, clocks } = this;
    let reports: ShareReport[] | undefined;
    const run = (draft: Books["draft"]): Result => {
      const nowMs = options.nowMs ?? clocks.nowMs();
      const books = new Books(draft, keys, {
        rules,
        settings,
        nowMs,
        passedMs: Math.min(nowMs, clocks.passedMs()),
        lists,
      });
      const result = work(books);
      reports = books.changedShares && listUnshared(books, books.changedShares);
      return result;
    };
    const task = { keys: options.keys, deadline: options.deadline, run };
    if (options.isDryRun) return this.queues.rehearse(keys.head, task);
    return this.queues.run(keys.head, task).then((result) => {
      if (!reports?.length) return result;
      const telling = this.onShares?.(reports) ?? Promise.resolve();
      // A decision has a deadline, and does not wait. An event is acknowledged once its budgets have it.
      return options.deadline ? result : telling.then(() => result);
    });
  }
}

export function shareOf(account: string, record: AccountRecord, name: string): ShareReport {
  return { name, account, version: record.sharesVersion ?? 0, tally: record.tallies?.[name] };
}

/** The lines commit with the change, so a crash before the budget hears of it loses nothing. */
function listUnshared({ draft, keys, account }: Books, names: ReadonlySet<string>): ShareReport[] {
  return [...names].map((name) => {
    const share = shareOf(keys.account, account, name);
    const line = member(share.version, keys.account, ...name.split("\n"));
    draft.add(unsharedKey(keys.tag), line);
    return { ...share, line };
  });
}
