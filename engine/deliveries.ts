import QuickLRU from "quick-lru";
import { bareDecision, type Gist } from "./decide.ts";
import type { Answer, Contact, DecisionRequest } from "./model.ts";

export const MAX_RECENT_DELIVERIES = 10_000;

/** One request's answer: first while it is awaited or only in the journal, and then once the store has it. */
export class Delivery {
  readonly #provider: string;
  readonly #card: string;
  readonly #account: string | undefined;
  /** Until the store has the answer, a redelivery is given this. */
  unstored: Promise<Answer> | undefined;
  /** Afterwards only the gist is kept. Holding whole answers for this long would cost more than making them. */
  #gist: (Gist & { contact?: Contact }) | undefined;

  constructor({ provider, card, account }: DecisionRequest, answer: Promise<Answer>) {
    this.#provider = provider;
    this.#card = card;
    this.#account = account;
    this.unstored = answer;
  }

  isOf({ provider, card, account }: DecisionRequest): boolean {
    return provider === this.#provider && card === this.#card && account === this.#account;
  }

  noteStored({ decision, contact }: Answer): void {
    const { id, time, outcome, reason, approved_minor, fallback, account } = decision;
    const { funding_account, return_code, available_minor, balance_minor, rules, rules_version } = decision;
    this.#gist = {
      id,
      time,
      outcome,
      reason,
      approved_minor,
      fallback,
      account,
      funding_account,
      return_code,
      available_minor,
      balance_minor,
      rules,
      rules_version,
      contact,
    };
    this.unstored = undefined;
  }

  /** The same answer again, for when the store cannot give it. */
  async repeat(request: DecisionRequest): Promise<Answer> {
    if (this.unstored) return { ...(await this.unstored), redelivered: true };
    const { contact, ...gist } = this.#gist as Gist & { contact?: Contact };
    return { decision: bareDecision(request, gist), redelivered: true, contact };
  }
}

/** This instance's latest answers, so that a redelivery gets its first answer while the store cannot give it. */
export class Deliveries {
  readonly #recent = new QuickLRU<string, Delivery>({ maxSize: MAX_RECENT_DELIVERIES });

  find(request: DecisionRequest): Delivery | undefined {
    const delivery = this.#recent.peek(request.id);
    return delivery?.isOf(request) ? delivery : undefined;
  }

  add(request: DecisionRequest, answer: Promise<Answer>): Delivery {
    const delivery = new Delivery(request, answer);
    this.#recent.set(request.id, delivery);
    return delivery;
  }

  forget(request: DecisionRequest): void {
    this.#recent.delete(request.id);
  }
}
