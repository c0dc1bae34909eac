import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import { sampleOf } from "../../../adapters/kit/sample.ts";
import { stripeSchema } from "../../../adapters/stripe/config.ts";
import { FACT_NAMES, factsOf } from "../../../adapters/stripe/facts.ts";
import { stripe } from "../../../adapters/stripe/index.ts";
import { verifier } from "../../../adapters/stripe/signature.ts";
import { read } from "../../../formats/schema.ts";
import {
  authorization,
  CARD,
  dispute,
  event,
  HOTEL,
  nowSeconds,
  request,
  SECRETS,
  SETTINGS,
  startStripe,
  transaction,
} from "./wire.ts";

const CONTROLLABLE = { is_amount_controllable: true };

describe("signatures", () => {
  const [payload, timestamp] = ['{"name":"Café"}', 1_900_000_000];
  const headerBy = (secret: string, changes = {}) =>
    Stripe.webhooks.generateTestHeaderString({ payload, secret, timestamp, ...changes });
  const passes = (signature: string, ageSeconds = 0) =>
    verifier(["whsec_old", "whsec_new"])({
      body: Buffer.from(payload),
      header: (name) => (name === "stripe-signature" ? signature : undefined),
      clientCertificate: "not_asked",
      nowMs: (timestamp + ageSeconds) * 1000,
    });

  test("any of our secrets may have made any of the header's signatures", () => {
    const both = `${headerBy("whsec_other")},${headerBy("whsec_new").split(",")[1]}`;
    expect([headerBy("whsec_old"), both, headerBy("whsec_other")].map((one) => passes(one))).toEqual([
      true,
      true,
      false,
    ]);
  });

  test("only the scheme v1 counts, and only for five minutes", () => {
    expect(passes(headerBy("whsec_new", { scheme: "v0" }))).toBe(false);
    expect([300, 301, -301].map((age) => passes(headerBy("whsec_new"), age))).toEqual([true, false, false]);
    expect(passes(headerBy("whsec_new").replace(String(timestamp), String(timestamp + 1)))).toBe(false);
  });

  test("Stripe's package accepts every message of the simulator, by its own route's secret", async () => {
    const config = read(stripeSchema, SETTINGS);
    for (const type of Object.keys(stripe.simulator.messages)) {
      const { body, headers } = await stripe.simulator.compose(config, sampleOf({ type }));
      const secret = type === "authorization" ? SECRETS.authorization : SECRETS.events;
      expect(Stripe.webhooks.constructEvent(body, headers["stripe-signature"] ?? "", secret).type).toMatch(/^issuing_/);
    }
  });
});

describe("requests", () => {
  test("every answer is a 200 that names an API version", async () => {
    const { ask } = await startStripe();
    const replies = [
      await ask(request(18_40, CONTROLLABLE)),
      await ask(request(900_00, {}, { id: "iauth_2" })),
      await ask(request(-1)),
      await ask({ ...request(1_00), type: "issuing_authorization.created", api_version: "a\nb" }),
    ];
    expect(replies.map(({ status, body, headers }) => [status, body, headers.get("stripe-version")])).toEqual([
      [200, { approved: true }, "2025-03-31.basil"],
      [200, { approved: false }, "2025-03-31.basil"],
      [200, { approved: false }, "2025-03-31.basil"],
      [200, { approved: false }, Stripe.API_VERSION],
    ]);
  });

  test("an increment needs funds for its addition alone, and may be approved in part", async () => {
    const { ask, books } = await startStripe();
    const earlier = { amount: 150_00, approved: true, request_history: [{ amount: 150_00, approved: true }] };
    await ask(request(150_00));
    expect((await ask(request(30_00, {}, earlier))).body).toEqual({ approved: true });
    expect((await ask(request(30_00, {}, earlier))).body).toEqual({ approved: false });
    expect(await books()).toEqual([200_00, 180_00]);
    expect((await ask(request(30_00, CONTROLLABLE, earlier))).body).toEqual({ approved: true, amount: 20_00 });
    expect(await books()).toEqual([200_00, 200_00]);
  });

  test("a partial approval is never less than the cash back", async () => {
    const { ask, books } = await startStripe();
    const asking = request(300_00, { ...CONTROLLABLE, amount_details: { cashback_amount: 250_00 } });
    expect((await ask(asking)).body).toEqual({ approved: false });
    expect(await books()).toEqual([200_00, 0]);
    const less = request(300_00, { ...CONTROLLABLE, amount_details: { cashback_amount: 200_00 } }, { id: "iauth_2" });
    expect((await ask(less)).body).toEqual({ approved: true, amount: 200_00 });
  });

  test("a fuel pump's status check is decided as the amount that Stripe will hold", async () => {
    const { ask, books, fund } = await startStripe();
    const pump = (id: string, amount: number, pending = {}) =>
      ask(request(amount, pending, { id, merchant_data: { ...HOTEL, category_code: "5542" } }));
    await fund("stripe:ic_1", 270_00);
    expect((await pump("iauth_1", 1_00)).body).toEqual({ approved: true });
    expect((await pump("iauth_2", 1_17, { ...CONTROLLABLE, merchant_amount: 1_00 })).body.amount).toBe(100_00);
    expect((await pump("iauth_3", 10_00, CONTROLLABLE)).body).toEqual({ approved: true });
    expect((await pump("iauth_4", 1_00)).body).toEqual({ approved: false });
    expect((await pump("iauth_5", 1_00, CONTROLLABLE)).body).toEqual({ approved: true, amount: 60_00 });
    expect(await books()).toEqual([270_00, 270_00]);
  });

  test("a challenge is a decline, unless the cardholder has passed Stripe's own", async () => {
    const rules = "version: 1\nrules:\n  - { id: check, when: { mcc: 7011 }, then: challenge }";
    const { ask } = await startStripe({}, { rules });
    expect((await ask(request(5_00))).body.approved).toBe(false);
    expect((await ask(request(5_00, {}, { id: "iauth_2", verified_by_fraud_challenge: true }))).body.approved).toBe(
      true,
    );
  });
});

describe("facts", () => {
  test("a full request gives every fact that the adapter declares", () => {
    const pending = { merchant_currency: "eur", network_risk_score: 87, amount_details: { cashback_amount: 20_00 } };
    const { object } = request(50_00, pending, {
      merchant_data: { ...HOTEL, city: "Lyon", state: "ARA", postal_code: "69001", country: "FR" },
      authorization_method: "online",
      card_presence: "not_present",
      wallet: "google_pay",
      verified_by_fraud_challenge: false,
      verification_data: {
        cvc_check: "mismatch",
        address_line1_check: "not_provided",
        address_postal_code_check: "match",
        three_d_secure: { result: "attempt_acknowledged" },
      },
    }).data;
    const facts = factsOf({ ...object }, "US");
    expect(Object.keys(facts)).toEqual(FACT_NAMES);
    expect(facts).toEqual({
      mcc: "7011",
      "merchant.id": "77",
      "merchant.name": "Example Hotel",
      "merchant.city": "Lyon",
      "merchant.state": "ARA",
      "merchant.postal_code": "69001",
      "merchant.country": "FR",
      "merchant.currency": "EUR",
      cash_amount: 20_00,
      international: true,
      network: "Visa",
      entry_mode: "ecommerce",
      card_present: false,
      ecommerce: true,
      wallet: "google",
      atm: false,
      cash_advance: false,
      cvv_result: "mismatch",
      avs_result: "zip_only",
      three_ds_result: "attempted",
      risk_score: 870,
      challenge_passed: false,
    });
  });

  test("an ATM's cash is the amount less its fee", () => {
    const atm = { merchant_data: { category_code: "6011" } };
    const { object } = request(63_00, { amount_details: { atm_fee: 3_00 } }, atm).data;
    expect(factsOf({ ...object }, "US")).toMatchObject({ atm: true, cash_amount: 60_00 });
  });

  test("what is missing is unknown, and a new word breaks nothing", () => {
    const purchase = { authorization_method: "palm", verification_data: { cvc_check: "maybe" } };
    expect(factsOf(purchase, "US")).toEqual({ entry_mode: "other", ecommerce: false, cash_amount: 0 });
  });
});

describe("events", () => {
  const cardEvent = (type: string, status: string, created: number, previous?: object) =>
    event(`issuing_card.${type}`, { id: CARD, status }, created, previous);

  test("a capture is debited from a balance pushed just before it, and not from one pushed just after", async () => {
    const { tell, books, fund } = await startStripe();
    await tell(event("issuing_transaction.created", transaction("ipi_1", -30_00)));
    expect(await books()).toEqual([170_00, 0]);
    await fund("stripe:ic_1", 170_00);
    expect(await books()).toEqual([170_00, 0]);
  });

  test("a card that is created and activated within a second is active, and a canceled one stays closed", async () => {
    const { tell, admin } = await startStripe();
    const stateNow = async () => (await admin("GET", `/v1/cards/stripe/${CARD}`)).body.state;
    const at = nowSeconds() - 10;
    await tell(cardEvent("updated", "active", at, { status: "inactive" }));
    await tell(cardEvent("updated", "inactive", at, { metadata: {} }));
    await tell(cardEvent("created", "inactive", at));
    expect(await stateNow()).toBe("active");
    await tell(cardEvent("updated", "inactive", at + 1, { status: "active" }));
    expect(await stateNow()).toBe("frozen");
    await tell(cardEvent("updated", "canceled", at + 3, { status: "active" }));
    await tell(cardEvent("updated", "active", at + 2, { status: "inactive" }));
    expect(await stateNow()).toBe("closed");
  });

  test("with account_per: cardholder, cards share the cardholder's funds and state", async () => {
    const { ask, tell, books, fund, decisionOf } = await startStripe({ account_per: "cardholder" });
    await fund("stripe:ich_1", 50_00);
    await ask(request(20_00));
    await tell(
      event("issuing_transaction.created", transaction("ipi_1", -5_00, { card: "ic_2", authorization: null })),
    );
    await tell(event("issuing_dispute.funds_reinstated", dispute(2_00, "ipi_1")));
    expect(await books("stripe:ich_1")).toEqual([47_00, 20_00]);
    await tell(event("issuing_cardholder.updated", { id: "ich_1", status: "blocked" }));
    expect((await decisionOf(await ask(request(1_00, {}, { id: "iauth_2" })))).reason).toBe("account_frozen");
  });

  test("only a wallet's active token counts as added", async () => {
    const rules =
      "version: 1\nrules:\n  - { id: new-token, when: { history.since_token_added: { lt: 1h } }, then: decline }";
    const { ask, tell } = await startStripe({}, { rules });
    const token = { id: "intok_1", card: CARD, created: nowSeconds() - 7200, wallet_provider: "apple_pay" };
    const updated = (changes: object, status: string) =>
      tell(event("issuing_token.updated", { ...token, status: "active", ...changes }, nowSeconds(), { status }));
    await updated({ status: "deleted" }, "requested");
    await updated({ wallet_provider: undefined }, "requested");
    await updated({}, "suspended");
    expect((await ask(request(5_00))).body.approved).toBe(true);
    await updated({}, "requested");
    expect((await ask(request(5_00, {}, { id: "iauth_2" }))).body.approved).toBe(false);
  });

  test("a new status, or a dispute of an unknown transaction, is parked and moves nothing", async () => {
    const { ask, tell, books, metric } = await startStripe();
    await ask(request(20_00));
    await tell(event("issuing_authorization.updated", authorization({ approved: true, status: "paused" })));
    await tell(event("issuing_dispute.funds_reinstated", dispute(2_00, "ipi_9")));
    await tell(event("invoice.paid", {}));
    expect(await metric("tollgate_events_total", { provider: "stripe", result: "parked" })).toBe(2);
    expect(await books()).toEqual([200_00, 20_00]);
  });
});

test.each([
  [SETTINGS, []],
  [{ authorization: SETTINGS.authorization }, [/no "events"/]],
  [{ ...SETTINGS, authorization: { secret: "whsec_1", deadline_ms: 3000 } }, [/waits 2 s/]],
  [{ events: { secret: "sk_test_1" } }, [/is an API key/]],
])("the warnings for %j", (settings, expected) => {
  const warnings = stripe.warnings?.(read(stripeSchema, settings), { asksForClientCertificate: false });
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)));
});
