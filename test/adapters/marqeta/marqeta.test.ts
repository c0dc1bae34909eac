import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { marqeta } from "../../../adapters/marqeta/index.ts";
import { Backfill } from "../../../engine/upkeep/backfill.ts";
import { read } from "../../../formats/schema.ts";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";
import { startServer } from "../../support/server.ts";
import { after, fundingRequest, loginOf, message, PASSWORD, SETTINGS, secondOf } from "./wire.ts";

const LOGIN = loginOf("tollgate", PASSWORD);
const RULES = `version: 1
rules:
  - { id: no-gambling, when: { mcc: 7995 }, then: decline, reason: merchant_not_allowed }
  - { id: step-up, when: { mcc: 5944 }, then: challenge }
  - { id: once, when: { mcc: 5999 }, limit: { per: card, window: day, count: 1 } }
  - { id: each, limit: { per: card, window: transaction, amount: 150.00 } }
`;

async function serve(settings: object = {}) {
  const server = await startServer({ rules: RULES, config: { providers: { marqeta: { ...SETTINGS, ...settings } } } });
  await server.fund("marqeta:u1", 100_00);
  return {
    ...server,
    ask: (body: object, headers = LOGIN) => server.post("/marqeta/gateway", JSON.stringify(body), headers),
    tell: (body: object, headers: Record<string, string> = LOGIN) =>
      server.post("/marqeta/events", JSON.stringify(body), headers),
    books: () => server.account("marqeta:u1"),
  };
}

const purchase = (token: string, amount: unknown, more = {}) => fundingRequest("authorization", token, amount, more);
const atMcc = (mcc: string) => ({ card_acceptor: { mcc } });

describe("the gateway", () => {
  test("approves with 200, repeats the funding message, and holds the exact amount", async () => {
    const { ask, books } = await serve();
    expect(await ask(purchase("t1", 19.99))).toMatchObject({
      status: 200,
      text: '{"jit_funding":{"token":"jit-t1","method":"pgfs.authorization","user_token":"u1","amount":19.99}}',
    });
    expect((await ask(purchase("t2", "1.15"))).body.jit_funding.amount).toBe(1.15);
    expect(await books()).toMatchObject({ held_minor: 21_14 });
  });

  test("decides the funding amount, where the transaction's differs", async () => {
    const { ask, books } = await serve();
    await ask({ ...purchase("t1", 12), amount: 10 });
    expect(await books()).toMatchObject({ held_minor: 12_00 });
  });

  test.each([
    ["JPY", 1250, 1250],
    ["KWD", 1.005, 1005],
  ])("reads %s by its own number of decimals", async (currency_code, amount, minor) => {
    const server = await startServer({ rules: "version: 1\nrules: []", config: { providers: { marqeta: SETTINGS } } });
    await server.fund("marqeta:u1", 5000, currency_code);
    const reply = await server.post(
      "/marqeta/gateway",
      JSON.stringify(purchase("t1", amount, { currency_code })),
      LOGIN,
    );
    expect(reply).toMatchObject({ status: 200, body: { jit_funding: { amount } } });
    expect(await server.account("marqeta:u1")).toMatchObject({ held_minor: minor });
  });

  test("declines with 402 and Marqeta's reason", async () => {
    const { ask } = await serve();
    await ask(purchase("t0", 1, atMcc("5999")));
    for (const [request, decline_reason] of [
      [purchase("t1", 120), "INSUFFICIENT_FUNDS"],
      [purchase("t2", 200), "AMOUNT_LIMIT_EXCEEDED"],
      [purchase("t3", 1, atMcc("5999")), "TRANSACTION_COUNT_LIMIT_EXCEEDED"],
      [purchase("t4", 1, atMcc("7995")), "INVALID_MERCHANT"],
      [purchase("t5", 1, atMcc("5944")), "SOFT_DECLINE_AUTHENTICATION_REQUIRED"],
      [purchase("t6", 1, { currency_code: "EUR" }), "TRANSACTION_NOT_PERMITTED"],
    ] as const) {
      const jit_funding = { token: `jit-${request.token}`, amount: request.amount, decline_reason };
      expect(await ask(request)).toMatchObject({ status: 402, body: { jit_funding } });
    }
  });

  test("approves in part only where the terminal can take it", async () => {
    const { ask, books } = await serve();
    const reply = await ask(purchase("t1", 120, { pos: { partial_approval_capable: true } }));
    expect(reply).toMatchObject({ status: 200, body: { jit_funding: { amount: 100 } } });
    expect(await books()).toMatchObject({ held_minor: 100_00 });
  });

  test("judges an increment by the new total, and answers for the addition", async () => {
    const { ask, books, fund } = await serve();
    await fund("marqeta:u1", 500_00);
    const increment = (token: string, amount: number) =>
      ask(fundingRequest("authorization.incremental", token, amount, after("t1")));
    await ask(purchase("t1", 100));
    expect(await increment("i1", 40)).toMatchObject({ status: 200, body: { jit_funding: { amount: 40 } } });
    expect((await increment("i2", 40)).body.jit_funding.decline_reason).toBe("AMOUNT_LIMIT_EXCEEDED");
    expect(await books()).toMatchObject({ held_minor: 140_00 });
  });

  test("answers a balance inquiry with the balances", async () => {
    const { ask } = await serve();
    await ask(purchase("t1", 18.4));
    const inquiry = fundingRequest("pindebit.balanceinquiry", "b1", undefined, {}, "balanceinquiry");
    const { status, body } = await ask({ ...inquiry, currency_code: undefined, gpa: { currency_code: "USD" } });
    expect(status).toBe(200);
    expect(body.jit_funding.balances).toEqual({
      USD: {
        currency_code: "USD",
        ledger_balance: 100,
        available_balance: 81.6,
        pending_credits: 0,
        credit_balance: 0,
      },
    });
  });

  test("decides an account verification, which has no amount", async () => {
    const { ask } = await serve();
    const verify = (token: string, more = {}) =>
      ask(fundingRequest("authorization", token, undefined, more, "authorization.account_verification"));
    expect([(await verify("t1")).status, (await verify("t2", atMcc("7995"))).status]).toEqual([200, 402]);
  });

  test.each([
    ["a notification", fundingRequest("authorization.clearing", "t1", 5, {}, "authorization.capture")],
    ["a type and a method that are both new", fundingRequest("teleport", "t1", 5)],
    ["a debit with a credit's method", fundingRequest("authorization", "t1", 5, {}, "refund.authorization")],
    ["a fraction of a cent", purchase("t1", 5.001)],
    ["no currency", purchase("t1", 5, { currency_code: null, gpa: { currency_code: "USD" } })],
    ["a purchase that also has pings", purchase("t1", -5, { pings: [] })],
  ])("refuses %s, and still repeats the funding token", async (_, request) => {
    const { ask, books } = await serve({ fallback: "approve" });
    expect(await ask(request)).toMatchObject({ status: 402, body: { jit_funding: { token: "jit-t1" } } });
    expect(await books()).toMatchObject({ held_minor: 0, balance_minor: 100_00 });
  });

  test("gives rules every fact that Marqeta sends", async () => {
    const { ask, decisionOf } = await serve();
    const details = {
      network: "VISA",
      cash_back_amount: 5.1,
      card_acceptor: {
        mid: "9",
        mcc: "5411",
        name: "MARCHE",
        city: "LYON",
        state: "69",
        postal_code: "69001",
        country_code: "FRA",
      },
      currency_conversion: { network: { original_amount: 18, original_currency_code: "978" } },
      pos: { pan_entry_mode: "CHIP_CONTACTLESS", card_presence: true, is_recurring: false, pin_present: true },
      transaction_metadata: { payment_channel: "OTHER" },
      fraud: { network: { transaction_risk_score: 87 } },
      card_security_code_verification: { response: { code: "0000" } },
      address_verification: { response: { code: "0100" } },
      cardholder_authentication_data: { electronic_commerce_indicator: "authentication_successful" },
      digital_wallet_token: {
        token_service_provider: { token_requestor_name: "APPLE_PAY" },
        device: { device_id: "d1", ip_address: "192.0.2.1" },
      },
    };
    const { facts } = await decisionOf(await ask(purchase("t1", 20, details)));
    expect(facts).toEqual({
      ...{ mcc: "5411", "merchant.id": "9", "merchant.name": "MARCHE", "merchant.city": "LYON" },
      ...{ "merchant.state": "69", "merchant.postal_code": "69001", "merchant.country": "FR" },
      ...{ "merchant.currency": "EUR", cash_amount: 5_10, international: true, network: "VISA" },
      ...{ entry_mode: "contactless", card_present: true, ecommerce: false, pin_entered: true, recurring: false },
      ...{ wallet: "apple", atm: false, cash_advance: false, cvv_result: "match", avs_result: "zip_only" },
      ...{ three_ds_result: "success", risk_score: 870, "device.id": "d1", "device.ip": "192.0.2.1" },
    });
    expect(Object.keys(facts)).toEqual(marqeta.facts({} as never).authorization);
    const atm = await ask(purchase("t2", 20, { ...details, network: "MASTERCARD", ...atMcc("6011") }));
    expect((await decisionOf(atm)).facts).toMatchObject({ atm: true, cash_amount: 20_00, risk_score: 87 });
  });
});

describe("credentials", () => {
  const PING = { pings: [{ token: "marqeta", payload: "healthcheck" }] };

  test("either of two passwords works while one replaces the other, and a health check gets 200", async () => {
    const { ask, tell } = await serve({ password: ["the:new one", PASSWORD] });
    const logins = [loginOf("tollgate", "the:new one"), LOGIN, loginOf("other", PASSWORD), loginOf("tollgate", "the")];
    for (const send of [ask, tell]) {
      const replies = await Promise.all(logins.map((login) => send(PING, login)));
      expect(replies.map(({ status }) => status)).toEqual([200, 200, 401, 401]);
    }
  });

  test.each(["sha1", "sha256"])("with a secret, the webhook needs its own login and a %s signature", async (hash) => {
    const { tell, send } = await serve({ events: { password: "for-the-webhook", secret: ["new", "old"] } });
    const own = loginOf("tollgate", "for-the-webhook");
    const signed = (secret: string) => ({
      "x-marqeta-signature": createHmac(hash, secret).update(JSON.stringify(PING)).digest("hex"),
    });
    const attempts = [{ ...own, ...signed("old") }, own, { ...own, ...signed("bad") }, { ...LOGIN, ...signed("new") }];
    const replies = await Promise.all(attempts.map((headers) => tell(PING, headers)));
    expect(replies.map(({ status }) => status)).toEqual([200, 401, 401, 401]);
    expect((await send("marqeta", { type: "ping" })).status).toBe(200);
  });

  test("settings that Marqeta would not take are warned of", () => {
    const warningsOf = (settings: object) =>
      marqeta.warnings?.(read(marqeta.schema({ resolve: String }), { ...SETTINGS, ...settings }), {
        asksForClientCertificate: false,
      });
    expect(warningsOf({})).toEqual([]);
    expect(warningsOf({ password: "x".repeat(64), deadline_ms: 8000 })).toEqual([
      expect.stringContaining("webhook password of 20 to 50"),
      expect.stringContaining("at most 7000 ms"),
    ]);
  });
});

describe("the webhook", () => {
  const timed = (seconds: number) => ({ created_time: secondOf(Date.now() + (seconds - 60) * 1000) });

  test("card and user transitions block spending, and a late one changes nothing", async () => {
    const { ask, tell } = await serve();
    const card = (type: string, state: string, second: number) => ({
      cards: [{ token: `s${second}`, card_token: "c1", type, state, ...timed(second) }],
    });
    const user = (status: string, second: number) => ({
      usertransitions: [{ user_token: "u1", status, ...timed(second) }],
    });
    for (const [step, [delivery, reason]] of [
      [card("state.suspended", "SUSPENDED", 10), "CARD_NOT_ACTIVE"],
      [card("state.activated", "ACTIVE", 0), "CARD_NOT_ACTIVE"],
      [card("state.reinstated", "ACTIVE", 20), undefined],
      [card("fulfillment.shipped", "UNACTIVATED", 20), undefined],
      [user("SUSPENDED", 10), "CARDHOLDER_NOT_ACTIVE"],
      [user("CLOSED", 20), "CLOSED_ACCOUNT"],
      [user("ACTIVE", 30), undefined],
      [card("state.terminated", "TERMINATED", 40), "INVALID_CARD"],
    ].entries()) {
      await tell(delivery as object);
      expect((await ask(purchase(`t${step}`, 1))).body.jit_funding.decline_reason, `step ${step}`).toBe(reason);
    }
  });

  test("only a provisioned, active wallet token counts as added", async () => {
    const { tell, metric } = await serve();
    const transitions = [
      { fulfillment_status: "DECISION_YELLOW", state: "REQUESTED" },
      { fulfillment_status: "PROVISIONED", state: "SUSPENDED" },
      { fulfillment_status: "PROVISIONED", state: "ACTIVE" },
    ];
    await tell({
      digitalwallettokentransitions: transitions.map((one) => ({ ...one, card_token: "c1", ...timed(0) })),
    });
    expect(await metric("tollgate_events_total", { result: "applied" })).toBe(1);
    expect(await metric("tollgate_events_total", { result: "ignored" })).toBe(2);
  });

  test("a card payment of unknown effect is parked, and the rest of its batch is booked", async () => {
    const { tell, books, metric } = await serve();
    const transactions = [
      message("authorization.clearing.representment", "x1", 5),
      message("authorization.clearing", "x2", 5, { state: "SETTLING" }),
      message("token.advice", "x3", 5),
      message("gpa.credit", "x4", 5),
      message("authorization.clearing", "x5", 7, { state: "COMPLETION" }),
    ];
    expect((await tell({ transactions })).status).toBe(200);
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(2);
    expect(await books()).toMatchObject({ balance_minor: 93_00 });
  });
});

test("sync pages through every state, and books only what the webhook missed", async () => {
  const old = { created_time: secondOf(Date.now() - 2 * DAY_MS) };
  const all: object[] = [];
  const api = await providerApi(({ headers, query }) => {
    if (headers.authorization !== loginOf("app", "secret").authorization) return refusal(401);
    const data = all.slice(Number(query.start_index), Number(query.start_index) + Number(query.count));
    return { data, is_more: Number(query.start_index) + data.length < all.length };
  });
  const settings = { base_url: api.url, application_token: "app", access_token: "secret", page_size: 2 };
  const { ask, tell, books, tollgate } = await serve({ api: settings });
  const [heard, timedOut] = [
    message("authorization", "t1", 30),
    message("authorization", "t2", 20, { state: "DECLINED" }),
  ];
  all.push(message("authorization", "t0", 9, old), heard, timedOut, message("authorization", "t3", 5));
  all.push(
    message("authorization.clearing", "x1", 25, { ...after("t1"), state: "COMPLETION", is_final_clearing: true }),
  );
  await ask(purchase("t2", 20));
  await tell({ transactions: [heard] });

  const config = tollgate.config.providers.marqeta as never;
  const period = { fromMs: Date.now() - DAY_MS, toMs: Date.now() + HOUR_MS };
  async function changedBySync() {
    const changed = [];
    for await (const item of marqeta.sync?.list(config, period) ?? []) {
      const listed = marqeta.sync?.read(item, period, config);
      if (listed && "events" in listed) changed.push((await new Backfill(tollgate.engine).book(listed))?.transaction);
    }
    return changed.filter(Boolean);
  }
  expect(await changedBySync()).toEqual(["t2", "t3", "t1"]);
  expect(await changedBySync()).toEqual([]);
  expect(await books()).toMatchObject({ held_minor: 5_00, balance_minor: 75_00 });
  expect(api.calls[0]).toMatchObject({
    path: "/v3/transactions",
    query: { start_date: secondOf(period.fromMs), state: "PENDING,CLEARED,COMPLETION,DECLINED,ERROR" },
  });
});
