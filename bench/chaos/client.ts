import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../rig/wait.ts";
import type { Delivery, FinalBooks, Purchase } from "./history.ts";
import type { Instance } from "./instance.ts";
import { type PlannedPurchase, planRound, type Round } from "./plan.ts";

const RESEND_FOR_MS = 60_000;
const READS_AT_ONCE = 32;

interface AccountPage {
  balance_minor: number;
  held_minor: number;
  holds: { amount_minor: number }[];
  limits: { card: string; used_minor: number }[];
  next_holds?: string;
}

/** Plays the provider and the ledger, and writes down all that it sends and hears. */
export class Client {
  readonly purchases: Purchase[] = [];
  readonly openingMinor: Map<string, number> = new Map();
  readonly #rounds: Round[] = [];
  #isStopped = false;

  constructor(
    private readonly instances: Instance[],
    private readonly seed: number,
  ) {}

  /** Plans and funds traffic for `beats` more beats. Call it while Redis is well. */
  async prepare(beats: number): Promise<void> {
    while (this.#rounds.reduce((count, round) => count + round.beats.length, 0) < beats) {
      const round = planRound(this.seed, this.openingMinor.size);
      for (const [account, amountMinor] of round.openingMinor) this.openingMinor.set(account, amountMinor);
      await inSlices([...round.openingMinor], ([account, amount_minor]) =>
        this.#insist("PUT", `/v1/accounts/${account}/balance`, { amount_minor, currency: "USD" }),
      );
      this.#rounds.push(round);
    }
  }

  /** Sends at a steady rate, whatever the answers do, until {@link Client.stop}. Resolves once all is answered. */
  async send(beatsPerSecond: number): Promise<void> {
    const pending: Promise<unknown>[] = [];
    const failures: unknown[] = [];
    for (let dueMs = performance.now(); !this.#isStopped; dueMs += 1000 / beatsPerSecond) {
      await sleep(Math.max(0, dueMs - performance.now()));
      if (this.#rounds[0]?.beats.length === 0) this.#rounds.shift();
      for (const planned of this.#rounds[0]?.beats.shift() ?? [])
        pending.push(this.#buy(planned).catch((error: unknown) => failures.push(error)));
    }
    await Promise.all(pending);
    if (failures.length > 0) throw failures[0];
  }

  stop(): void {
    this.#isStopped = true;
  }

  async readBooks(): Promise<FinalBooks> {
    const books: FinalBooks = { transactions: new Map(), accounts: new Map(), limitUsedMinor: new Map() };
    await inSlices(this.purchases, async ({ id, account }) => {
      const path = `/v1/accounts/${account}/transactions/api/${id}`;
      const found = await this.#insist<{ held_minor: number; posted_minor: number }>("GET", path);
      if (found) books.transactions.set(id, { heldMinor: found.held_minor, postedMinor: 0 - found.posted_minor });
    });
    await inSlices([...this.openingMinor.keys()], async (account) => {
      let listedHoldsMinor = 0;
      for (let query: string | undefined = ""; query !== undefined; ) {
        const page: AccountPage | undefined = await this.#insist("GET", `/v1/accounts/${account}${query}`);
        if (!page) return;
        for (const hold of page.holds) listedHoldsMinor += hold.amount_minor;
        for (const { card, used_minor } of page.limits) books.limitUsedMinor.set(card, used_minor);
        books.accounts.set(account, { balanceMinor: page.balance_minor, heldMinor: page.held_minor, listedHoldsMinor });
        query = page.next_holds && `?holds=${encodeURIComponent(page.next_holds)}`;
      }
    });
    return books;
  }

  async #buy(planned: PlannedPurchase): Promise<void> {
    const { id, account, card, amountMinor, postedMinor } = planned;
    const purchase: Purchase = { id, account, card, amountMinor, deliveries: [] };
    this.purchases.push(purchase);
    await Promise.all(
      planned.deliveries.map(async ({ instance, afterMs }) => {
        if (afterMs > 0) await sleep(afterMs);
        const { answer } = await this.#deliver(purchase, instance);
        if (!answer && planned.isRetried) await this.#deliver(purchase, instance + 1);
      }),
    );
    if (postedMinor === undefined || !purchase.deliveries.some(({ answer }) => answer?.approvedMinor)) return;

    const details =
      postedMinor > 0 ? { type: "clearing", amount_minor: postedMinor, final: true } : { type: "reversal" };
    const sentMs = performance.now();
    await this.#insist("POST", "/v1/events", { id: `${id}-end`, transaction: id, account, card, ...details });
    purchase.ending = { postedMinor, sentMs, takenMs: performance.now() };
  }

  async #deliver({ id, account, card, amountMinor, deliveries }: Purchase, wanted: number): Promise<Delivery> {
    const instance = this.#running(wanted);
    const { process } = instance;
    const body = { id, account, card, amount_minor: amountMinor, mcc: "5812" };
    const sentMs = performance.now();
    const decision = await instance
      .json<{ approved_minor: number; fallback: boolean }>("POST", "/v1/decisions", body)
      .catch(() => undefined);
    const answer = decision && { approvedMinor: decision.approved_minor, isStandIn: decision.fallback };
    const delivery = { sentMs, endedMs: performance.now(), answer, isCutOff: instance.process !== process };
    deliveries.push(delivery);
    return delivery;
  }

  /** Sends it again and again, to each instance in turn, until one takes it. */
  async #insist<Body>(method: string, path: string, body?: object): Promise<Body | undefined> {
    let tries = 0;
    const attempt = async (): Promise<{ reply?: Body }> => {
      await sleep(Math.min(tries * 50, 500));
      return { reply: await this.#running(tries++).json<Body>(method, path, body) };
    };
    return (await until(`${method} ${path} is taken`, attempt, RESEND_FOR_MS)).reply;
  }

  /** As a load balancer would choose. */
  #running(wanted: number): Instance {
    const running = this.instances.filter(({ process }) => process);
    return running[wanted % running.length] as Instance;
  }
}

async function inSlices<Item>(items: Item[], work: (item: Item) => Promise<unknown>): Promise<void> {
  for (let at = 0; at < items.length; at += READS_AT_ONCE)
    await Promise.all(items.slice(at, at + READS_AT_ONCE).map(work));
}
