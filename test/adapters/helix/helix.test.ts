import { constants, createHmac, generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { describe, expect, test } from "vitest";
import { ALGORITHMS, verifier } from "../../../adapters/helix/signature.ts";
import { loadConfig } from "../../../server/config/config-file.ts";
import { describeWith } from "../../support/programs.ts";
import { configFileOf, startServer } from "../../support/server.ts";
import { suiteRedis, testRedis } from "../../support/stores.ts";
import { forRun, ordersOf } from "../orders.ts";

const rsaPair = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
const [HELIX, OTHER] = [rsaPair(), rsaPair()];
const files = {
  "helix.pem": HELIX.publicKey.export({ type: "spki", format: "pem" }),
  "other.pem": OTHER.publicKey.export({ type: "spki", format: "pem" }),
  "demo.key": HELIX.privateKey.export({ type: "pkcs8", format: "pem" }),
};
const BASE = { public_key: "helix.pem", signature_header: "X-Signature", algorithm: "RS256", deadline_ms: 5000 };
const ACCOUNT = "helix:3003";
const GUID = "5b1e0c52-7f0a-4c1d-9a55-0d3e6c2b8f41";
const SOFT = { result: "approve", hardApproval: false };

const request = (event: object, envelope: object = {}) => ({
  correlationId: randomUUID(),
  ts: new Date().toISOString(),
  ...envelope,
  event: { cardId: 7001, customerId: 9002, fromAccountId: 3003, merchantCategoryCode: "5812", ...event },
});

let events = 0;
const event = (userEventTypeId: number | string, contextId: string, ...items: object[]) => ({
  userEventId: ++events,
  userEventTypeId,
  eventTimeUtc: new Date(Date.now() + 1000 + events).toISOString().replace("Z", ""),
  contextId,
  accountId: 3003,
  data: [items.map((item) => ({ cardId: 7001, ae: "5812", authorizationTransactionId: 0, ...item }))],
});
const authorized = (amount: number, contextId = GUID.toUpperCase()) =>
  event(3060240, contextId, { amount, transactionId: 81 });
const completed = (amount: number, contextId: string = randomUUID()) =>
  event(3060341, contextId, { amount, transactionId: 82, authorizationTransactionId: 81 });

describe("Helix's signature", () => {
  const curves = { ES256: "P-256", ES384: "P-384", ES512: "P-521" };
  test.each(ALGORITHMS)("%s verifies its own body alone", (algorithm) => {
    const namedCurve = curves[algorithm];
    const { publicKey, privateKey: key } = namedCurve ? generateKeyPairSync("ec", { namedCurve }) : HELIX;
    const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
    const forms = { R: [{}], P: [pss], E: [{ dsaEncoding: "der" }, { dsaEncoding: "ieee-p1363" }] }[algorithm[0]];
    const isSigned = verifier(algorithm, [publicKey]);
    for (const form of forms) {
      const signature = sign(`sha${algorithm.slice(2)}`, Buffer.from("{}"), { key, ...form }).toString("base64url");
      expect(isSigned(Buffer.from("{}"), signature)).toBe(true);
      expect(isSigned(Buffer.from("{ }"), signature)).toBe(false);
      expect(isSigned(Buffer.from("{}"), `${signature}!`)).toBe(false);
    }
  });
});

test.each([
  [{ deadline_ms: undefined }, '"deadline_ms" is required'],
  [{ public_key: undefined }, '"public_key" is required'],
  [{ public_key: "absent.pem" }, "there is no such file"],
  [{ public_key: "demo.key" }, "this is a private key"],
  [{ public_key: "rules.yaml" }, "expected a public key in PEM form"],
  [{ algorithm: "ES256" }, "ES256 needs an EC key"],
  [{ reason_codes: { limit_exceded: "61" } }, 'Did you mean "limit_exceeded"?'],
  [{ mapping: { fields: { amuont: "a" } } }, 'Did you mean "amount"?'],
  [{ mapping: { fields: { amount: "a..b" } } }, "is not a path"],
  [{ mapping: { fields: { amount: { values: {} } } } }, 'unknown key "values"'],
  [{ mapping: { fields: { event_type: { values: { 1: "reversl" } } } } }, 'Did you mean "reversal"?'],
  [{ mapping: { facts: { "merchant.contry": "a" } } }, 'Did you mean "merchant.country"?'],
  [{ mapping: { facts: { entry_mode: { values: { 5: "chipp" } } } } }, 'Did you mean "chip"?'],
])("the Helix setting %j is refused at load", (settings, message) => {
  const file = configFileOf({ files, config: { providers: { helix: { ...BASE, ...settings } } } });
  expect(() => loadConfig(file)).toThrow(message);
});

describeWith("redis-server")("Helix", () => {
  const redis = suiteRedis();

  async function start(settings: object = {}, store: object = redis.fresh()) {
    const helix = { ...BASE, relay_token: "relay", ...settings };
    const server = await startServer({ files, config: { store, providers: { helix } } });
    await server.fund(ACCOUNT, 200_00);
    const signed = (payload: unknown, key = HELIX.privateKey, headers = {}) => {
      const body = typeof payload === "string" ? payload : JSON.stringify(payload, null, 1);
      const signature = sign("sha256", Buffer.from(body), key).toString("base64url");
      return server.post("/helix/authorizations", body, { "x-signature": signature, ...headers });
    };
    const relay = (payload: unknown, token = "relay") =>
      server.post("/helix/events", JSON.stringify(payload), { authorization: `Bearer ${token}` });
    return {
      ...server,
      signed,
      relay,
      ask: async (...parts: Parameters<typeof request>) => (await signed(request(...parts))).body.response,
      tell: async (...messages: object[]) => {
        for (const message of messages) expect((await relay(message)).status).toBe(200);
      },
      /** Held, then posted. */
      books: async () => {
        const { held_minor, balance_minor } = await server.account(ACCOUNT);
        return [held_minor, balance_minor];
      },
    };
  }

  test("approves softly, converts exactly, and holds once however often it is delivered", async () => {
    const { signed, books } = await start();
    for (const correlationId of [GUID, GUID.toUpperCase()]) {
      const reply = await signed(request({ amount: 19.99 }, { correlationId }));
      expect(reply.body).toEqual({ correlationId, response: SOFT });
    }
    expect(await books()).toEqual([19_99, 200_00]);
  });

  test("a request of confirmed fields alone draws on its card's own account", async () => {
    const { signed, fund, account } = await start();
    await fund("helix:7001", 20_00);
    await signed({ correlationId: GUID, event: { amount: 18.4, cardId: 7001, customerId: 9002, cvv2Result: "M" } });
    expect((await account("helix:7001")).held_minor).toBe(18_40);
  });

  test("denies with our reason, or the code configured for it", async () => {
    const { ask } = await start({ reason_codes: { insufficient_funds: "NSF" } });
    const deny = (reasonCode: string) => ({ result: "deny", reasonCode });
    expect(await ask({ amount: 5, merchantCategoryCode: 7995 })).toEqual(deny("merchant_not_allowed"));
    expect(await ask({ amount: 200.01 })).toEqual(deny("NSF"));
    for (const amount of [1.005, -1, "ten", null, {}]) expect(await ask({ amount })).toEqual(deny("invalid_request"));
  });

  test("reads the facts", async () => {
    const { signed, decisionOf } = await start();
    const reply = await signed(
      request({
        amount: 60,
        cashbackAmount: 20.1,
        cardAcceptorCountryCode: "124",
        cvv2Result: "N",
        pointOfServicePanEntryMode: 5,
        cardPresenceTypeCode: "PRESENT",
        cardHolderPresenceTypeCode: "RECUR",
      }),
    );
    expect((await decisionOf(reply)).facts).toEqual({
      mcc: "5812",
      "merchant.country": "CA",
      cash_amount: 20_10,
      cvv_result: "mismatch",
      entry_mode: "chip",
      card_present: true,
      ecommerce: false,
      recurring: true,
    });
  });

  test.each(["approve", "abstain"])("a hard approval turns soft under the fallback %s", async (fallback) => {
    const own = await testRedis();
    const { ask } = await start({ approval: "hard", fallback }, { url: own.url });
    expect(await ask({ amount: 5 })).toEqual({ result: "approve", hardApproval: true });
    await own.stop();
    expect(await ask({ amount: 5 })).toEqual(SOFT);
    expect((await ask({ amount: 5, merchantCategoryCode: "7995" })).result).toBe("deny");
  });

  test("takes any listed key, and no other", async () => {
    const [one, both] = [await start(), await start({ public_key: ["helix.pem", "other.pem"] })];
    const payload = request({ amount: 5 });
    expect((await one.signed(payload, OTHER.privateKey)).status).toBe(401);
    expect((await one.post("/helix/authorizations", JSON.stringify(payload))).status).toBe(401);
    expect((await both.signed(payload, OTHER.privateKey)).body.response).toEqual(SOFT);
    expect((await one.signed("{")).body.response.reasonCode).toBe("invalid_request");
  });

  test("behind a proxy it needs the proxy's header, and does not warn", async () => {
    const { signed, logLines } = await start({ mtls_proxy: { header: "X-Client-Verify", value: "ok" } });
    const statusWith = async (headers: object) => (await signed(request({ amount: 5 }), undefined, headers)).status;
    expect(await statusWith({})).toBe(401);
    expect(await statusWith({ "x-client-verify": "FAILED" })).toBe(401);
    expect(await statusWith({ "x-client-verify": "ok" })).toBe(200);
    expect(logLines.join()).not.toContain("helix: ");
  });

  test("warns of no mutual TLS and of the demo key", async () => {
    const { logLines } = await start({ demo_private_key: "demo.key" });
    expect(logLines.join()).toMatch(/no client certificate is checked.*demo_private_key/s);
  });

  test("checks the program's token, or the customer's", async () => {
    const { signed } = await start({ token: "program", customer_token_secret: "s" });
    const jwt = (claims: object, secret = "s") => {
      const parts = [{ alg: "HS256" }, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"));
      return [...parts, createHmac("sha256", secret).update(parts.join(".")).digest("base64url")].join(".");
    };
    const statusWith = async (idToken?: string) => (await signed(request({ amount: 1 }, { idToken }))).status;
    for (const right of ["program", jwt({ sub: "9002" })]) expect(await statusWith(right)).toBe(200);
    for (const wrong of [undefined, "other", jwt({ sub: "1" }), jwt({ sub: 9002 }, "t"), jwt({ sub: 9002, exp: 1 })]) {
      expect(await statusWith(wrong)).toBe(401);
    }
  });

  test("the relay needs its token, and has no route without one", async () => {
    expect((await (await start()).relay(authorized(5), "wrong")).status).toBe(401);
    expect((await (await start({ relay_token: undefined })).relay(authorized(5))).status).toBe(404);
  });

  test("a purchase clears with a tip, is returned, and the return is reversed", async () => {
    const { ask, tell, books } = await start();
    await ask({ amount: 50 }, { correlationId: GUID });
    await tell(authorized(50));
    expect(await books()).toEqual([50_00, 200_00]);
    const completion = completed(60);
    await tell(completion, completion);
    expect(await books()).toEqual([0, 140_00]);
    await tell(event(3060351, randomUUID(), { amount: 10.1, transactionId: 83 }));
    expect(await books()).toEqual([0, 150_10]);
    await tell(event(3060481, randomUUID(), { amount: 10.1, transactionId: 84 }));
    expect(await books()).toEqual([0, 140_00]);
  });

  const reversed = (contextId: string, item: object) => event(3069999, contextId, { transactionId: 85, ...item });
  test.each([
    ["the completion comes first", () => [authorized(50), completed(60)].reverse(), [0, 140_00]],
    ["the authorization's event is lost", () => [completed(50)], [0, 150_00]],
    ["only the context links the completion", () => [completed(60, GUID)], [0, 140_00]],
    ["the context is not the correlation id", () => [authorized(50, randomUUID()), completed(60)], [0, 140_00]],
    ["it is a single message", () => [event(3060343, GUID, { amount: 50, transactionId: 82 })], [0, 150_00]],
    ["Helix declines it", () => [event(3060640, GUID, { amount: 50 })], [0, 200_00]],
    ["it is reversed by its context", () => [authorized(50), reversed(GUID, {})], [0, 200_00]],
    [
      "it is reversed in part",
      () => [authorized(50), reversed(randomUUID(), { amount: 20, authorizationTransactionId: 81 })],
      [30_00, 200_00],
    ],
  ])("the books are right when %s", async (_, messages, expected) => {
    const { ask, tell, books } = await start({
      mapping: { fields: { event_type: { values: { 3069999: "reversal" } } } },
    });
    await ask({ amount: 50 }, { correlationId: GUID });
    await tell(...messages());
    expect(await books()).toEqual(expected);
  });

  const told = (type: number, contextId: string, item: object) => ({
    ...event(type, contextId, { cardId: "7#", ...item }),
    eventTimeUtc: undefined,
    accountId: "3#",
  });
  const held = told(3060240, "g#", { amount: 50, transactionId: "81#" });
  const posted = told(3060341, "h#", { amount: 58, transactionId: "82#", authorizationTransactionId: "81#" });
  const released = (amount: number) => told(3069999, "i#", { amount, authorizationTransactionId: "81#" });
  const returned = told(3060351, "j#", { amount: 8, transactionId: "83#" });
  const withdrawn = told(3060343, "g#", { amount: 50, transactionId: "84#" });

  test.each([
    ["a completion", [held, posted], [0, 142_00]],
    ["a partial reversal", [held, released(20)], [30_00, 200_00]],
    ["a completion after a partial reversal", [held, released(20), posted], [0, 142_00]],
    ["a return", [held, posted, returned], [0, 150_00]],
    ["a reversed return", [held, posted, returned, told(3060481, "k#", { amount: 8 })], [0, 142_00]],
    ["a reversed withdrawal", [withdrawn, { ...told(1, "g#", { amount: 50 }), payloadTypeId: 502 }], [0, 200_00]],
  ])("after an approval of 50.00, %s ends the same in every order", async (_, messages, end) => {
    const mapping = { fields: { event_type: { values: { 3069999: "reversal" } } } };
    const { ask, tell, fund, account } = await start({ mapping });
    await Promise.all(
      ordersOf(messages).map(async (order, run) => {
        await fund(`helix:3${run}`, 200_00);
        await ask({ amount: 50, cardId: `7${run}`, fromAccountId: `3${run}` }, { correlationId: `g${run}` });
        await tell(...forRun(order, run));
        const { held_minor, balance_minor } = await account(`helix:3${run}`);
        expect([held_minor, balance_minor], `order ${run}`).toEqual(end);
      }),
    );
  });

  test("reads an envelope whose keys have capitals as the same event", async () => {
    const { ask, tell, books } = await start();
    const capitalized = (message: object) =>
      Object.fromEntries(Object.entries(message).map(([key, value]) => [key[0]?.toUpperCase() + key.slice(1), value]));
    await ask({ amount: 50 }, { correlationId: GUID });
    const messages = [completed(60, GUID), event(3060351, randomUUID(), { amount: 12.5, transactionId: 31 })];
    await tell(...messages.map(capitalized));
    expect(await books()).toEqual([0, 152_50]);
    await tell(...messages);
    expect(await books()).toEqual([0, 152_50]);
  });

  test("follows a card's lock, which is for good if the card was lost, stolen or used in fraud", async () => {
    const { ask, tell } = await start();
    const steps = [
      // lock, reason, the next request's reasonCode
      ["CST", "TMP", "card_frozen"],
      [undefined, undefined, "card_frozen"],
      ["UNL", "TMP", undefined],
      ["SYS", "PhysicalDamage", "card_frozen"],
      ["UNL", undefined, undefined],
      [undefined, "FRD", undefined],
      ["CST", "STL", "card_closed"],
      ["UNL", undefined, "card_closed"],
    ];
    for (const [cardLockTypeCode, cardLockReasonTypeCode, reasonCode] of steps) {
      const change = event(49000300, randomUUID(), { cardLockTypeCode, cardLockReasonTypeCode });
      await tell({ ...change, payloadTypeId: 1200, accountId: 0 });
      expect((await ask({ amount: 1 })).reasonCode, `${cardLockTypeCode} ${cardLockReasonTypeCode}`).toBe(reasonCode);
    }
  });

  test("a linked completion leaves another hold of the same amount alone", async () => {
    const { ask, tell, books } = await start();
    await ask({ amount: 50 }, { correlationId: GUID });
    await ask({ amount: 50 });
    await tell(authorized(50), completed(50));
    expect(await books()).toEqual([50_00, 150_00]);
  });

  test("ignores other events, and parks a bad item without losing its neighbours", async () => {
    const { tell, books, metric } = await start();
    await tell([event(1234, GUID, { amount: 9 }), event(3060351, GUID, { amount: "x" }, { amount: 1 }, { amount: 1 })]);
    expect(await books()).toEqual([0, 202_00]);
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(1);
  });

  const CUSTOM = {
    amount_unit: "minor",
    fields: {
      amount: ["event.totals[0].cents", "event.cents"],
      single_message: { path: "event.mti", values: { "0200": true } },
    },
    facts: {
      mcc: "event.acceptor.sic",
      network: { path: "event.net", values: { V: "VISA" } },
      pin_entered: "event.pin",
      cvv_result: [],
    },
  };

  test("follows a custom mapping", async () => {
    const { signed, decisionOf, books } = await start({ mapping: CUSTOM });
    const own = {
      totals: [{ cents: "1250" }],
      mti: "0200",
      acceptor: { sic: 742 },
      net: "v",
      pin: "Y",
      cvv2Result: "M",
    };
    const { facts } = await decisionOf(await signed(request(own)));
    expect(facts).toEqual({ mcc: "0742", network: "VISA", pin_entered: true });
    await signed(request({ cents: 300 }));
    expect(await books()).toEqual([3_00, 187_50]);
  });

  test.each([{}, CUSTOM])("the simulator's messages do what they say, under mapping %#", async (mapping) => {
    const { send, books } = await start({ demo_private_key: "demo.key", customer_token_secret: "s", mapping });
    const steps = [
      ["authorization", "1", 12_50, 200_00],
      ["advice", "1", 12_50, 200_00],
      ["clearing", "1", 0, 187_50],
      ["credit", "2", 0, 187_50],
      ["refund", "2", 0, 200_00],
      ["refund-reversal", "2", 0, 187_50],
      ["authorization", "3", 12_50, 187_50],
      ["reversal", "3", 0, 187_50],
      ["authorization", "4", 12_50, 187_50],
      ["decline", "4", 0, 187_50],
      ["freeze", "5", 0, 187_50],
      ["authorization", "6", 0, 187_50],
      ["unfreeze", "7", 0, 187_50],
      ["authorization", "8", 12_50, 187_50],
    ] as const;
    for (const [type, transaction, ...expected] of steps) {
      const id = type === "authorization" || type === "credit" ? transaction : undefined;
      await send("helix", { type, id, transaction, account: "3003" });
      expect([type, ...(await books())]).toEqual([type, ...expected]);
    }
  });
});
