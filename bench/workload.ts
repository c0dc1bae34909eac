import type { DecisionRoute, Outbound, Question, Sample } from "../adapters/kit/adapter.ts";
import { parseReply } from "../adapters/kit/reply.ts";
import { sampleOf } from "../adapters/kit/sample.ts";
import { ownAccountOf } from "../engine/accounts/directory.ts";
import { parseConfig } from "../server/config/config-file.ts";
import type { ConfiguredProvider } from "../server/config/providers.ts";
import { configuredProviders } from "../server/config/providers.ts";
import { CEILING_MINOR, EVERYDAY_MCCS, LIMITS, SECRET, UNCAPPED_MCC } from "./policy.ts";

export const FUNDED_MINOR = 9_000_000_000_00;

const LOGIN = { username: "benchmark", password: SECRET };

/** The providers that the benchmark can play, each with its section of the configuration. */
export const PROVIDER_SETTINGS = {
  mansar: { secret: SECRET },
  stripe: { authorization: { secret: `whsec_${SECRET}` } },
  marqeta: LOGIN,
  adyen: { authorization: LOGIN },
} as const;

/** Who the traffic comes from. */
export interface Population {
  cards: number;
  /** Default: Mansar, which is the only one that the rivals speak. */
  provider?: keyof typeof PROVIDER_SETTINGS;
  /** All the cards draw on one account. */
  isOneAccount?: boolean;
}

/** A signed request, and the word that Mansar's right answer to it contains. */
export interface Prepared extends Outbound {
  expected: string;
}

export const APPROVED = "approveAuthorizationRequest";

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

  readonly #configured: ConfiguredProvider;
  readonly #route: DecisionRoute;

  constructor(readonly population: Population) {
    const { provider = "mansar" } = population;
    const config = parseConfig(
      JSON.stringify({ admin: { token: SECRET }, providers: { [provider]: PROVIDER_SETTINGS[provider] } }),
    );
    this.#configured = configuredProviders(config)[0] as ConfiguredProvider;
    this.#route = this.#configured.provider
      .routes(this.#configured.settings)
      .find(({ type }) => type === "decision") as DecisionRoute;
  }

  get provider(): string {
    return this.#configured.provider.name;
  }

  /** The account that the adapter puts this card's purchases on. */
  ledgerAccountOf(n: number): string {
    const { body, headers } = this.#compose({ card: cardOf(n), account: accountOf(n, this.population) });
    const inbound = {
      body: Buffer.from(body),
      header: (name: string) => headers[name],
      clientCertificate: "not_asked",
      nowMs: Date.now(),
    } as const;
    const { request } = this.#route.read(JSON.parse(body), inbound) as Question;
    return request.account ?? ownAccountOf(request.provider, request.card);
  }

  /** Mansar's answer must give the right reason. The others have other reasons, so only their outcome is compared. */
  isRight(expected: string, status: number, body: string): boolean {
    if (this.provider === "mansar") return status === 200 && body.includes(expected);
    const outcome = this.#configured.provider.simulator.outcomeOf(parseReply(body), status);
    return (status === 200 || status === 402) && outcome === (expected === APPROVED ? "approve" : "decline");
  }

  #compose(changes: Partial<Sample>): Outbound {
    return this.#configured.provider.simulator.compose(this.#configured.settings, sampleOf(changes)) as Outbound;
  }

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
    let expected = isEmpty(n, this.population) ? "InsufficientFunds" : APPROVED;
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

    const message = this.#compose({
      ...purchase,
      id: String(this.#next++),
      card: cardOf(n),
      account: accountOf(n, this.population),
    });
    return { ...message, expected };
  }
}
