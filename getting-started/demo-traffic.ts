/** A made-up card program: its rules, its accounts, and what its cards do second by second. */

export const DEMO_RULES: string = `version: 1
currency: USD
timezone: America/New_York
rules:
  - id: no-gambling
    description: No betting or lotteries
    when: { mcc: { in: [7800-7802, 7995] } }
    then: decline
    reason: merchant_not_allowed
  - id: daily
    description: What one card may spend in a day
    limit: { per: card, window: day, amount: 1500.00 }
  - id: monthly
    description: What an account's cards may spend in a month
    limit: { per: account, window: month, amount: 6000.00 }
  - id: card-testing
    description: Many tiny online charges on one card
    when: { amount: { lte: 2.00 }, card_present: false }
    limit: { per: card, window: 10m, count: 3, counting: attempts }
    reason: suspected_fraud
  - id: freeze-tested-card
    description: Freeze a card whose security code is being guessed
    when: { cvv_result: mismatch, history.consecutive_declines: { gte: 20 } }
    then: freeze
    reason: suspected_fraud
  - id: restaurant-tip
    description: Leave room for a tip
    when: { mcc: 5812 }
    then: { hold: { add_percent: 20 } }
`;

const DRAFT = {
  id: "risky-abroad",
  description: "Foreign purchases that the network scores as risky",
  when: { international: true, risk_score: { gt: 600 } },
  then: "decline",
  reason: "suspected_fraud",
};

const ACCOUNTS = 40;
const CARDS_PER_ACCOUNT = 2;
const CARDS = ACCOUNTS * CARDS_PER_ACCOUNT;

/** An attack begins at this second of every cycle, each time on other cards. */
const ATTACK = { cycleSeconds: 300, fromSecond: 170, seconds: 40, cards: 6, perSecond: 4 };

type Merchant = [name: string, mcc: string, country: string, isOnline: boolean, maxMinor: number, weight: number];

const MERCHANTS: Merchant[] = [
  ["EXAMPLE CAFE", "5814", "US", false, 18_00, 10],
  ["CORNER GROCERY", "5411", "US", false, 120_00, 9],
  ["METRO TRANSIT", "4111", "US", false, 12_00, 6],
  ["HARBOR GRILL", "5812", "US", false, 90_00, 5],
  ["ROUTE 9 FUEL", "5542", "US", false, 70_00, 4],
  ["BOOKS.EXAMPLE", "5942", "US", true, 60_00, 5],
  ["GADGETS.EXAMPLE", "5732", "GB", true, 240_00, 3],
  ["HOTEL DU PARC", "7011", "FR", false, 900_00, 1],
  ["LUCKY STAR BETS", "7995", "MT", true, 100_00, 1],
];
const BY_WEIGHT = MERCHANTS.flatMap((merchant) => Array<Merchant>(merchant[5]).fill(merchant));

/** A call to the admin API. */
export type ApiCall = [method: "PUT" | "POST", path: string, body: object];

const accountOf = (index: number): string => `acct-${1001 + index}`;
const cardOf = (index: number): string => `card-${4401 + index}`;

export function openingCalls(): ApiCall[] {
  const balances = Array.from({ length: ACCOUNTS }, (_, index): ApiCall => {
    // Every tenth account is nearly empty.
    const amount_minor = index % 10 === 9 ? 250_00 : 3000_00 + index * 125_00;
    return ["PUT", `/v1/accounts/${accountOf(index)}/balance`, { amount_minor, currency: "USD" }];
  });
  const links = Array.from({ length: CARDS }, (_, index): ApiCall => {
    const account = accountOf(Math.floor(index / CARDS_PER_ACCOUNT));
    return ["PUT", `/v1/cards/api/${cardOf(index)}`, { account }];
  });
  return [...balances, ...links, ["POST", "/v1/rules", DRAFT]];
}

interface Purchase {
  id: string;
  card: string;
  amount_minor: number;
  mcc: string;
  [fact: string]: unknown;
}

/** The same traffic on every run. */
export class DemoTraffic {
  readonly #events = new Map<number, object[]>();
  #state = 1;
  #serial = 0;

  constructor(private readonly perSecond: number) {}

  purchasesAt(second: number): Purchase[] {
    const purchases = Array.from({ length: this.#below(2 * this.perSecond + 1) }, () => this.#purchase());
    const into = (second % ATTACK.cycleSeconds) - ATTACK.fromSecond;
    if (into < 0 || into >= ATTACK.seconds) return purchases;
    const firstCard = Math.floor(second / ATTACK.cycleSeconds) * ATTACK.cards;
    const probes = Array.from({ length: ATTACK.perSecond }, () =>
      this.#probe((firstCard + this.#below(ATTACK.cards)) % CARDS),
    );
    return [...purchases, ...probes];
  }

  /** Most approvals clear within a minute or two, some are reversed, and the rest stay held. */
  approved({ id, card, amount_minor, mcc }: Purchase, second: number): void {
    const fate = this.#below(100);
    if (fate >= 85) return;
    const tipMinor = mcc === "5812" ? Math.floor((amount_minor * 18) / 100) : 0;
    const event =
      fate < 77 ? { type: "clearing", amount_minor: amount_minor + tipMinor, final: true } : { type: "reversal" };
    const due = second + 10 + this.#below(90);
    this.#events.set(due, [...(this.#events.get(due) ?? []), { id: `${id}-1`, transaction: id, card, ...event }]);
  }

  eventsAt(second: number): object[] {
    const events = this.#events.get(second) ?? [];
    this.#events.delete(second);
    return events;
  }

  #purchase(): Purchase {
    const [name, mcc, country, isOnline, maxMinor] = BY_WEIGHT[this.#below(BY_WEIGHT.length)] as Merchant;
    return {
      id: `demo-${++this.#serial}`,
      card: cardOf(this.#below(CARDS)),
      amount_minor: 2_50 + this.#below(maxMinor),
      mcc,
      merchant: { name, country },
      card_present: !isOnline,
      entry_mode: isOnline ? "ecommerce" : "contactless",
      cvv_result: isOnline ? "match" : "not_checked",
      international: country !== "US",
      // Not every network sends a score.
      risk_score: this.#below(10) === 0 ? undefined : this.#below(country === "US" ? 400 : 900),
    };
  }

  #probe(card: number): Purchase {
    return {
      id: `demo-${++this.#serial}`,
      card: cardOf(card),
      amount_minor: 50 + this.#below(150),
      mcc: "8398",
      merchant: { name: "QUICK-DONATE.EXAMPLE", country: "NL" },
      card_present: false,
      entry_mode: "ecommerce",
      cvv_result: "mismatch",
      international: true,
      risk_score: 700 + this.#below(300),
    };
  }

  /** Park and Miller's generator. */
  #below(bound: number): number {
    this.#state = (this.#state * 48_271) % 2_147_483_647;
    return this.#state % bound;
  }
}
