import { hmacValidator } from "@adyen/api-library";
import { describe, expect, test } from "vitest";
import { adyen } from "../../../adapters/adyen/index.ts";
import { sampleOf } from "../../../adapters/kit/sample.ts";
import { Backfill } from "../../../engine/upkeep/backfill.ts";
import { read } from "../../../formats/schema.ts";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";
import { startServer } from "../../support/server.ts";
import { copiesOf, HMAC_KEY, relayed, SETTINGS, type Step, webhook } from "./wire.ts";

const sdk = new hmacValidator();
const OTHER_KEY = "ab".repeat(32);
const loginOf = (password: string) => ({ authorization: `Basic ${btoa(`tollgate:${password}`)}` });
const signed = (body: object, key = HMAC_KEY) => ({ hmacsignature: sdk.calculateHmac(JSON.stringify(body), key) });
const configOf = (settings: object) => read(adyen.schema({ resolve: String }), settings);

async function serve(settings: object = {}, config: object = {}) {
  const server = await startServer({ config: { providers: { adyen: { ...SETTINGS, ...settings } }, ...config } });
  await server.fund("adyen:BA1", 100_00);
  return {
    ...server,
    ask: (body: object, headers: Record<string, string> = loginOf("pw")) =>
      server.post("/adyen/authorizations", JSON.stringify(body), headers),
    tell: (body: object, headers: Record<string, string> = signed(body)) =>
      server.post("/adyen/events", JSON.stringify(body), headers),
    books: () => server.account("adyen:BA1"),
  };
}

const verdictOf = ({ body }: { body: { authorisationDecision: { status: string; refusalReason?: string } } }) =>
  body.authorisationDecision.refusalReason ?? body.authorisationDecision.status;

describe("relayed authorisation", () => {
  test("is answered with 200 either way, and the decision's id", async () => {
    const { ask, books } = await serve();
    const approved = await ask(relayed("T1", -43_75));
    const reference = approved.headers.get("tollgate-decision");
    expect(approved.body).toEqual({ authorisationDecision: { status: "Authorised" }, reference });
    expect(await ask(relayed("T2", -60_00))).toMatchObject({
      status: 200,
      body: { authorisationDecision: { status: "Refused", refusalReason: "insufficient_funds" } },
    });
    expect(await books()).toMatchObject({ held_minor: 43_75 });
  });

  test.each([
    ["total", 50_00],
    ["increase", 80_00],
  ])("another amount for one transfer is decided anew, as its %s", async (amount_change, held_minor) => {
    const { ask, books } = await serve({ authorization: { ...SETTINGS.authorization, amount_change } });
    const verdicts = [];
    for (const value of [-30_00, -50_00, -200_00]) verdicts.push(verdictOf(await ask(relayed("T1", value))));
    expect(verdicts).toEqual(["Authorised", "Authorised", "insufficient_funds"]);
    expect(await books()).toMatchObject({ held_minor });
  });

  test("a refund and a balance inquiry hold nothing, and an inquiry's fee is held", async () => {
    const { ask, books, decisionOf } = await serve();
    const inquiry = { processingType: "balanceInquiry" };
    expect(await decisionOf(await ask(relayed("T1", 500_00)))).toMatchObject({
      outcome: "approve",
      direction: "credit",
    });
    expect(await decisionOf(await ask(relayed("T2", 0, inquiry)))).toMatchObject({ kind: "balance_inquiry" });
    await ask(relayed("T3", -50, inquiry));
    expect(await books()).toMatchObject({ held_minor: 50, balance_minor: 100_00 });
  });

  test("what Adyen has refused, and a message of another type, are never approved", async () => {
    const { ask } = await serve();
    const refused = relayed("T1", -1, { authorisationDecision: { status: "Refused" } });
    const other = relayed("T2", -1, { type: "balancePlatform.authentication.relayed" });
    expect([verdictOf(await ask(refused)), verdictOf(await ask(other))]).toEqual([
      "provider_declined",
      "invalid_request",
    ]);
  });

  test("with funds.source: provider, the balance is Adyen's in the same currency", async () => {
    const { ask } = await serve({}, { funds: { source: "provider" } });
    const balanceMutations = [
      { balanceBefore: { currency: "EUR", value: 900_00 } },
      { balanceBefore: { currency: "USD", value: 20_00 } },
    ];
    expect(verdictOf(await ask(relayed("T1", -20_01, { balanceMutations })))).toBe("insufficient_funds");
    expect(verdictOf(await ask(relayed("T2", -20_00, { balanceMutations })))).toBe("Authorised");
  });

  test("abstaining is an error, on which Adyen applies its own fallback", async () => {
    const { ask, tollgate } = await serve({ authorization: { ...SETTINGS.authorization, fallback: "abstain" } });
    await tollgate.engine.queues.store.close();
    const { status, body } = await ask(relayed("T1", -1_00));
    expect([status, body.authorisationDecision]).toEqual([503, undefined]);
  });

  test("gives rules every fact that Adyen sends", async () => {
    const { ask, decisionOf } = await serve();
    const nameLocation = { name: "BANQUE", city: "LYON", state: "69", country: "FRA" };
    const request = relayed("T1", -20_00, {
      ...{ entryMode: "magstripe", processingType: "atmWithdraw", schemeRiskScore: 42 },
      originalAmount: { currency: "EUR", value: -18_00 },
      paymentInstrument: { id: "c1", issuingCountryCode: "US", card: { brand: "visa", cardholderName: "Ada" } },
      merchantData: { mcc: "6011", merchantId: "9", postalCode: "69001", nameLocation },
      validationResult: [
        { type: "PIN", result: "valid" },
        { type: "CVC2", result: "invalid" },
      ],
      threeDSecure: { authenticationResult: "Y" },
    });
    const { facts } = await decisionOf(await ask(request));
    expect(facts).toEqual({
      ...{ mcc: "6011", "merchant.id": "9", "merchant.name": "BANQUE", "merchant.city": "LYON" },
      ...{ "merchant.state": "69", "merchant.postal_code": "69001", "merchant.country": "FR" },
      ...{ "merchant.currency": "EUR", cash_amount: 20_00, international: true, network: "VISA", entry_mode: "swipe" },
      ...{ card_present: true, ecommerce: false, recurring: false, atm: true, cash_advance: false },
      ...{ cvv_result: "mismatch", three_ds_result: "success", risk_score: 420 },
    });
    expect(Object.keys(facts)).toEqual(adyen.facts(configOf(SETTINGS)).authorization);
  });
});

describe("credentials", () => {
  const NEWS = webhook("report.created", { name: "Café" });

  test("a webhook signed by Adyen's library passes with either of two keys, and with no other", async () => {
    const { tell } = await serve({ events: { hmac_key: [OTHER_KEY, HMAC_KEY] } });
    const attempts = [signed(NEWS), signed(NEWS, OTHER_KEY), signed(NEWS, "cd".repeat(32)), signed({})];
    const replies = await Promise.all(attempts.map((headers) => tell(NEWS, headers)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 401, 401]);
  });

  test("Adyen's library accepts what the simulator signs", async () => {
    const { headers, body } = await adyen.simulator.compose(configOf(SETTINGS), sampleOf({ type: "clearing" }));
    expect(sdk.validateHMACSignature(HMAC_KEY, headers.hmacsignature ?? "", body)).toBe(true);
  });

  test("where a route has both a login and a key, it needs both", async () => {
    const both = { username: "tollgate", password: ["new", "pw"], hmac_key: HMAC_KEY };
    const { ask, tell } = await serve({ authorization: both, events: both });
    for (const [send, body] of [
      [ask, relayed("T1", -1)],
      [tell, NEWS],
    ] as const) {
      const attempts = [{ ...loginOf("pw"), ...signed(body) }, loginOf("pw"), signed(body)];
      const replies = await Promise.all(attempts.map((headers) => send(body, headers)));
      expect(replies.map(({ status }) => status)).toEqual([200, 401, 401]);
    }
  });

  test("a key that is not hex and half a login are refused, and missing events are warned of", () => {
    expect(() => configOf({ events: { hmac_key: "z".repeat(64) } })).toThrow("hex digits");
    expect(() => configOf({ events: { hmac_key: HMAC_KEY, password: "pw" } })).toThrow("both username and password");
    const warningsOf = (settings: object) => adyen.warnings?.(configOf(settings), { asksForClientCertificate: false });
    expect(warningsOf(SETTINGS)).toEqual([]);
    expect(warningsOf({ authorization: SETTINGS.authorization })).toEqual([expect.stringContaining('no "events"')]);
  });
});

const CAPTURED: Step[] = [
  ["authorised", -30_00],
  ["captured", 30_00, -25_00],
];

describe("webhooks", () => {
  test("card and account states block spending in the order of their timestamps, and a closed card stays so", async () => {
    const { ask, tell } = await serve();
    const at = (second: number) => new Date(Date.now() + (second - 60) * 1000).toISOString();
    const card = (status: string, second: number) =>
      webhook("paymentInstrument.updated", { paymentInstrument: { id: "c1", type: "card", status } }, at(second));
    const account = (status: string, second: number) =>
      webhook("balanceAccount.updated", { balanceAccount: { id: "BA1", status } }, at(second));
    const steps = [
      [card("suspended", 10), "card_frozen"],
      [card("active", 0), "card_frozen"],
      [card("active", 20), "Authorised"],
      [account("inactive", 10), "account_frozen"],
      [account("active", 20), "Authorised"],
      [card("closed", 30), "card_closed"],
      [card("active", 40), "card_closed"],
    ] as const;
    for (const [step, [event, verdict]] of steps.entries()) {
      await tell(event);
      expect(verdictOf(await ask(relayed(`T${step}`, -1))), `step ${step}`).toBe(verdict);
    }
  });

  test("top-ups and transactions are ignored, and a transfer that cannot be booked is parked", async () => {
    const { tell, books, metric } = await serve();
    const [, captured = {}] = copiesOf("T1", CAPTURED, Date.now());
    await tell(webhook("transfer.updated", { ...captured, category: "topUp" }));
    await tell(webhook("transaction.created", captured));
    await tell(webhook("networkToken.updated", { paymentInstrumentId: "c1", type: "wallet", status: "active" }));
    await tell(webhook("transfer.updated", { ...captured, balances: [{ currency: "EUR", balance: -1 }] }));
    await tell(webhook("transfer.updated", { ...captured, balances: undefined, events: undefined }));
    const counts = ["ignored", "applied", "parked"].map((result) => metric("tollgate_events_total", { result }));
    expect(await Promise.all(counts)).toEqual([2, 1, 2]);
    expect(await books()).toMatchObject({ held_minor: 0, balance_minor: 100_00 });
  });
});

describe("sync", () => {
  const apiAt = (base_url: string) => ({ api: { base_url, key: "k1", balance_platform: "BP1", page_size: 1 } });

  test("follows the cursor, and books only what the webhook missed", async () => {
    const all: object[] = [];
    const api = await providerApi(({ headers, query }) => {
      if (headers["x-api-key"] !== "k1") return refusal(401);
      const at = Number(query.cursor ?? 0);
      const next = at + 1 < all.length ? { href: `/elsewhere?limit=1&cursor=${at + 1}` } : undefined;
      return { data: all.slice(at, at + 1), _links: { next } };
    });
    const { ask, tell, books, tollgate } = await serve(apiAt(api.url));
    const [heard = {}] = copiesOf("T2", [["authorised", -5_00]], Date.now());
    all.push(heard, ...copiesOf("T1", CAPTURED, Date.now()).slice(1), ...copiesOf("T0", CAPTURED, 0).slice(1));
    await ask(relayed("T1", -30_00));
    await tell(webhook("transfer.updated", heard));

    const config = tollgate.config.providers.adyen as never;
    const period = { fromMs: Date.now() - DAY_MS, toMs: Date.now() + HOUR_MS };
    async function changedBySync() {
      const changed = [];
      for await (const item of adyen.sync?.list(config, period) ?? []) {
        const listed = adyen.sync?.read(item, period, config);
        if (listed && "events" in listed) changed.push((await new Backfill(tollgate.engine).book(listed))?.transaction);
      }
      return changed.filter(Boolean);
    }
    expect(await changedBySync()).toEqual(["T1"]);
    expect(await changedBySync()).toEqual([]);
    expect(await books()).toMatchObject({ held_minor: 5_00, balance_minor: 75_00 });
    expect(api.calls[1]).toMatchObject({
      path: "/btl/v4/transfers",
      query: { balancePlatform: "BP1", category: "issuedCard", cursor: "1" },
    });
  });

  test("asks for a long period in parts that Adyen accepts", async () => {
    const api = await providerApi(() => ({ data: [] }));
    const period = { fromMs: Date.parse("2030-01-01"), toMs: Date.parse("2030-09-01") };
    for await (const item of adyen.sync?.list(configOf(apiAt(api.url)) as never, period) ?? []) expect.fail(`${item}`);
    expect(
      api.calls.map(({ query }) => `${query.createdSince?.slice(0, 10)} ${query.createdUntil?.slice(0, 10)}`),
    ).toEqual(["2030-01-01 2030-06-30", "2030-06-30 2030-09-01"]);
  });
});
