import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { loadConfig } from "../../../server/config/config-file.ts";
import { describeWith } from "../../support/programs.ts";
import { configFileOf, startServer } from "../../support/server.ts";
import { suiteRedis } from "../../support/stores.ts";

const SECRET = "mcards-secret";
const ACCOUNT = "mcards:pa1";
const OWNER = { card_id: "c1", account_id: "pa1" };
const ROUTES = ["hold", "hold_and_capture", "get_balance", "capture", "release_hold", "events"];

const signature = (body: string, encoding: "hex" | "base64" = "hex", secret = SECRET) => ({
  "x-webhook-signature": `HMAC_SHA256 partner-key;${createHmac("sha256", secret).update(body).digest(encoding)}`,
});
const login = (pair: string) => ({ authorization: `Basic ${btoa(pair)}` });

test.each([
  [{ secret: undefined }, 'needs a "secret", "basic_auth", or both'],
  [{ fallback: "abstain" }, "no way to abstain"],
  [{ mapping: { amount_unit: "minr" } }, 'Did you mean "minor"?'],
  [{ mapping: { replies: { aprove: "{}" } } }, 'Did you mean "approve"?'],
  [{ mapping: { replies: { approve: { ok: true } } } }, "expected JSON in quotes"],
  [{ mapping: { replies: { approve: "{ok" } } }, "expected JSON in quotes"],
  [{ mapping: { replies: { decline: '{"why": "$reson"}' } } }, 'Did you mean "$reason"?'],
])("the mCards setting %j is refused at load", (settings, message) => {
  const file = configFileOf({ config: { providers: { mcards: { secret: SECRET, ...settings } } } });
  expect(() => loadConfig(file)).toThrow(message);
});

describeWith("redis-server")("mCards", () => {
  const redis = suiteRedis();

  async function start(settings: object = {}, config: object = {}) {
    const mcards = { secret: SECRET, deadline_ms: 5000, ...settings };
    const server = await startServer({ config: { store: redis.fresh(), providers: { mcards }, ...config } });
    await server.fund(ACCOUNT, 200_00);
    const signed = (route: string, payload: unknown) => {
      const body = JSON.stringify(payload, null, 1);
      return server.post(`/mcards/${route}`, body, signature(body));
    };
    return {
      ...server,
      signed,
      call: async (route: string, payload: unknown) => (await signed(route, payload)).body,
      /** Held, then posted. */
      books: async () => {
        const { held_minor, balance_minor } = await server.account(ACCOUNT);
        return [held_minor, balance_minor];
      },
    };
  }

  test("takes a signature in hex or base64 under any listed secret, and every route refuses a wrong one", async () => {
    const { post } = await start({ secret: ["old", SECRET] });
    for (const route of ROUTES) {
      const statusWith = async (headers: Record<string, string>) =>
        (await post(`/mcards/${route}`, "{}", headers)).status;
      for (const right of [signature("{}"), signature("{}", "base64", "old")])
        expect(await statusWith(right)).toBe(200);
      for (const wrong of [{}, signature("{ }"), signature("{}", "hex", "x")])
        expect(await statusWith(wrong)).toBe(401);
    }
  });

  test.each([
    ["alone", undefined, [200, 200, 401, 401]],
    ["with a signature", SECRET, [200, 401, 401, 401]],
  ])("Basic authentication %s", async (_, secret, expected) => {
    const { post } = await start({ secret, basic_auth: { username: "u", password: "p:w" } });
    const [right, signed] = [login("u:p:w"), signature("{}")];
    const tries = [{ ...right, ...signed }, right, signed, { ...login("u:p"), ...signed }];
    const replies = await Promise.all(tries.map((headers) => post("/mcards/hold", "{}", headers)));
    expect(replies.map(({ status }) => status)).toEqual(expected);
  });

  test("a hold is raised, released in part and captured, by events that name only the hold", async () => {
    const { call, books } = await start();
    const hold = (id: string, amount: number) => ({ id, data: { hold_id: "h1", ...OWNER, amount, currency: "USD" } });
    const first = await call("hold", hold("e1", 19.99));
    expect(first).toMatchObject({ approved: true, status: "approved", id: "e1", amount: 19.99, currency: "USD" });
    expect((await call("hold", hold("e2", 19.99))).decision_id).toBe(first.decision_id);
    expect(await books()).toEqual([19_99, 200_00]);
    await call("hold", hold("e3", 50));
    await call("release_hold", { id: "e4", hold_id: "h1", amount: 5 });
    expect(await books()).toEqual([45_00, 200_00]);
    expect(await call("get_balance", { id: "pa1", ...OWNER })).toMatchObject({
      available_balance: 155,
      current_balance: 200,
    });
    for (const _ of [1, 2]) await call("capture", { id: "e5", hold_id: "h1", amount: "40.10" });
    expect(await books()).toEqual([0, 159_90]);
    expect((await call("get_balance", { id: "pa1", ...OWNER })).available_balance).toBe(159.9);
  });

  const TIMED = { mapping: { fields: { time: "asked_at" } } };
  const minutesAgo = (minutes: number) => new Date(Date.now() - minutes * 60_000).toISOString();

  test("an old request is declined only by a time that the program has mapped", async () => {
    const old = { id: "h1", ...OWNER, amount: 5, created_at: minutesAgo(60), asked_at: minutesAgo(60) };
    expect((await (await start()).call("hold", old)).approved).toBe(true);
    expect((await (await start(TIMED)).call("hold", old)).approved).toBe(false);
  });

  test("with a mapped time, a hold that goes back to an earlier amount is decided and held again", async () => {
    const { call, books } = await start(TIMED);
    const hold = (amount: number, asked_at: string) => call("hold", { id: "h1", ...OWNER, amount, asked_at });
    const first = await hold(150, minutesAgo(3));
    await call("release_hold", { id: "e1", hold_id: "h1", amount: 100, asked_at: minutesAgo(2) });
    const later = minutesAgo(-0.01);
    const again = await hold(150, later);
    expect(again.decision_id).not.toBe(first.decision_id);
    expect((await hold(150, later)).decision_id).toBe(again.decision_id);
    expect(await books()).toEqual([150_00, 200_00]);
  });

  test("does not take the balance to be in the currency of a foreign amount", async () => {
    const { call } = await start({ mapping: { fields: { available: "left" } } }, { funds: { source: "provider" } });
    const hold = (id: string, currency: string) => call("hold", { id, card: id, amount: 5, currency, left: "10.50" });
    expect((await hold("h1", "USD")).approved).toBe(true);
    // Yen have no decimals, so reading 10.50 as yen would make the request unreadable.
    expect(await hold("h2", "JPY")).toMatchObject({ approved: false, decision_id: expect.any(String) });
  });

  test.each([
    ["capture", [0, 170_00]],
    ["release_hold", [0, 200_00]],
  ])("a %s with no amount is for the whole hold", async (route, expected) => {
    const { call, books } = await start();
    await call("hold", { id: "h1", payment_account_uuid: "pa1", amount: 30 });
    await call(route, { id: "h1" });
    expect(await books()).toEqual(expected);
  });

  test("a single message posts at once, and once", async () => {
    const { signed, decisionOf, books } = await start();
    const merchant = { id: "m1", name: "Harbor Books", mcc: 5942, country: "USA" };
    const payload = { transaction_id: "t1", card: { id: "c1" }, account: "pa1", amount: 12.5, merchant };
    await signed("hold_and_capture", payload);
    expect(await decisionOf(await signed("hold_and_capture", payload))).toMatchObject({
      card: "c1",
      facts: { mcc: "5942", "merchant.id": "m1", "merchant.name": "Harbor Books", "merchant.country": "US" },
    });
    expect(await books()).toEqual([0, 187_50]);
  });

  test.each([
    [{ amount: 5, mcc: "7995" }, "merchant_not_allowed"],
    [{ amount: 200.01 }, "insufficient_funds"],
    [{ amount: 5, currency: "EUR" }, "currency_mismatch"],
    [{ amount: 5, currency: "???" }, "invalid_request"],
    [{ amount: -5 }, "invalid_request"],
    [{}, "invalid_request"],
  ])("declines %j", async (fields, reason) => {
    const { call } = await start();
    expect(await call("hold", { id: "h1", ...OWNER, ...fields })).toMatchObject({ approved: false, id: "h1", reason });
  });

  test("parks a capture of an unknown hold, or with an amount it cannot read", async () => {
    const { call, books, metric } = await start();
    await call("hold", { id: "h1", ...OWNER, amount: 30 });
    await call("capture", { hold_id: "h2", amount: 30 });
    await call("capture", { hold_id: "h1", amount: { value: 10 } });
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(2);
    expect(await books()).toEqual([30_00, 200_00]);
  });

  test("payment-account events set the state and the balance, and other events change nothing", async () => {
    const { call, books } = await start();
    const data = { payment_account_id: "pa1", status: "inactive", current_balance: -7.25 };
    await call("events", { type: "transaction", data });
    expect(await books()).toEqual([0, 200_00]);
    await call("events", { type: "payment_account.updated", data });
    expect(await books()).toEqual([0, -7_25]);
    expect((await call("hold", { id: "h1", ...OWNER, amount: 0 })).reason).toBe("account_frozen");
  });

  const CUSTOM = {
    amount_unit: "minor",
    fields: { hold: "payment.ref", amount: "payment.cents", account: "wallet", partial_allowed: "part", final: "last" },
    facts: { entry_mode: { path: "pos", values: { C: "chip" }, otherwise: "other" } },
    replies: {
      approve: '{"ok": true}',
      partial: '{"ok": true, "ref": "$hold", "sums": ["$amount", "$amount_text"]}',
      decline: '{"ok": false, "error": {"code": "$reason"}}',
      received: '{"ok": true}',
    },
  };

  test("follows a custom mapping, and words its replies", async () => {
    const { call, signed, decisionOf, books, logLines } = await start({
      mapping: CUSTOM,
      reason_codes: { insufficient_funds: "51" },
    });
    const hold = (ref: number, cents: number, part: string) => ({
      payment: { ref, cents },
      wallet: "pa1",
      part,
      pos: "Z",
    });
    expect(await call("hold", hold(1, 250_00, "N"))).toEqual({ ok: false, error: { code: "51" } });
    expect((await call("hold", hold(2, 12.5, "N"))).error.code).toBe("invalid_request");
    const partial = await signed("hold", hold(3, 250_00, "Y"));
    expect(partial.body).toEqual({ ok: true, ref: 3, sums: [200_00, "200.00"] });
    expect((await decisionOf(partial)).facts).toEqual({ entry_mode: "other" });
    expect(await call("capture", { payment: { ref: 3, cents: 50_00 }, last: false })).toEqual({ ok: true });
    expect(await books()).toEqual([150_00, 150_00]);
    expect(logLines.join()).not.toContain("default replies");
  });

  test.each([{}, CUSTOM])("the simulator's messages do what they say, under mapping %#", async (mapping) => {
    const { send, books } = await start({ mapping, basic_auth: { username: "u", password: "p" } });
    const steps = [
      ["authorization", "1", 12_50, 200_00],
      ["balance-inquiry", "1", 12_50, 200_00],
      ["clearing", "1", 0, 187_50],
      ["refund", "1", 0, 200_00],
      ["hold-and-capture", "2", 0, 187_50],
      ["freeze", "3", 0, 187_50],
      ["authorization", "3", 0, 187_50],
      ["unfreeze", "4", 0, 187_50],
      ["account-freeze", "4", 0, 187_50],
      ["authorization", "4", 0, 187_50],
      ["account-unfreeze", "5", 0, 187_50],
      ["authorization", "5", 12_50, 187_50],
      ["reversal", "5", 0, 187_50],
      ["balance", "6", 0, 12_50],
    ] as const;
    for (const [type, transaction, ...expected] of steps) {
      expect((await send("mcards", { type, transaction, account: "pa1" })).status).toBe(200);
      expect([type, ...(await books())]).toEqual([type, ...expected]);
    }
  });
});
