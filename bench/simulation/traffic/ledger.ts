import { CURRENCY } from "../audit/wire.ts";

/** The program's own ledger: the true posted balance of each account, now and at any earlier time. */
export class TrueLedger {
  readonly #postings: { account: string; amountMinor: number; atMs: number }[] = [];

  post(account: string, amountMinor: number, currency: string, atMs: number): void {
    if (currency === CURRENCY) this.#postings.push({ account, amountMinor, atMs });
  }

  balanceMinor(account: string, asOfMs: number): number {
    let sumMinor = 0;
    for (const posting of this.#postings) {
      if (posting.account === account && posting.atMs <= asOfMs) sumMinor += posting.amountMinor;
    }
    return sumMinor;
  }
}
