import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { readTransaction } from "../../../adapters/lithic/transactions.ts";
import { describeWith } from "../../support/programs.ts";
import { DEFAULT_RULES } from "../../support/server.ts";
import { suiteRedis } from "../../support/stores.ts";
import { ordersOf } from "../orders.ts";
import { ACCOUNT, asa, BOOKS, CARD, startLithic, tokenization, usd } from "./wire.ts";

/** An entry, and what Lithic's totals say once it is in. They are written here as positive for a purchase. */
type Step = [type: string, amount: number, status: string, pending: number, settled: number, result?: string];

const CREDITS = /CREDIT|^RETURN$|^AUTHORIZATION_(REVERSAL|EXPIRY)$/;

/** The copy that Lithic sends after each step. Every time is the same, as it may be in whole seconds. */
function copiesOf(token: string, steps: Step[], convention: "new" | "old", card = CARD, atMs = Date.now() + 2000) {
  const created = new Date(atMs).toISOString();
  const sign = CREDITS.test(steps[0]?.[0] ?? "") ? -1 : 1;
  const events = steps.map(([written, amount, , , , result = "APPROVED"], index) => {
    const [type = "", isCredit] = [written.split(" ")[0], CREDITS.test(written)];
    // Tokens that sort against the order of events, so that nothing can lean on them.
    const entry = { token: `e${9 - index}`, type, created, result, amount: isCredit ? -amount : amount };
    if (convention === "old") return entry;
    const settlement = /^(CREDIT_)?AUTHORIZATION/.test(type) ? null : usd(amount);
    return {
      ...entry,
      effective_polarity: isCredit ? "CREDIT" : "DEBIT",
      amounts: { cardholder: usd(amount), settlement },
    };
  });
  return steps.map(([, , status, pending, settled], index) => {
    const copy = { token, card_token: card, status, created, merchant: BOOKS, events: events.slice(0, index + 1) };
    if (convention === "old") {
      const totals = { amount: settled || pending, authorization_amount: pending + settled, settled_amount: settled };
      return { ...copy, ...Object.fromEntries(Object.entries(totals).map(([name, minor]) => [name, sign * minor])) };
    }
    const amounts = { hold: usd(-sign * pending), settlement: usd(-sign * settled), cardholder: usd(-sign * settled) };
    return { ...copy, event_type: "card_transaction.updated", account_token: "a1", updated: created, amounts };
  });
}

const AUTHORIZED: Step = ["AUTHORIZATION", 100_00, "PENDING", 100_00, 0];
const CLEARED: Step = ["CLEARING", 100_00, "SETTLED", 0, 100_00];
const SINGLE: Step = ["FINANCIAL_AUTHORIZATION", 100_00, "SETTLED", 0, 100_00];
const SINGLE_CREDIT: Step = ["FINANCIAL_CREDIT_AUTHORIZATION", 100_00, "SETTLED", 0, 100_00];
const RETURNED: Step = ["RETURN", 100_00, "SETTLED", 0, 100_00];
const CREDITED: Step = ["CREDIT_AUTHORIZATION", 100_00, "PENDING", 100_00, 0];

// Each account begins with 200.00.
const STORIES: [name: string, steps: Step[], heldMinor: number, balanceMinor: number][] = [
  ["an authorization", [AUTHORIZED], 100_00, 200_00],
  ["a tip", [AUTHORIZED, ["CLEARING", 120_00, "SETTLED", 0, 120_00]], 0, 80_00],
  ["a smaller clearing", [AUTHORIZED, ["CLEARING", 70_00, "SETTLED", 0, 70_00]], 0, 130_00],
  [
    "two clearings",
    [AUTHORIZED, ["CLEARING", 30_00, "PENDING", 70_00, 30_00], ["CLEARING", 45_00, "PENDING", 25_00, 75_00]],
    25_00,
    125_00,
  ],
  ["an advice", [AUTHORIZED, ["AUTHORIZATION_ADVICE", 22_00, "PENDING", 22_00, 0]], 22_00, 200_00],
  ["a partial reversal", [AUTHORIZED, ["AUTHORIZATION_REVERSAL", 40_00, "PENDING", 60_00, 0]], 60_00, 200_00],
  ["a void", [AUTHORIZED, ["AUTHORIZATION_REVERSAL", 100_00, "VOIDED", 0, 0]], 0, 200_00],
  [
    "a reversal turned away",
    [AUTHORIZED, ["AUTHORIZATION_REVERSAL", 150_00, "PENDING", 100_00, 0, "DECLINED"]],
    100_00,
    200_00,
  ],
  ["a clearing after expiry", [AUTHORIZED, ["AUTHORIZATION_EXPIRY", 100_00, "EXPIRED", 0, 0], CLEARED], 0, 100_00],
  ["a declined raise", [AUTHORIZED, ["AUTHORIZATION", 100_00, "PENDING", 100_00, 0, "DECLINED"]], 100_00, 200_00],
  ["a timeout", [["AUTHORIZATION", 100_00, "DECLINED", 0, 0, "UNKNOWN_HOST_TIMEOUT"]], 0, 200_00],
  ["a decline upstream", [AUTHORIZED, ["AUTHORIZATION_ADVICE", 100_00, "DECLINED", 0, 0, "DECLINED"]], 0, 200_00],
  ["a force post", [CLEARED], 0, 100_00],
  ["a single message", [SINGLE], 0, 100_00],
  ["a single message reversed", [SINGLE, ["AUTHORIZATION_REVERSAL", 100_00, "VOIDED", 0, 0]], 0, 200_00],
  ["a single message declined", [["FINANCIAL_AUTHORIZATION", 100_00, "DECLINED", 0, 0, "DECLINED"]], 0, 200_00],
  ["a single message undone", [SINGLE, ["AUTHORIZATION_ADVICE", 100_00, "DECLINED", 0, 0, "DECLINED"]], 0, 200_00],
  ["a single message returned and voided", [SINGLE, ["RETURN", 100_00, "VOIDED", 0, 0]], 0, 200_00],
  ["a single message partly reversed", [SINGLE, ["AUTHORIZATION_REVERSAL", 30_00, "SETTLED", 0, 70_00]], 0, 130_00],
  ["a single-message credit taken back", [SINGLE_CREDIT, ["RETURN_REVERSAL", 100_00, "VOIDED", 0, 0]], 0, 200_00],
  ["a pending credit reversed", [CREDITED, ["AUTHORIZATION_REVERSAL", 100_00, "VOIDED", 0, 0]], 0, 200_00],
  ["a refund on the purchase", [AUTHORIZED, CLEARED, ["RETURN", 30_00, "SETTLED", 0, 70_00]], 0, 130_00],
  ["a refund", [RETURNED], 0, 300_00],
  ["a refund taken back", [RETURNED, ["RETURN_REVERSAL", 100_00, "SETTLED", 0, 0]], 0, 200_00],
  ["a pending credit", [CREDITED, ["CREDIT_AUTHORIZATION_ADVICE", 90_00, "PENDING", 90_00, 0]], 0, 200_00],
  ["a credit returned", [CREDITED, RETURNED], 0, 300_00],
  ["a credit cleared", [CREDITED, ["CLEARING of a CREDIT", 100_00, "SETTLED", 0, 100_00]], 0, 300_00],
  ["a single-message credit", [SINGLE_CREDIT], 0, 300_00],
  [
    "corrections",
    [CLEARED, ["CORRECTION_DEBIT", 5_00, "SETTLED", 0, 105_00], ["CORRECTION_CREDIT", 2_00, "SETTLED", 0, 103_00]],
    0,
    97_00,
  ],
  ...["SETTLED", "VOIDED"].map((status): (typeof STORIES)[number] => [
    `a single message both reversed and returned, ${status}`,
    [SINGLE, ["AUTHORIZATION_REVERSAL", 100_00, status, 0, 0], ["RETURN", 100_00, status, 0, 0]],
    0,
    200_00,
  ]),
  ["a total above its clearing", [AUTHORIZED, ["CLEARING", 100_00, "SETTLED", 0, 106_00]], 0, 94_00],
  ["a total with no clearing", [AUTHORIZED, ["AUTHORIZATION_ADVICE", 100_00, "SETTLED", 0, 100_00]], 0, 100_00],
  ["a total with the wrong sign", [AUTHORIZED, ["CLEARING", 100_00, "SETTLED", 0, -100_00]], 0, 100_00],
  ["a single message that is still pending", [["FINANCIAL_AUTHORIZATION", 100_00, "PENDING", 100_00, 0]], 0, 100_00],
  ["a balance inquiry", [["BALANCE_INQUIRY", 0, "SETTLED", 0, 0]], 0, 200_00],
];

const PROGRAM = { currency: "USD", country: "US", amount_change: "total" } as const;
const summaryOf = (object: unknown, program: Parameters<typeof readTransaction>[1] = PROGRAM) =>
  readTransaction(object, program).map(({ type, amountMinor, currency }) => `${type} ${amountMinor} ${currency}`);

test("a second authorization is a total or an increase, as the setting says", () => {
  const copy = copiesOf("t1", [AUTHORIZED, ["AUTHORIZATION", 150_00, "PENDING", 150_00, 0]], "new")[1];
  expect(summaryOf(copy)[1]).toBe("advice 15000 USD");
  expect(summaryOf(copy, { ...PROGRAM, amount_change: "increase" })[1]).toBe("advice 25000 USD");
});

test("books the billing currency where the program settles in another", () => {
  const eur = (amount: number) => ({ amount, currency: "EUR" });
  const amounts = { cardholder: eur(45_00), settlement: usd(50_00) };
  const events = [{ token: "e1", type: "CLEARING", detailed_results: ["APPROVED"], amounts }];
  const totals = { cardholder: eur(-45_00), settlement: usd(-50_00), hold: usd(-10_00) };
  expect(summaryOf({ token: "t1", card_token: CARD, status: "PENDING", amounts: totals, events })).toEqual([
    "clearing 4500 EUR",
  ]);
});

test("an amount is never read in the billing currency if it is in the settlement currency", () => {
  const totals = { cardholder: { amount: -45_00, currency: "EUR" }, settlement: usd(-50_00) };
  const events = [{ token: "e1", type: "CLEARING", result: "APPROVED", amount: 50_00 }];
  const copy = { token: "t1", card_token: CARD, status: "PENDING", amount: 60_00, amounts: totals, events };
  expect(summaryOf(copy)).toEqual(["clearing 5000 USD"]);
  expect(readTransaction({ ...copy, status: "SETTLED" }, PROGRAM).at(-1)?.stated).toEqual({ postedMinor: -45_00 });
});

test("a new type of entry counts only if it settled money", () => {
  const [copy] = copiesOf("t1", [["NOVEL_FEE", 1_00, "SETTLED", 0, 1_00]], "new");
  expect(summaryOf(copy)).toEqual(["clearing 100 USD", "snapshot 0 USD"]);
  expect(summaryOf({ ...copy, events: [{ token: "e1", type: "NOVEL_NOTE" }] })).toEqual(["snapshot 0 USD"]);
});

test("a snapshot is dated no earlier than its latest entry", () => {
  const [copy] = copiesOf("t1", [AUTHORIZED], "new");
  const [advice, snapshot] = readTransaction({ ...copy, created: null, updated: "2020-01-01T00:00:00Z" }, PROGRAM);
  expect(snapshot).toMatchObject({ type: "snapshot", timeMs: advice?.timeMs });
});

describeWith("redis-server")("Lithic's events", () => {
  const redis = suiteRedis();
  const start = (rules = DEFAULT_RULES) => startLithic(redis.fresh(), {}, rules);

  test.each(STORIES)(
    "%s ends the same in either convention and every order, asked or not",
    async (_, steps, ...end) => {
      const { authorize, tell, fund, books, metric } = await start();
      const [status, amountMinor] = steps[0] as Step;
      const variants = ordersOf([...steps.keys()]).flatMap((order) =>
        [true, false].map((isAsked) => ({ isAsked, order })),
      );
      const cases = (["new", "old"] as const).flatMap((convention) =>
        variants.map(async ({ isAsked, order }, run) => {
          const card = `${convention}-${run}`;
          await fund(`lithic:${card}`, 200_00);
          if (isAsked && status.endsWith("AUTHORIZATION")) {
            expect((await authorize(asa("t1", amountMinor, { status, card: { token: card } }))).result).toBe(
              "APPROVED",
            );
          }
          const copies = copiesOf("t1", steps, convention, card);
          for (const step of order) await tell(copies[step]);
          expect(await books(`lithic:${card}`), card).toEqual(end);
        }),
      );
      await Promise.all(cases);
      expect(await metric("tollgate_events_total", { result: "parked" })).toBe(0);
    },
  );

  test("a purchase on a linked card goes from approval to clearing, though the card is frozen meanwhile", async () => {
    const { authorize, tell, setCard, fund, account } = await start();
    await fund("household", 300_00);
    await setCard({ account: "household" });
    const position = async () => {
      const { held_minor, balance_minor, limits } = await account("household");
      return [held_minor, balance_minor, limits[0]?.used_minor];
    };
    const tipped = { amounts: { cardholder: usd(100_00), hold: usd(120_00) } };
    expect((await authorize(asa("t1", 100_00, tipped))).result).toBe("APPROVED");
    const steps: Step[] = [
      ["AUTHORIZATION", 100_00, "PENDING", 120_00, 0],
      ["CLEARING", 118_00, "SETTLED", 0, 118_00],
    ];
    const [pending, settled] = copiesOf("t1", steps, "new");
    await tell(pending);
    expect(await position()).toEqual([120_00, 300_00, 120_00]);
    await tell({ event_type: "card.updated", card_token: CARD, state: "PAUSED", previous_fields: {} });
    expect((await authorize(asa("t2", 1_00))).result).toBe("CARD_PAUSED");
    await tell(settled);
    expect(await position()).toEqual([0, 182_00, 118_00]);
    await tell({ event_type: "card.updated", card_token: CARD, state: "OPEN", previous_fields: {} });
    expect((await authorize(asa("t3", 1_00))).result).toBe("APPROVED");
  });

  test("a total that changes later is posted, and an older copy does not undo that", async () => {
    const { tell, books, metric } = await start();
    const [, first] = copiesOf("t1", [AUTHORIZED, CLEARED], "new");
    const amounts = { hold: usd(0), settlement: usd(-97_00), cardholder: usd(-97_00) };
    const later = { ...first, amounts, updated: new Date(Date.now() + 9000).toISOString() };
    for (const copy of [first, later, first, later]) await tell(copy);
    expect(await books()).toEqual([0, 103_00]);
    expect(await metric("tollgate_total_mismatches_total", { provider: "lithic" })).toBe(1);
  });

  test.each([
    ["CORRECTION_CREDIT", "APPROVED"],
    ["RETURN", "VELOCITY_EXCEEDED"],
  ])("with a limit used up, a %s of most of it leaves the next purchase %s", async (type, result) => {
    const { tell, authorize } = await start(
      "version: 1\nrules: [{ id: cap, limit: { per: card, window: 24h, amount: 100.00 } }]",
    );
    await authorize(asa("t1", 100_00));
    await tell(copiesOf("t1", [AUTHORIZED, CLEARED, [type, 90_00, "SETTLED", 0, 10_00]], "new")[2]);
    expect((await authorize(asa("t2", 50_00))).result).toBe(result);
  });

  test("a closed card stays closed when an older OPEN arrives late", async () => {
    const { tell, authorize } = await start();
    for (const state of ["CLOSED", "OPEN"]) await tell({ event_type: "card.updated", card_token: CARD, state });
    expect((await authorize(asa("t1", 1_00))).result).toBe("CARD_PAUSED");
  });

  test("a raise is decided although its `created` is that of a transaction begun days ago", async () => {
    const { authorize, books } = await start();
    const created = new Date(Date.now() - 3 * 86_400_000).toISOString();
    await authorize(asa("t1", 50_00));
    expect((await authorize(asa("t1", 80_00, { created }))).result).toBe("APPROVED");
    expect(await books()).toEqual([80_00, 200_00]);
  });

  test("a copy that comes after its transaction is forgotten is parked, and not booked twice", async () => {
    const { tell, books, metric } = await startLithic(redis.fresh(), {}, DEFAULT_RULES, {
      retention: { transactions: "1s" },
    });
    const steps: Step[] = [CLEARED, ["RETURN", 30_00, "SETTLED", 0, 70_00]];
    const [cleared, returned] = copiesOf("t1", steps, "new", CARD, Date.now() + 1);
    await tell(cleared);
    await setTimeout(1500);
    await tell(returned);
    expect(await books()).toEqual([0, 100_00]);
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(1);
  });

  test("what we declined and Lithic let through is held and counted", async () => {
    const { authorize, tell, account } = await start();
    expect((await authorize(asa("t1", 100_00, { merchant: { mcc: "7995" } }))).result).toBe("UNAUTHORIZED_MERCHANT");
    await tell(copiesOf("t1", [AUTHORIZED], "new")[0]);
    expect(await account(ACCOUNT)).toMatchObject({ held_minor: 100_00, limits: [{ used_minor: 100_00 }] });
  });

  test("acknowledges what does not concern it, and parks what it cannot read", async () => {
    const { tell, metric, books } = await start();
    const [copy] = copiesOf("t1", [CLEARED], "new");
    await tell({ event_type: "dispute.updated" });
    await tell({ event_type: "card.updated", card_token: CARD, state: "PENDING_ACTIVATION" });
    const entry = { token: "e1", type: "CLEARING", result: "APPROVED" };
    for (const events of [undefined, [entry], [{ ...entry, amount: 1.5 }], [{ ...entry, amount: 1, result: null }]]) {
      await tell({ ...copy, events });
    }
    const counts = ["ignored", "parked"].map((result) => metric("tollgate_events_total", { result }));
    expect(await Promise.all(counts)).toEqual([2, 4]);
    expect(await books()).toEqual([0, 200_00]);
  });

  test.each([
    ["tokenization.result", { tokenization_result_details: { token_activated_date_time: new Date() } }, true],
    ["digital_wallet.tokenization_result", { tokenization_result_details: { token_activated_date_time: null } }, false],
    ["tokenization.approval_request", { customer_tokenization_decision: { outcome: "TIMEOUT" } }, true],
    ["tokenization.approval_request", { tokenization_channel: "MERCHANT" }, false],
    [
      "digital_wallet.tokenization_approval_request",
      { customer_tokenization_decision: { outcome: "DECLINED" } },
      false,
    ],
  ])("%s with %j adds a token: %s", async (event_type, changes, isAdded) => {
    const rule = "{ id: new-token, when: { history.since_token_added: { lt: 1h } }, then: decline }";
    const { tell, authorize } = await start(`${DEFAULT_RULES}  - ${rule}\n`);
    await tell(tokenization({ event_type, ...changes }));
    expect((await authorize(asa("t1", 1_00))).result).toBe(isAdded ? "UNAUTHORIZED_MERCHANT" : "APPROVED");
  });

  test("a token that Lithic refuses after our approval does not count towards a limit", async () => {
    const rule = "{ id: one-token, on: tokenization, limit: { per: card, window: lifetime, count: 1 } }";
    const { ask, tell } = await start(`${DEFAULT_RULES}  - ${rule}\n`);
    const decisionOn = async (request: object) => (await ask("tokenization", request)).tokenization_decision;
    const first = tokenization();
    expect([await decisionOn(first), await decisionOn(tokenization())]).toEqual(["APPROVE", "DECLINE"]);
    const tokenization_result_details = { tokenization_decline_reasons: ["CVC_MISMATCH"] };
    await tell({ ...first, event_type: "tokenization.result", tokenization_result_details });
    expect(await decisionOn(tokenization())).toBe("APPROVE");
  });

  test("simulated messages about one transaction add up", async () => {
    const { send, books, metric } = await start();
    const story = [
      // type, transaction, amount, held, balance
      ["authorization", "t1", 100_00, 100_00, 200_00],
      ["authorization", "t1", 150_00, 150_00, 200_00],
      ["advice", "t1", 120_00, 120_00, 200_00],
      ["reversal", "t1", 20_00, 100_00, 200_00],
      ["partial-clearing", "t1", 30_00, 70_00, 170_00],
      ["clearing", "t1", 45_00, 0, 125_00],
      ["refund", "t1", 25_00, 0, 150_00],
      ["refund-reversal", "t1", 5_00, 0, 145_00],
      ["authorization", "t2", 10_00, 10_00, 145_00],
      ["expiry", "t2", 1_00, 0, 145_00],
      ["authorization", "t3", 10_00, 10_00, 145_00],
      ["decline", "t3", 1_00, 0, 145_00],
      ["financial", "t4", 10_00, 0, 135_00],
      ["reversal", "t4", 10_00, 0, 145_00],
      ["credit", "t5", 10_00, 0, 145_00],
      ["clearing", "t5", 10_00, 0, 155_00],
    ] as const;
    const beganMs = Date.now();
    for (const [index, [type, transaction, amountMinor, ...after]] of story.entries()) {
      // Commands are typed more than a millisecond apart, and test steps may not be.
      const nowMs = Math.max(Date.now(), beganMs + index) + 1;
      await send("lithic", { type, transaction, amountMinor, card: CARD, nowMs });
      expect(await books(), `${type} ${transaction}`).toEqual(after);
    }
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(0);
    expect(await metric("tollgate_rejected_requests_total")).toBe(0);
  });
});
