import { readdirSync, readFileSync } from "node:fs";
import Lithic from "lithic";
import { expect, test } from "vitest";
import { sampleOf } from "../../../adapters/kit/sample.ts";
import { lithicSchema } from "../../../adapters/lithic/config.ts";
import { lithic } from "../../../adapters/lithic/index.ts";
import { keyOf, sign, verifier } from "../../../adapters/lithic/signature.ts";
import { read } from "../../../formats/schema.ts";
import { describeWith } from "../../support/programs.ts";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";
import { suiteRedis, testRedis } from "../../support/stores.ts";
import { ACCOUNT, asa, BOOKS, CARD, headersFor, secretOf, startLithic, threeDs, tokenization, usd } from "./wire.ts";

const secret = secretOf("any");
const PARTIAL = { pos: { terminal: { partial_approval_capable: true } } };
const CONTACT = { phone: "+15550100199", email: "cardholder@example.com" };
const NO_CONTACT = { phone_number: "", email: "", mobile_application_name: "" };
const rulesWith = (...rules: string[]) => DEFAULT_RULES + rules.map((rule) => `  - ${rule}\n`).join("");

test("the signature matches a vector computed elsewhere, with or without whsec_", () => {
  const bare = Buffer.from("0123456789abcdef01234567").toString("base64");
  for (const written of [bare, `whsec_${bare}`]) {
    expect(sign(keyOf(written), "msg_1", "1800000000", '{"a":1}')).toBe(
      "v1,WRc6Xd4WrzAJRPTaTP6jhOvg85wKhXGk9P8g0QhZC/g=",
    );
  }
});

test("a signature passes within five minutes, by any secret, at any place in the list", () => {
  const at = new Date(1_800_000_000_000);
  const good = headersFor(secret, "{}", at);
  const passes = (changes: Record<string, string | undefined>, lateMs = 0, body = "{}") =>
    verifier([secretOf("new"), secret])({
      body: Buffer.from(body),
      header: (name) => ({ ...good, ...changes })[name],
      clientCertificate: "not_asked",
      nowMs: at.getTime() + lateMs,
    });
  const signature = good["webhook-signature"];
  expect([-300_001, -300_000, 300_000, 300_001].map((ms) => passes({}, ms))).toEqual([false, true, true, false]);
  expect(passes({ "webhook-signature": `v1,AAAA ${signature}` })).toBe(true);
  expect(passes({}, 0, "{ }")).toBe(false);
  for (const bad of [undefined, "", signature.slice(0, -2), signature.replace("v1", "v2"), "é".repeat(47)]) {
    expect(passes({ "webhook-signature": bad })).toBe(false);
  }
  for (const bad of [undefined, "", "soon", "1800000001"]) expect(passes({ "webhook-timestamp": bad })).toBe(false);
  expect(passes({ "webhook-id": "another" })).toBe(false);
});

test.each([
  [{}, "at least one of"],
  [{ events: {} }, "secret"],
  [{ events: { secret: "whsec_" } }, "base64"],
  [{ events: { secret: "not base64!" } }, "base64"],
  [{ authorization: { secret, fallback: "abstain" } }, "no way to abstain"],
  [{ tokenization: { secret, fallback: { approve_up_to: "5" } } }, "no amount"],
  [{ events: { secret }, country: "Atlantis" }, "ISO 3166"],
])("refuses the configuration %j", (config, message) => {
  expect(() => read(lithicSchema, config)).toThrow(message);
});

test("each responder has Lithic's own deadline unless told otherwise", () => {
  const config = read(lithicSchema, { authorization: { secret }, tokenization: { secret }, three_ds: { secret } });
  const deadlines = lithic.routes(config).map((route) => route.type === "decision" && route.timing.deadline_ms);
  expect(deadlines).toEqual([3000, 2500, 1000]);
});

test("Lithic's SDK accepts the signature of every simulated message", async () => {
  const section = { secret };
  const config = read(lithicSchema, {
    authorization: section,
    tokenization: section,
    three_ds: section,
    events: section,
  });
  const { webhooks } = new Lithic({ apiKey: "unused", webhookSecret: secret });
  for (const type of Object.keys(lithic.simulator.messages)) {
    const { body, headers } = await lithic.simulator.compose(config, sampleOf({ type }));
    expect(webhooks.parse(body, { headers })).toEqual(JSON.parse(body));
  }
});

test("the built adapter does not need the lithic package, which users do not install", () => {
  const folder = new URL("../../../dist/adapters/lithic/", import.meta.url);
  const files = readdirSync(folder);
  expect(files).toContain("samples.d.ts");
  expect(files.filter((file) => /(from |import\()"lithic\b/.test(readFileSync(new URL(file, folder), "utf8")))).toEqual(
    [],
  );
});

describeWith("redis-server")("Lithic", () => {
  const redis = suiteRedis();
  const start = (settings = {}, rules = DEFAULT_RULES) => startLithic(redis.fresh(), settings, rules);

  test("a responder that is left out has no route, and one's secret does not open another", async () => {
    const providers = { lithic: { authorization: { secret: [`${secret}\n`] }, three_ds: { secret: secretOf("3") } } };
    const { post, send, logLines } = await startServer({ config: { store: redis.fresh(), providers } });
    const body = JSON.stringify(asa("t1", 1));
    const paths = ["authorizations", "3ds", "tokenizations", "events"];
    const replies = await Promise.all(paths.map((path) => post(`/lithic/${path}`, body, headersFor(secret, body))));
    expect(replies.map(({ status }) => status)).toEqual([200, 401, 404, 404]);
    expect(logLines.join()).toContain("holds end only by expiry");
    await expect(send("lithic", { type: "clearing" })).rejects.toThrow('needs "events"');
  });

  test.each([
    ["total", 150_00],
    ["increase", 50_00],
  ])("a redelivery holds nothing more, and a raise sent as the %s does", async (amount_change, raiseMinor) => {
    const { authorize, books, metric } = await start({ amount_change });
    for (const request of [asa("t1", 100_00), asa("t1", raiseMinor)]) {
      expect(await authorize(request)).toEqual({ result: "APPROVED", token: "t1" });
      expect(await authorize(request)).toEqual({ result: "APPROVED", token: "t1" });
    }
    expect((await authorize(asa("t1", 300_00))).result).toBe("INSUFFICIENT_FUNDS");
    expect(await books()).toEqual([150_00, 200_00]);
    expect(await metric("tollgate_redeliveries_total")).toBe(2);
  });

  test("event tokens tell two equal increases from one sent twice", async () => {
    const { authorize, books } = await start({ amount_change: "increase" });
    for (const event_token of ["e1", "e2", "e2"]) await authorize(asa("t1", 40_00, { event_token }));
    expect(await books()).toEqual([80_00, 200_00]);
  });

  const priced = (price: number, hold: number | null) => ({
    amounts: { cardholder: usd(price), hold: hold === null ? null : usd(hold) },
  });
  const OLD = { amounts: undefined, event_type: undefined, avs: { address: null, zipcode: null } };
  test.each([
    ["a hold above the price", priced(50_00, 60_00), 60_00, 200_00],
    ["no hold", priced(50_00, null), 50_00, 200_00],
    ["a hold of nothing", priced(50_00, 0), 50_00, 200_00],
    [
      "a hold in another currency",
      { amounts: { cardholder: usd(10_00), hold: { amount: 1500, currency: "JPY" } } },
      10_00,
      200_00,
    ],
    ["a fee", { ...priced(50_00, null), acquirer_fee: 3_00, authorization_amount: 53_00 }, 53_00, 200_00],
    ["the 2021 payload", { ...OLD, authorization_amount: 52_00 }, 52_00, 200_00],
    ["the 2021 payload with only amount", { ...OLD, authorization_amount: undefined }, 50_00, 200_00],
    ["a single message", { status: "FINANCIAL_AUTHORIZATION" }, 0, 150_00],
    ["a credit", { status: "CREDIT_AUTHORIZATION", ...priced(-50_00, null) }, 0, 200_00],
    ["an old credit", { ...OLD, status: "FINANCIAL_CREDIT_AUTHORIZATION", authorization_amount: -50_00 }, 0, 250_00],
    ["values from the future", { pos: { entry_mode: { pan: "TELEPATHY" } }, token_info: 7, novel: [] }, 50_00, 200_00],
  ])("approves and books %s", async (_, changes, heldMinor, balanceMinor) => {
    const { authorize, books } = await start();
    expect(await authorize(asa("t1", 50_00, changes))).toEqual({ result: "APPROVED", token: "t1" });
    expect(await books()).toEqual([heldMinor, balanceMinor]);
  });

  test("declines what it cannot read, in each responder's own words", async () => {
    const { ask, authorize, books } = await start({ authorization: { generic_decline: "DECLINED" } });
    const bare = { ...OLD, amount: undefined, authorization_amount: undefined };
    const amounts = [-1, 1.5, 1e15].map((amount) => asa("t1", amount));
    for (const bad of ["{", [], asa("t1", 1, bare), asa("t1", 1, { status: "NEW" }), ...amounts]) {
      expect(await authorize(bad)).toEqual({ result: "DECLINED" });
    }
    expect(await ask("tokenization", {})).toEqual({ tokenization_decision: "DECLINE", ...NO_CONTACT });
    const negative = threeDs({ transaction: { amount: -1, currency: "USD" } });
    expect(await ask("three_ds", negative)).toEqual({ three_ds_authentication_decision: "DECLINE" });
    expect(await books()).toEqual([0, 200_00]);
  });

  test("approves in part only where the terminal can, and never above the price except at a pump", async () => {
    const { authorize, tell, fund, books } = await start();
    const approvedMinorOf = async (token: string, changes: object) => {
      const { result, approved_amount } = await authorize(asa(token, 250_00, changes));
      await tell({ event_type: "card_transaction.updated", token, card_token: CARD, status: "DECLINED" });
      return [result, approved_amount];
    };
    expect(await approvedMinorOf("t1", {})).toEqual(["INSUFFICIENT_FUNDS", undefined]);
    expect(await approvedMinorOf("t2", PARTIAL)).toEqual(["APPROVED", 200_00]);
    expect(await approvedMinorOf("t3", { ...PARTIAL, ...priced(190_00, 228_00) })).toEqual(["APPROVED", undefined]);
    await fund(ACCOUNT, 30_00);
    const pump = { ...PARTIAL, ...priced(1_00, 100_00), merchant: { ...BOOKS, mcc: "5542" } };
    expect(await approvedMinorOf("t4", pump)).toEqual(["APPROVED", 30_00]);
    expect(await books()).toEqual([0, 30_00]);
  });

  test("answers a balance inquiry, and never compares another currency", async () => {
    const { authorize } = await start();
    await authorize(asa("t1", 43_75));
    const inquiry = await authorize(asa("t2", 0, { status: "BALANCE_INQUIRY" }));
    expect(inquiry).toEqual({ result: "APPROVED", token: "t2", balance: { amount: 200_00, available: 156_25 } });
    const inYen = asa("t3", 1, { amounts: { cardholder: { amount: 1, currency: "JPY" } } });
    expect((await authorize(inYen)).result).toBe("UNAUTHORIZED_MERCHANT");
  });

  test("passes on the address and name checks, and vouches for no address that nobody checked", async () => {
    const rules = rulesWith("{ id: avs, when: { avs_result: mismatch }, then: decline, reason: address_mismatch }");
    const [strict, lenient] = [await start({}, rules), await start({ authorization: { unchecked_avs: "match" } })];
    const check = async (match: string, zipcode = "10001", { authorize } = strict) => {
      const reply = await authorize(asa(match + zipcode, 0, { avs: { zipcode, address_on_file_match: match } }));
      return [reply.result, reply.avs_result];
    };
    expect(await check("MATCH_ZIP_ONLY")).toEqual(["APPROVED", "MATCH_ZIP_ONLY"]);
    expect(await check("MISMATCH")).toEqual(["AVS_INVALID", "FAIL"]);
    expect(await check("NOT_PRESENT")).toEqual(["APPROVED", "FAIL"]);
    expect(await check("NOT_PRESENT", "")).toEqual(["APPROVED", undefined]);
    expect(await check("NOT_PRESENT", "10001", lenient)).toEqual(["APPROVED", undefined]);
    const named = asa("t1", 0, { name_validation: { name_on_file_match: { full_name: "NO_MATCH" } } });
    expect((await strict.authorize(named)).name_validation_result).toEqual({ full_name: "NO_MATCH" });
  });

  test("challenges only a cardholder, and not one who has just passed", async () => {
    const rules = rulesWith("{ id: ask, then: challenge, reason: suspected_fraud }");
    const { authorize, setCard, books } = await start({}, rules);
    await setCard({ contact: CONTACT });
    const passed = (agoMs: number) => ({
      latest_challenge: { status: "COMPLETED", completed_at: new Date(Date.now() - agoMs).toISOString() },
    });
    const challenge = { result: "CHALLENGE", token: "t1", challenge_phone_number: CONTACT.phone };
    expect(await authorize(asa("t1", 10_00))).toEqual(challenge);
    expect((await authorize(asa("t2", 10_00, { transaction_initiator: "MERCHANT" }))).result).toBe("SUSPECTED_FRAUD");
    expect((await authorize(asa("t3", 10_00, passed(25 * 3_600_000)))).result).toBe("CHALLENGE");
    expect((await authorize(asa("t1", 10_00, passed(60_000)))).result).toBe("APPROVED");
    expect(await books()).toEqual([10_00, 200_00]);
    const waiving = await start({ authorization: { challenges: false, on_challenge: "approve" } }, rules);
    expect((await waiving.authorize(asa("t1", 10_00))).result).toBe("APPROVED");
  });

  test("gives the rules each kind's facts, and keeps the kinds apart when their tokens are the same", async () => {
    const { signed, decisionOf } = await start();
    const purchase = asa("same", 10_00, {
      merchant: { ...BOOKS, country: "QZZ" },
      pos: { entry_mode: { pan: "ERROR_MAGNETIC_STRIPE", card: "PRESENT", cardholder: "UNKNOWN" } },
      token_info: null,
      network_risk_score: 700,
      cardholder_authentication: { liability_shift: "3DS_AUTHENTICATED", authentication_result: "ATTEMPTS" },
    });
    const decisions = [
      await decisionOf(await signed("authorization", purchase)),
      await decisionOf(await signed("tokenization", tokenization({ tokenization_token: "same" }))),
      await decisionOf(await signed("three_ds", threeDs({ token: "same", browser: { ip: "192.0.2.1" } }))),
    ];
    expect(decisions.map(({ transaction, outcome }) => `${transaction} ${outcome}`)).toEqual([
      "same approve",
      "tokenization:same approve",
      "3ds:same approve",
    ]);
    expect(new Set(decisions.map(({ account }) => account)).size).toBe(1);
    expect(decisions.map(({ facts }) => facts)).toMatchObject([
      {
        "merchant.country": "XK",
        international: true,
        entry_mode: "fallback_swipe",
        card_present: true,
        wallet: "none",
        risk_score: 700,
        liability_shift: "three_ds",
        three_ds_result: "attempted",
      },
      { wallet: "google", "wallet.device_score": 5, "wallet.source": "manual", "wallet.channel": "wallet" },
      { mcc: "5942", international: false, "device.ip": "192.0.2.1", "three_ds.channel": "browser" },
    ]);
    expect(decisions[0].facts).not.toHaveProperty("recurring");
  });

  test("a tokenization is never looser than the wallet or Lithic, and may be stricter", async () => {
    const rules = rulesWith(
      "{ id: weak, on: tokenization, when: { wallet.device_score: { lte: 2 } }, then: challenge }",
    );
    const { ask, setCard } = await start({}, rules);
    await setCard({ contact: CONTACT });
    const table = [
      ["APPROVED", {}, "APPROVE"],
      ["APPROVED", { recommended_decision: null, device_score: null }, "APPROVE"],
      ["APPROVED", { device_score: "2" }, "AUTHENTICATE"],
      ["APPROVED", { recommended_decision: "REQUIRE_ADDITIONAL_AUTHENTICATION" }, "AUTHENTICATE"],
      ["APPROVED", { recommended_decision: "DECLINED" }, "DECLINE"],
      ["VERIFICATION_REQUIRED", {}, "AUTHENTICATE"],
      ["VERIFICATION_REQUIRED", { recommended_decision: "DECLINE" }, "DECLINE"],
      ["DENIED", {}, "DECLINE"],
    ] as const;
    for (const [issuer_decision, advice, tokenization_decision] of table) {
      const reply = await ask("tokenization", tokenization({ issuer_decision }, advice));
      expect(reply).toEqual({
        ...NO_CONTACT,
        tokenization_decision,
        phone_number: CONTACT.phone,
        email: CONTACT.email,
      });
    }
  });

  test("AUTHENTICATE needs two ways to reach the cardholder, of which the app is one", async () => {
    const { ask, signed, setCard, decisionOf, logLines } = await start({ tokenization: { app_name: "Example Pay" } });
    const risky = () => tokenization({ issuer_decision: "VERIFICATION_REQUIRED" });
    const refused = await signed("tokenization", risky());
    expect(refused.body.tokenization_decision).toBe("DECLINE");
    expect((await decisionOf(refused)).reason).toBe("no_contact_method");
    await setCard({ contact: { phone: CONTACT.phone } });
    const request = risky();
    const reply = {
      tokenization_decision: "AUTHENTICATE",
      phone_number: CONTACT.phone,
      email: "",
      mobile_application_name: "Example Pay",
    };
    expect([await ask("tokenization", request), await ask("tokenization", request)]).toEqual([reply, reply]);
    expect(logLines.join()).not.toContain(CONTACT.phone);
  });

  test("3-D Secure judges the price in the billing currency, and holds nothing", async () => {
    const rules = rulesWith("{ id: dear, on: three_ds, when: { amount: { gt: 100.00 } }, then: challenge }");
    const { ask, books } = await start({}, rules);
    const dear = { transaction: { amount: 900_00, currency: "USD" } };
    const table = [
      [{}, "APPROVE"],
      [{ transaction: null, message_category: "NON_PAYMENT_AUTHENTICATION" }, "APPROVE"],
      [dear, "CHALLENGE_REQUESTED"],
      [{ ...dear, channel: "THREE_DS_REQUESTOR_INITIATED" }, "DECLINE"],
      [{ transaction: { amount: 12_000, currency: "JPY", cardholder_amount: 80_00 } }, "APPROVE"],
      [{ transaction: { amount: 90_00, currency: "GBP", cardholder_amount: 115_00 } }, "CHALLENGE_REQUESTED"],
      [{ transaction: { amount: 90_00, currency: "EUR", cardholder_amount: 100_00.5 } }, "CHALLENGE_REQUESTED"],
      [{ transaction: { amount: 99_99.5, currency: "USD", currency_exponent: 2 } }, "APPROVE"],
      [{ transaction: { amount: 100_00.1, currency: "USD", currency_exponent: 2 } }, "CHALLENGE_REQUESTED"],
      [{ transaction: { amount: 101, currency: "USD", currency_exponent: 0 } }, "CHALLENGE_REQUESTED"],
    ] as const;
    for (const [changes, three_ds_authentication_decision] of table) {
      expect(await ask("three_ds", threeDs(changes))).toEqual({ three_ds_authentication_decision });
    }
    expect(await books()).toEqual([0, 200_00]);
  });

  test("without Redis each responder gets its fallback, and events are left for Lithic to send again", async () => {
    const own = await testRedis();
    const abstain = { fallback: "abstain", deadline_ms: 200 };
    const settings = { authorization: { deadline_ms: 200 }, tokenization: abstain, three_ds: abstain };
    const { ask, authorize, send } = await startLithic({ url: own.url }, settings);
    await own.stop();
    expect(await authorize(asa("t1", 1_00))).toEqual({ result: "UNAUTHORIZED_MERCHANT", token: "t1" });
    expect(await ask("three_ds", threeDs())).toEqual({});
    expect(await ask("tokenization", tokenization())).toEqual({});
    expect((await send("lithic", { type: "tokenization-risky" })).outcome).toBe("abstain");
    expect(await ask("tokenization", tokenization({ issuer_decision: "DENIED" }))).toEqual({
      tokenization_decision: "DECLINE",
      ...NO_CONTACT,
    });
    expect((await send("lithic", { type: "clearing" })).status).toBe(503);
  });
});
