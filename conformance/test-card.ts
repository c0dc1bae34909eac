/** What a check works with: a new card on a funded account, and the provider's messages about it. */
import type { Inbound, Outbound, Route, Sample } from "../adapters/kit/adapter.ts";
import { sampleOf } from "../adapters/kit/sample.ts";
import { ownAccountOf } from "../engine/accounts/directory.ts";
import type { DecisionRequest, Update } from "../engine/model.ts";
import { InputError } from "../formats/input-error.ts";
import { formatMinor } from "../formats/money.ts";
import { HOUR_MS } from "../formats/time.ts";
import type { ConfiguredProvider } from "../server/config/providers.ts";
import { parseJson } from "../server/http/body.ts";
import type { Exchange, Message, TestServer } from "./test-server.ts";

export const OPENING_BALANCE_MINOR = 1000_00;

/** The parts that messages play in a lifecycle. A provider that asks for no decisions begins with an `advice`. */
export type MessageRole = "authorization" | "advice" | "clearing" | "reversal" | "refund" | "freeze" | "unfreeze";

export interface AdapterUnderTest extends ConfiguredProvider {
  wrongSettings?: unknown;
  routes: Route[];
  messages: Partial<Record<MessageRole, string>>;
}

/** Checks by name. A check throws if it fails. Each card that it opens is new, on a server with the fallback named. */
export type Checks = Record<string, (open: (fallback?: "approve" | "decline") => Promise<TestCard>) => Promise<void>>;

/** Thrown by a check that needs something the adapter does not have. */
export class NotApplicable extends Error {}

export function expectThat(isTrue: unknown, failure: string): asserts isTrue {
  if (!isTrue) throw new Error(failure);
}

export const describeReply = ({ status, text }: Exchange): string => `${status} ${text.slice(0, 200)}`;

let lastId = 500_000_000;

/** Ids are digits, which every provider accepts. */
export const newId = (): string => String(++lastId);

export class TestCard {
  readonly #owner = { card: newId(), account: newId() };
  /** The account that the adapter puts this card's purchases on. */
  account = "";

  private constructor(
    readonly adapter: AdapterUnderTest,
    readonly server: TestServer,
  ) {}

  static async open(adapter: AdapterUnderTest, server: TestServer): Promise<TestCard> {
    const card = new TestCard(adapter, server);
    const [first] = card.read(await card.compose(card.purchaseType));
    expectThat(
      first && "card" in first && first.card,
      `the message "${card.purchaseType}" is read as no card's purchase`,
    );
    card.account = ("account" in first && first.account) || ownAccountOf(adapter.provider.name, first.card);
    const balance = { amountMinor: OPENING_BALANCE_MINOR, currency: "USD", asOfMs: Date.now() - HOUR_MS };
    await server.tollgate.engine.apply({ about: "balance", account: card.account, ...balance });
    return card;
  }

  get asksForDecisions(): boolean {
    return this.adapter.routes.some(({ type }) => type === "decision");
  }

  /** The message that begins a purchase. */
  get purchaseType(): string {
    const role = this.asksForDecisions ? "authorization" : "advice";
    const type = this.adapter.messages[role] ?? role;
    expectThat(type in this.adapter.provider.simulator.messages, `the simulator has no message "${type}"`);
    return type;
  }

  typeOf(role: MessageRole): string {
    const type = this.adapter.messages[role] ?? role;
    if (type in this.adapter.provider.simulator.messages) return type;
    throw new NotApplicable(`the simulator has no message "${type}"`);
  }

  needDecisions(): void {
    if (!this.asksForDecisions) throw new NotApplicable("the adapter has no decision route");
  }

  async compose(type: string, changes: Partial<Sample> = {}, settings = this.adapter.settings): Promise<Message> {
    const sample = sampleOf({ type, id: newId(), ...this.#owner, ...changes });
    return { ...(await this.adapter.provider.simulator.compose(settings, sample)), sample };
  }

  /** The types of message that these settings allow. A simulator refuses one whose route is not configured. */
  async types(): Promise<string[]> {
    const types: string[] = [];
    for (const type of Object.keys(this.adapter.provider.simulator.messages)) {
      try {
        await this.compose(type);
        types.push(type);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }
    return types;
  }

  async send(type: string, changes: Partial<Sample> = {}): Promise<Exchange> {
    return this.server.post(await this.compose(type, changes));
  }

  routeOf({ path }: Outbound): Route {
    const route = this.adapter.routes.find((one) => one.path === path);
    expectThat(route, `the simulator sends to ${path}, which is none of the adapter's routes`);
    return route;
  }

  /** What the adapter reads in a message. Nothing is booked. */
  read(message: Outbound): (DecisionRequest | Update)[] {
    const route = this.routeOf(message);
    const headers = new Headers(message.headers);
    const header = (name: string): string | undefined => headers.get(name) ?? undefined;
    const inbound: Inbound = {
      body: Buffer.from(message.body),
      header,
      clientCertificate: "not_asked",
      nowMs: Date.now(),
    };
    if (route.type === "decision") {
      const reading = route.read(parseJson(inbound.body), inbound);
      return "request" in reading ? [reading.request] : reading.updates;
    }
    const payload = route.parse ? route.parse(inbound) : parseJson(inbound.body);
    return (route.split?.(payload) ?? [payload]).flatMap((event) => route.read(event));
  }

  /** Fails unless the account has this posted balance and this much on hold. */
  async expectBooks(when: string, balanceMinor: number, heldMinor: number): Promise<void> {
    const funds = await this.server.tollgate.engine.accounts.funds(this.account);
    const describe = (balance: number, held: number): string =>
      `a balance of ${formatMinor(balance, "USD")} with ${formatMinor(held, "USD")} held`;
    const [found, expected] = [describe(funds.balance_minor ?? 0, funds.held_minor), describe(balanceMinor, heldMinor)];
    expectThat(found === expected, `${when}, the account has ${found}. It should have ${expected}`);
  }

  expectUntouched(when: string): Promise<void> {
    return this.expectBooks(when, OPENING_BALANCE_MINOR, 0);
  }
}
