/**
 * Writes a random plan. Each plan has its own terms and leaves out a random part of the traffic and the faults, since
 * a mix of everything at once hides whatever takes a quiet spell or a long run of one thing to show.
 */
import {
  BANNED_COUNTRY,
  CURRENCY,
  DAY_MS,
  FUEL_MCC,
  STORE_TROUBLES,
  type StateChange,
  type Terms,
} from "../audit/wire.ts";
import { Random } from "../random.ts";
import { ACCOUNTS, type Action, CARDS, type Plan, type Purchase, type Step, type TimeError } from "./plan.ts";

const MINUTE_MS = 60_000;
const AMOUNTS_MINOR = [0, 1_00, 10_00, 20_00, 35_00, 50_00, 50_00, 100_00, 250_00, 5000_00];
const TIME_ERRORS_MS = [-3 * DAY_MS, -10 * MINUTE_MS, -2000, 2000, 60 * MINUTE_MS, 3 * DAY_MS];
const SKEWS_MS = [0, 4000, -4000, 60 * MINUTE_MS, -60 * MINUTE_MS, 8 * DAY_MS];
const EVENTS = ["clearing", "reversal", "advice", "refund", "refund_reversal", "expiry", "decline"] as const;

/** An episode stays within the time for which transactions and postings are kept. Its ending goes past that. */
const MAX_SKIPPED_MS = 33 * DAY_MS;

export function generatePlan(seed: number, operations: number): Plan {
  const random = new Random(seed);
  const terms = termsOf(random);
  const traffic = new Traffic(random, terms);
  const waitsMs = random.pick([
    [0, 0, 1, 5, 20],
    [0, 1, 20, 50, 100],
    [0, 0, 5, 50, 400],
  ]);
  const delayChance = random.pick([0, 0.05, 0.3]);
  const steps = Array.from({ length: operations }, (_, number): Step => {
    const account = ACCOUNTS[number];
    return {
      number,
      waitMs: random.chance(0.004) ? 7000 : random.pick(waitsMs),
      delayMs: random.chance(delayChance) ? random.pick([3, 100, 2500]) : 0,
      instance: random.below(terms.instances),
      action: account ? traffic.push(account, random.pick([100_00, 500_00, 5000_00])) : traffic.next(number),
    };
  });
  return { seed, terms, steps };
}

function termsOf(random: Random): Terms {
  const sometimes = <Value>(chance: number, value: Value): Value | undefined =>
    random.chance(chance) ? value : undefined;
  const limit = (per: "card" | "account"): Terms["limits"] => {
    const amountMinor = random.pick([100_00, 500_00, 2000_00]);
    return random.chance(0.3) ? [{ id: `${per}-limit`, per, amountMinor, refunds: random.chance(0.4) }] : [];
  };
  return {
    instances: random.pick([2, 2, 3]),
    budgetMs: random.pick([300, 1600]),
    holdLifeMs: random.pick([60 * MINUTE_MS, 7 * DAY_MS]),
    allowance: sometimes(0.85, { approveUpToMinor: 50_00, cardTotalMinor: random.pick([100_00, 200_00]) }),
    ledgerMaxAgeMs: sometimes(0.35, 1000),
    limits: [...limit("card"), ...limit("account")],
    fuelHoldMinor: sometimes(0.3, 100_00),
    lock: sometimes(0.3, { card: "c2", kind: random.pick(["single_use", "lock_merchant"] as const) }),
  };
}

type Choice = [weight: number, make: (number: number) => Action];

class Traffic {
  readonly #choices: Choice[1][];
  readonly #transactions: string[] = [];
  readonly #oddities = new Map<string, boolean>();
  /** Blocks are soon lifted, or most of a plan would be declines. */
  readonly #blocked: Pick<StateChange, "of" | "id">[] = [];
  #skippedMs = 0;

  constructor(
    private readonly random: Random,
    terms: Terms,
  ) {
    const request: Choice = [40, (n) => ({ do: "request", purchase: this.#purchase(n), time: this.#time() })];
    const push: Choice = [
      6,
      () => this.push(random.pick(ACCOUNTS), random.pick([0, 100_00, 500_00, 1000_00, -100_00])),
    ];
    const some = (chance: number, choices: Choice[]): Choice[] => choices.filter(() => random.chance(chance));
    const choices = [request, push, ...some(0.7, this.#messages()), ...some(random.next() / 2, this.#faults(terms))];
    this.#choices = choices.flatMap(([weight, make]) => Array.from({ length: weight }, () => make));
  }

  next(number: number): Action {
    const isBlockLifted = this.#blocked.length > 0 && this.random.chance(0.06);
    return isBlockLifted ? this.#liftBlock() : this.random.pick(this.#choices)(number);
  }

  push(account: string, depositMinor: number): Action {
    return { do: "push", account, depositMinor, time: this.#time() };
  }

  #messages(): Choice[] {
    const { random } = this;
    const other = ["amount", "card", "merchant", "currency"] as const;
    const unasked = ["advice", "clearing", "refund"] as const;
    return [
      ...EVENTS.map((type): Choice => [type === "clearing" ? 30 : 8, () => this.#report(type)]),
      [5, (number) => this.#report(random.pick(unasked), { ...this.#purchase(number), direction: "debit" })],
      [10, () => ({ do: "raise", transaction: this.#recent(), byMinor: this.#amount() + 1_00, time: this.#time() })],
      [12, (number) => ({ do: "repeat", step: number - 1 - random.below(random.pick([2, 20, number])) })],
      [3, () => ({ do: "reuse id", transaction: this.#recent(), other: random.pick(other) })],
      [2, () => ({ do: "link", link: { about: "link", card: this.#card(), account: random.pick(ACCOUNTS) } })],
      [3, () => this.#setState("card", "program")],
      [3, () => this.#setState("card", "provider")],
      [1, () => this.#setState("account", random.pick(["program", "provider"] as const))],
    ];
  }

  #faults({ ledgerMaxAgeMs }: Terms): Choice[] {
    const { random } = this;
    const ofLedger = ["ledger down", "ledger down", "ledger lagging", "ledger forgetful"] as const;
    const kinds = [...STORE_TROUBLES, "disk full", "overload", ...(ledgerMaxAgeMs ? ofLedger : [])] as const;
    const troubles = kinds.map((kind): Choice => {
      const isEverywhere = (): boolean => kind.startsWith("ledger") || random.chance(0.5);
      return [2, () => ({ do: "trouble", kind, forMs: random.pick([100, 1500, 6000]), isEverywhere: isEverywhere() })];
    });
    return [
      ...troubles,
      [2, () => ({ do: "skew", skewMs: random.pick(SKEWS_MS) })],
      [2, () => ({ do: "restart" })],
      [2, () => (random.chance(0.6) ? { do: "snapshot" } : { do: "restore", to: "snapshot" })],
      [1, () => ({ do: "restore", to: "empty" })],
      [1, () => this.#skipTime()],
    ];
  }

  #purchase(number: number): Purchase {
    const { random } = this;
    const transaction = `t${number}`;
    this.#transactions.push(transaction);
    const facts: Purchase["facts"] = {
      mcc: this.#odd("fuel", 0.15) ? FUEL_MCC : "5411",
      "merchant.id": random.pick(["m1", "m2"]),
      "merchant.country": this.#odd("banned country", 0.03) ? random.pick(BANNED_COUNTRY) : "US",
      ...(this.#odd("wrong code", 0.01) && { cvv_result: "mismatch" }),
    };
    const card = this.#card();
    if (facts.cvv_result) this.#blocked.push({ of: "card", id: card });
    return {
      transaction,
      card,
      direction: this.#odd("credit", 0.08) ? "credit" : "debit",
      amountMinor: this.#amount(),
      currency: this.#odd("other currency", 0.04) ? "JPY" : CURRENCY,
      facts: this.#odd("no facts", 0.05) ? {} : facts,
      partialAllowed: this.#odd("partial", 0.2),
      singleMessage: this.#odd("single message", 0.25),
    };
  }

  #report(type: (typeof EVENTS)[number], purchase?: Purchase): Action {
    const { random } = this;
    return {
      do: "report",
      type,
      transaction: purchase?.transaction ?? this.#recent(),
      purchase,
      percent: random.pick([40, 80, 100, 100, 100, 120]),
      final: random.chance(0.6),
      correction: this.#odd("correction", 0.3),
      time: this.#time(),
    };
  }

  #setState(of: "card" | "account", by: "program" | "provider"): Action {
    const { random } = this;
    const id = of === "card" ? this.#card() : random.pick(ACCOUNTS);
    const state = random.pick(["active", "frozen", "closed"] as const);
    if (state !== "active") this.#blocked.push({ of, id });
    const final = of === "card" && by === "provider" && state === "closed" && this.#odd("final closure", 0.5);
    return { do: "set state", change: { about: "state", of, id, by, state, final }, time: this.#time() };
  }

  #liftBlock(): Action {
    const blocked = this.#blocked.shift() as StateChange;
    return { do: "set state", change: { ...blocked, about: "state", by: "program", state: "active" }, time: 0 };
  }

  #skipTime(): Action {
    const wantedMs = this.random.pick([20 * MINUTE_MS, 120 * MINUTE_MS, 2 * DAY_MS, 8 * DAY_MS, 31 * DAY_MS]);
    const byMs = Math.min(wantedMs, MAX_SKIPPED_MS - this.#skippedMs);
    this.#skippedMs += byMs;
    return { do: "skip time", byMs };
  }

  #time(): TimeError {
    if (this.#odd("no time", 0.4)) return "none";
    return this.#odd("wrong time", 0.15) ? this.random.pick(TIME_ERRORS_MS) : 0;
  }

  #recent(): string {
    return this.#transactions.at(-1 - this.random.below(this.random.pick([1, 4, 20]))) ?? "none";
  }

  #card(): string {
    return this.random.pick(Object.keys(CARDS));
  }

  #amount(): number {
    return this.random.pick(AMOUNTS_MINOR);
  }

  /** Half of the plans never have this oddity. In the others it comes with the chance given. */
  #odd(name: string, chance: number): boolean {
    if (!this.#oddities.has(name)) this.#oddities.set(name, this.random.chance(0.5));
    return this.#oddities.get(name) === true && this.random.chance(chance);
  }
}
