import type { Outbound } from "../adapters/kit/adapter.ts";
import { sampleOf } from "../adapters/kit/sample.ts";
import type { MansarConfig } from "../adapters/mansar/config.ts";
import { simulator } from "../adapters/mansar/simulator.ts";
import { CEILING_MINOR, EVERYDAY_MCCS, LIMITS, UNCAPPED_MCC } from "./policy.ts";

export const SECRET = "benchmark-secret";
export const FUNDED_MINOR = 9_000_000_000_00;

/** Who the traffic comes from. */
export interface Population {
  cards: number;
  /** All the cards draw on one account. */
  isOneAccount?: boolean;
}

/** A signed request, and the text that a right answer to it contains. */
export interface Prepared extends Outbound {
  expected: string;
}

export const cardOf = (n: number): string => String(4_000_000 + n);
export const accountOf = (n: number, { isOneAccount }: Population): string => String(isOneAccount ? 1 : 2_000_000 + n);

/** One account in 25 is empty. */
export const isEmpty = (n: number, { isOneAccount }: Population): boolean => !isOneAccount && n % 25 === 0;

/** Mulberry32: seeded, so that every subject gets the same traffic. */
function randomFrom(seed: number): (below: number) => number {
  let state = seed;
  return (below) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * below);
  };
}

/** About 85% approvals. The rest are declined by an MCC, a merchant, a ceiling, a limit or an empty account. */
export class Workload {
  readonly #random = randomFrom(1);
  #next = 100_000_000;

  constructor(private readonly population: Population) {}

  take(count: number): Prepared[] {
    return Array.from({ length: count }, () => this.next());
  }

  next(): Prepared {
    const random = this.#random;
    const n = random(this.population.cards);
    const purchase = {
      mcc: EVERYDAY_MCCS[random(EVERYDAY_MCCS.length)],
      amountMinor: 3_00 + random(90_00),
      merchantId: `7000${random(5000)}`,
    };
    const dice = random(100);
    let expected = isEmpty(n, this.population) ? "InsufficientFunds" : "approveAuthorizationRequest";
    if (dice < 9) expected = "InvalidMerchant";
    if (dice < 5) purchase.mcc = String(7800 + random(48));
    else if (dice < 7) purchase.merchantId = `BLOCKED${random(30)}`;
    else if (dice < 9) purchase.amountMinor += CEILING_MINOR;
    // These cards only ever overspend. rate-limiter-flexible counts a refused purchase until it is handed back, so
    // on a card with other traffic it would now and then decline a good one.
    if (n % 50 === 1) {
      Object.assign(purchase, { mcc: UNCAPPED_MCC, merchantId: "70000", amountMinor: LIMITS.cardDailyMinor + 1 });
      expected = "CardExceedsAmountLimit";
    }

    const sample = sampleOf({
      ...purchase,
      id: String(this.#next++),
      card: cardOf(n),
      account: accountOf(n, this.population),
    });
    return { ...(simulator.compose({ secret: [SECRET] } as MansarConfig, sample) as Outbound), expected };
  }
}
