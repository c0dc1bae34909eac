import QuickLRU from "quick-lru";
import type { Answer, DecisionRequest } from "./model.ts";

export const MAX_RECENT_DELIVERIES = 10_000;

export interface Delivery {
  answer: Promise<Answer>;
  /** Once the store has this answer, a redelivery asks the store, and this is only for when that fails. */
  isStored: boolean;
}

/** This instance's latest answers, so that a redelivery gets its first answer while the store cannot give it. */
export class Deliveries {
  readonly #recent = new QuickLRU<string, Delivery>({ maxSize: MAX_RECENT_DELIVERIES });

  static keyOf({ provider, account, card, transaction, id }: DecisionRequest): string {
    return `${provider}\n${account}\n${card}\n${transaction}\n${id}`;
  }

  get(key: string): Delivery | undefined {
    return this.#recent.peek(key);
  }

  set(key: string, delivery: Delivery): void {
    this.#recent.set(key, delivery);
  }

  forget(key: string): void {
    this.#recent.delete(key);
  }
}
