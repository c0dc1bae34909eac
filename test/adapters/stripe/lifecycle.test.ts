import { describe, expect, test } from "vitest";
import type { Inbound, Question } from "../../../adapters/kit/adapter.ts";
import { authorizations } from "../../../adapters/stripe/authorizations.ts";
import { type AuthorizationSettings, stripeSchema } from "../../../adapters/stripe/config.ts";
import { readEvent } from "../../../adapters/stripe/events.ts";
import { read } from "../../../formats/schema.ts";
import { engineWith, NOON } from "../../support/engine.ts";
import { authorization, CARD, dispute, event, HOTEL, SETTINGS, transaction } from "./wire.ts";

/**
 * Stripe's side of one purchase. `gapSeconds` pass before each step, and each step adds the messages that Stripe
 * would send. `after` is how many requests had been made by then, since no event can overtake its own cause.
 */
function purchase(gapSeconds: number) {
  const requests: ReturnType<typeof event>[] = [];
  const events: { message: ReturnType<typeof event>; after: number }[] = [];
  let seconds = NOON / 1000;
  let state = authorization({ created: seconds });
  const send = (type: string, object: object) =>
    void events.push({ message: event(type, object, seconds), after: requests.length });
  const change = (changes: object, type = "updated") => {
    state = { ...state, ...changes };
    send(`issuing_authorization.${type}`, state);
  };
  const post = (amount: number, changes: object = {}) => {
    seconds += gapSeconds;
    const posting = transaction(`ipi_${events.length}`, amount, { created: seconds, ...changes });
    send("issuing_transaction.created", posting);
    return posting;
  };
  const steps = {
    /** Stripe asks us, and does not yet act. */
    ask(amount: number, mcc = HOTEL.category_code) {
      state = { ...state, merchant_data: { ...HOTEL, category_code: mcc } };
      const asking = { ...state, pending_request: { amount, currency: "usd" } };
      seconds += gapSeconds;
      requests.push(event("issuing_authorization.request", asking, seconds));
      return steps;
    },
    /** What Stripe did with a request, whether or not it asked us. */
    decide(amount: number, approved: boolean) {
      const request_history = [...state.request_history, { amount, approved, created: seconds }];
      if (request_history.length === 1) {
        change({ request_history, approved, amount, status: approved ? "pending" : "closed" }, "created");
      } else change({ request_history, approved, amount: state.amount + (approved ? amount : 0) });
      return steps;
    },
    approve: (amount: number) => steps.ask(amount).decide(amount, true),
    update(changes: object) {
      seconds += gapSeconds;
      change(changes);
      return steps;
    },
    capture(amount: number, changes: object = { status: "closed" }) {
      change({ transactions: [...state.transactions, post(-amount)], ...changes });
      return steps;
    },
    post(amount: number, changes: object = {}) {
      post(amount, changes);
      return steps;
    },
    requests,
    events,
  };
  return steps;
}

type Purchase = ReturnType<typeof purchase>;
type Message = ReturnType<typeof event>;

/** Every order of the messages in which the requests keep theirs. */
function* ordersOf(requests: Message[], events: Purchase["events"], asked = 0): Generator<Message[]> {
  const request = requests[asked];
  if (!request && events.length === 0) yield [];
  if (request) for (const rest of ordersOf(requests, events, asked + 1)) yield [request, ...rest];
  for (const next of events.filter(({ after }) => after <= asked)) {
    const others = events.filter((other) => other !== next);
    for (const rest of ordersOf(requests, others, asked)) yield [next.message, ...rest];
  }
}

const RULES = "  - { id: yearly, limit: { per: card, window: year, amount: 900.00, refunds: true } }";

/** Plays the messages, and then all of them again, on an account of 200.00. */
async function booksAfter(messages: Message[], settings: object = {}, expectedDifferences: unknown = [0, 0]) {
  const config = read(stripeSchema, { ...SETTINGS, ...settings });
  const route = authorizations(config.authorization as AuthorizationSettings, config);
  const { engine, time, account } = await engineWith({ balance: 200_00, rules: RULES });
  await engine.cards.update("stripe", CARD, { account: "a1" });
  for (const message of [...messages, ...messages]) {
    time.nowMs = Math.max(time.nowMs + 7, message.created * 1000 + 300);
    if (message.type === "issuing_authorization.request") {
      await engine.decide((route.read(message, {} as Inbound) as Question).request);
    } else for (const update of readEvent(message, config, time.nowMs)) await engine.apply(update);
  }
  const totals = (await engine.accounts.transaction("a1", "stripe", "iauth_1"))?.provider_totals;
  const differences = [totals?.posted_difference_minor ?? 0, totals?.pending_difference_minor ?? 0];
  expect(differences, "how Stripe's totals differ from the books").toEqual(expectedDifferences);
  const { balance_minor, held_minor, limits } = await account();
  return [balance_minor, held_minor, limits[0]?.used_minor ?? 0];
}

type Story = [name: string, tell: (it: Purchase) => Purchase, balance: number, held: number, counted: number];

const STORIES: Story[] = [
  ["an approval", (it) => it.approve(100_00), 200_00, 100_00, 100_00],
  ["an approval that Stripe overrules", (it) => it.ask(100_00).decide(100_00, false), 200_00, 0, 0],
  ["a decline that Stripe overrules", (it) => it.ask(300_00).decide(300_00, true), 200_00, 300_00, 300_00],
  ["the network's approval", (it) => it.decide(40_00, true), 200_00, 40_00, 40_00],
  ["Stripe's own decline", (it) => it.decide(40_00, false), 200_00, 0, 0],
  ["an increment", (it) => it.approve(100_00).approve(50_00), 200_00, 150_00, 150_00],
  ["two equal increments", (it) => it.approve(50_00).approve(50_00).approve(50_00), 200_00, 150_00, 150_00],
  ["an increment of the network's approval", (it) => it.decide(40_00, true).approve(5_00), 200_00, 45_00, 45_00],
  ["an increment that we never saw", (it) => it.approve(100_00).decide(50_00, true), 200_00, 150_00, 150_00],
  ["an increment that timed out", (it) => it.approve(50_00).ask(50_00).decide(50_00, false), 200_00, 50_00, 50_00],
  ["an increment that Stripe declined", (it) => it.approve(50_00).decide(50_00, false), 200_00, 50_00, 50_00],
  ["an increment not yet reported", (it) => it.approve(100_00).ask(50_00), 200_00, 150_00, 150_00],
  [
    "two partial reversals",
    (it) => it.approve(100_00).update({ amount: 60_00 }).update({ amount: 9_00 }),
    200_00,
    9_00,
    9_00,
  ],
  [
    "an increment after a partial reversal",
    (it) => it.approve(100_00).update({ amount: 60_00 }).approve(40_00),
    200_00,
    100_00,
    100_00,
  ],
  [
    "a partial reversal after an increment",
    (it) => it.approve(100_00).approve(40_00).update({ amount: 100_00 }),
    200_00,
    100_00,
    100_00,
  ],
  ["a reversal", (it) => it.approve(100_00).approve(9_00).update({ status: "reversed", amount: 0 }), 200_00, 0, 0],
  ["an expiry", (it) => it.approve(100_00).update({ status: "expired" }), 200_00, 0, 0],
  ["an expiry in an older version", (it) => it.approve(100_00).update({ status: "reversed" }), 200_00, 0, 0],
  ["a capture", (it) => it.approve(100_00).capture(100_00), 100_00, 0, 100_00],
  ["a smaller capture", (it) => it.approve(100_00).capture(70_00), 130_00, 0, 70_00],
  ["a tip", (it) => it.approve(100_00).capture(120_00), 80_00, 0, 120_00],
  ["a capture of an increment", (it) => it.approve(100_00).approve(50_00).capture(150_00), 50_00, 0, 150_00],
  ["a first capture of several", (it) => it.approve(100_00).capture(30_00, {}), 170_00, 70_00, 100_00],
  ["two equal captures", (it) => it.approve(100_00).capture(30_00, {}).capture(30_00), 140_00, 0, 60_00],
  [
    "a capture, and the expiry of the rest",
    (it) => it.approve(100_00).capture(30_00, {}).update({ status: "expired" }),
    170_00,
    0,
    30_00,
  ],
  ["a late capture", (it) => it.approve(100_00).update({ status: "expired" }).capture(90_00, {}), 110_00, 0, 90_00],
  ["a force capture", (it) => it.approve(10_00).post(-25_00, { authorization: null }), 175_00, 10_00, 35_00],
  ["a capture after a decline", (it) => it.ask(300_00).decide(300_00, false).capture(300_00), -100_00, 0, 300_00],
  ["a refund", (it) => it.approve(100_00).capture(100_00).post(40_00), 140_00, 0, 60_00],
  ["a refund that names an open hold", (it) => it.approve(100_00).post(40_00), 240_00, 100_00, 60_00],
  ["an unlinked refund", (it) => it.approve(100_00).post(40_00, { authorization: null }), 240_00, 100_00, 60_00],
  [
    "a refund and its reversal",
    (it) => it.approve(100_00).capture(100_00).post(40_00).post(-40_00, { type: "refund" }),
    100_00,
    0,
    100_00,
  ],
  ["fuel", (it) => it.ask(1_00, "5542").decide(100_00, true).update({ amount: 38_00 }), 200_00, 38_00, 38_00],
];

describe.each([
  ["a minute apart", 60],
  ["within one second", 0],
])("in every order and sent twice, %s", (_, gapSeconds) => {
  test.each(STORIES)("%s", async (_name, tell, ...expected) => {
    const { requests, events } = tell(purchase(gapSeconds));
    for (const order of ordersOf(requests, events)) {
      expect(await booksAfter(order, {}, [0, 0]), order.map(({ id, type }) => `${id} ${type}`).join(", ")).toEqual(
        expected,
      );
    }
  });
});

test("a request that reaches us after its outcome changes nothing", async () => {
  for (const [approved, held] of [
    [true, 100_00],
    [false, 0],
  ] as const) {
    const { requests, events } = purchase(0).ask(100_00).decide(100_00, approved);
    expect(await booksAfter([...events.map(({ message }) => message), ...requests])).toEqual([200_00, held, held]);
  }
});

test("with amount_after_capture: remaining, the lower amount is what stays held", async () => {
  const { requests, events } = purchase(60).approve(100_00).capture(30_00, { amount: 70_00 });
  for (const order of ordersOf(requests, events)) {
    expect(await booksAfter(order, { amount_after_capture: "remaining" })).toEqual([170_00, 70_00, 100_00]);
  }
});

describe("a dispute", () => {
  const at = NOON / 1000;
  const captured = event("issuing_transaction.created", transaction("ipi_1", -80_00, { created: at }), at);
  const funds = (type: string) => event(`issuing_dispute.${type}`, dispute(50_00, "ipi_1"), at + 60);
  const [won, lost] = [funds("funds_reinstated"), funds("funds_rescinded")];

  test("is credited once to the card of its transaction", async () => {
    const messages = [captured, funds("created"), won, funds("funds_reinstated"), funds("closed")];
    expect(await booksAfter(messages)).toEqual([170_00, 0, 30_00]);
  });

  test("is taken back, in either order", async () => {
    expect(await booksAfter([captured, won, lost])).toEqual([120_00, 0, 80_00]);
    expect(await booksAfter([captured, lost, won])).toEqual([120_00, 0, 80_00]);
  });

  test("moves nothing with disputes: ignore", async () => {
    expect(await booksAfter([captured, won], { disputes: "ignore" })).toEqual([120_00, 0, 80_00]);
  });

  test("finds its card from an update of the transaction, which is not new money", async () => {
    expect((await booksAfter([{ ...captured, type: "issuing_transaction.updated" }, won]))[0]).toBe(250_00);
  });
});

test("an old capture inside a new copy of its authorization is not debited, and shows as a difference", async () => {
  const at = NOON / 1000 + 90 * 86_400;
  const transactions = [transaction("ipi_1", -80_00, { created: NOON / 1000 })];
  const copy = authorization({ approved: true, status: "closed", amount: 80_00, transactions });
  expect(await booksAfter([event("issuing_authorization.updated", copy, at)], {}, [-80_00, 0])).toEqual([200_00, 0, 0]);
});
