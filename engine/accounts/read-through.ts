import { forgetBalance, noteLedgerHeard, pushBalance } from "../books/push-balance.ts";
import type { SafeObserver } from "../observer.ts";
import type { AccountRecord } from "../state/records.ts";
import { assertUpdate } from "../validate.ts";
import type { BooksLoader } from "./books-loader.ts";

export const MAX_LEDGER_CALLS = 256;

/** The program's own ledger, asked when the cached balance is missing or stale. */
export interface Ledger {
  /** Undefined if the ledger has no such account. It must give up when `signal` aborts. */
  balanceOf(
    account: string,
    signal: AbortSignal,
  ): Promise<{ amountMinor: number; currency: string; asOfMs?: number } | undefined>;
  /** Without it, only a missing balance is asked for. */
  maxAgeMs?: number;
  timeoutMs: number;
  /** `use_cached` goes on with the stale balance, or with an unknown account. */
  onFailure: "fallback" | "decline" | "use_cached";
}

export type Refresh = "found" | "unknown" | "failed";

/** Refreshes balances from the ledger, with one call for an account however many requests wait for it. */
export class ReadThrough {
  readonly #calls = new Map<string, Promise<Refresh>>();

  constructor(
    readonly ledger: Ledger,
    private readonly loader: BooksLoader,
    private readonly observer: SafeObserver,
  ) {}

  isDue({ balance }: AccountRecord, nowMs: number): boolean {
    return !balance || nowMs - balance.refreshedMs > (this.ledger.maxAgeMs ?? Number.POSITIVE_INFINITY);
  }

  refresh(account: string): Promise<Refresh> {
    const running = this.#calls.get(account);
    if (running) return running;
    if (this.#calls.size >= MAX_LEDGER_CALLS) return Promise.resolve("failed");
    const call = this.#call(account).finally(() => this.#calls.delete(account));
    this.#calls.set(account, call);
    return call;
  }

  async #call(account: string): Promise<Refresh> {
    // An undated balance is taken as of the question. A clearing before the reply may be counted twice, but never missed.
    const askedMs = this.loader.clocks.nowMs();
    try {
      const found = await this.ledger.balanceOf(account, AbortSignal.timeout(this.ledger.timeoutMs));
      if (found) {
        const push = { about: "balance", account, ...found } as const;
        assertUpdate(push);
        await this.loader.open(
          account,
          (books) => pushBalance(books, push, askedMs) === "stale" && noteLedgerHeard(books),
        );
      } else await this.loader.open(account, (books) => forgetBalance(books, askedMs));
      const result = found ? "found" : "unknown";
      this.observer.noticed({ type: "ledger_call", result });
      return result;
    } catch (error) {
      this.observer.noticed({ type: "ledger_call", result: "failed", error });
      return "failed";
    }
  }
}
