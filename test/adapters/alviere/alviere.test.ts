import { createHmac, randomUUID } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { minify } from "../../../adapters/alviere/signature.ts";
import { simulator } from "../../../adapters/alviere/simulator.ts";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";
import { suiteRedis, testRedis } from "../../support/stores.ts";
import { forRun, ordersOf } from "../orders.ts";

const SECRET = "alviere-secret";
const PATH = "/alviere/events";
const KEY = { "alviere-auth": SECRET };
const CARD = { issued_card_details: { issued_card_uuid: "c1", merchant_category_code: "5814" } };

// Each is dated after the last, and all after the balance that a test pushes.
let clockMs = Date.now() + 10 * 60_000;
const envelope = (event_type: string, entity: object) => ({
  event_uuid: randomUUID(),
  event_date: new Date(clockMs++).toISOString(),
  event_type,
  entity: { account_uuid: "a1", ...entity },
});
const wallet = (transaction_uuid: string, transaction_type: string, status: string, amount: unknown, more = {}) =>
  envelope("WALLET_TRANSACTION", { transaction_uuid, transaction_type, status, amount, currency: "USD", ...more });
const purchase = (id: string, status: string, amount: unknown, more = {}) =>
  wallet(id, "CARD_ISSUED_DEBIT", status, amount, { type_details: CARD, parent_transaction_uuid: "", ...more });
const reversal = (id: string, parent: string, amount: number, status = "COMPLETED") =>
  wallet(id, "REVERSAL", status, amount, { parent_transaction_uuid: parent });

const hmacOf = (minified: string, secret = SECRET) => ({
  "alviere-webhook-id": "w1",
  "alviere-webhook-timestamp": "1700000000",
  "alviere-signature": createHmac("sha256", secret).update(`w1.1700000000.${minified}`).digest("hex"),
});

test("minifying drops only the whitespace outside strings", () => {
  const written = String.raw`{ "a b" : "c \" d\\" ,${"\r\n\t"}"é \u00e9": 1.50 }`;
  expect(minify(Buffer.from(written)).toString()).toBe(String.raw`{"a b":"c \" d\\","é \u00e9":1.50}`);
  fc.assert(
    fc.property(
      fc.jsonValue(),
      (value) => `${minify(Buffer.from(JSON.stringify(value, null, 2)))}` === JSON.stringify(value),
    ),
    { seed: 7 },
  );
});

describeWith("redis-server")("Alviere", () => {
  const redis = suiteRedis();

  async function start(settings: object = {}, store: object = redis.fresh(), rules?: string) {
    const providers = { alviere: { secret: SECRET, ...settings } };
    const server = await startServer({ rules, config: { store, providers } });
    await server.fund("alviere:a1", 200_00);
    return {
      ...server,
      async tell(...events: object[]) {
        for (const event of events) expect((await server.post(PATH, JSON.stringify(event), KEY)).status).toBe(200);
      },
      /** Held, balance, and used of the daily limit. */
      async books(account = "alviere:a1") {
        const { held_minor, balance_minor, limits } = await server.account(account);
        return [held_minor, balance_minor, limits[0]?.used_minor ?? 0];
      },
    };
  }

  test.each([
    ["any", 200, 200],
    ["header", 200, 401],
    ["hmac", 401, 200],
  ])("under %s, the key gets %i and a signature %i", async (authentication, byKey, bySignature) => {
    const { post } = await start({ authentication, secret: ["newer", SECRET] });
    const event = envelope("CHECK", { description: "two  spaces" });
    const statusOf = async (headers: Record<string, string>) =>
      (await post(PATH, JSON.stringify(event, null, 2), headers)).status;
    const signed = hmacOf(JSON.stringify(event));
    expect([await statusOf(KEY), await statusOf(signed)]).toEqual([byKey, bySignature]);
    for (const wrong of [
      {},
      { "alviere-auth": "wrong" },
      hmacOf(JSON.stringify(event), "wrong"),
      hmacOf(JSON.stringify(event).replace("  ", "")),
      { ...signed, "alviere-webhook-timestamp": "1700000001" },
      { ...signed, "alviere-signature": "é" },
    ]) {
      expect(await statusOf(wrong as Record<string, string>)).toBe(401);
    }
  });

  test("a purchase is held, raised, cleared, partly reversed and refunded", async () => {
    const { tell, books } = await start();
    const refund = (status: string) => wallet("t3", "CARD_ISSUED_CREDIT", status, 5_00, { type_details: CARD });
    const story: [object, number[]][] = [
      [purchase("t1", "PROCESSING_PAYMENT", -40_00), [40_00, 200_00, 40_00]],
      [purchase("t1", "PROCESSING_PAYMENT", -50_00), [50_00, 200_00, 50_00]],
      [purchase("t1", "COMPLETED", -60_00), [0, 140_00, 60_00]],
      [purchase("t1", "COMPLETED", -60_00, { disputed: true }), [0, 140_00, 60_00]],
      [reversal("t2", "t1", 20_00, "PROCESSING"), [0, 140_00, 60_00]],
      [reversal("t2", "t1", 20_00), [0, 160_00, 40_00]],
      [refund("PROCESSING_PAYMENT"), [0, 160_00, 40_00]],
      [refund("COMPLETED"), [0, 165_00, 40_00]],
      [reversal("t4", "t3", -5_00), [0, 160_00, 40_00]],
      [reversal("t5", "t1", 60_00), [0, 200_00, 0]],
    ];
    for (const [event, expected] of story) {
      await tell(event, { ...event, event_uuid: randomUUID() });
      expect(await books(), JSON.stringify(event)).toEqual(expected);
    }
  });

  test("shuffled and repeated snapshots leave the same books", async () => {
    const { tell, fund, books } = await start();
    const settled_at = new Date(clockMs - 1000).toISOString();
    const events = [
      purchase("t1", "CREATED", -40_00),
      purchase("t1", "PROCESSING_PAYMENT", -90_00),
      purchase("t1", "COMPLETED", -60_00, { settled_at }),
      reversal("t2", "t1", 20_00),
      purchase("t3", "PROCESSING_PAYMENT", -7_00),
      purchase("t3", "CANCELED_SYSTEM", -7_00),
      purchase("t4", "PROCESSING_PAYMENT", -9_00),
      purchase("t4", "PROCESSING_PAYMENT", -3_00),
    ];
    const twice = [...events, ...events];
    const orders = fc.sample(fc.shuffledSubarray(twice, { minLength: twice.length }), { seed: 7, numRuns: 8 });
    await Promise.all(
      orders.map(async (order, run) => {
        await fund(`alviere:a1-${run}`, 200_00);
        await tell(...JSON.parse(JSON.stringify(order).replace(/"([act]\d)"/g, `"$1-${run}"`)));
        expect(await books(`alviere:a1-${run}`), `order ${run}`).toEqual([3_00, 160_00, 43_00]);
      }),
    );
  });

  const onCard = (type: string, status: string, amount: number) =>
    wallet("t1-#", type, status, amount, {
      account_uuid: "a-#",
      type_details: { issued_card_details: { issued_card_uuid: "c-#" } },
    });
  const spent = (status: string) => onCard("CARD_ISSUED_DEBIT", status, -60_00);
  const loaded = (status: string) => onCard("CARD_ISSUED_TERMINAL_CREDIT", status, 60_00);
  const undone = (amount: number, status = "COMPLETED") =>
    wallet("t2-#", "REVERSAL", status, amount, { account_uuid: "a-#", parent_transaction_uuid: "t1-#" });
  const AUTHORIZED = "PROCESSING_PAYMENT";

  test.each([
    ["cash that is not yet authorized", [loaded("CREATED")], [0, 200_00, 0]],
    ["cash that is authorized", [loaded("CREATED"), loaded(AUTHORIZED)], [0, 260_00, 0]],
    ["cash that completes", [loaded(AUTHORIZED), loaded("COMPLETED")], [0, 260_00, 0]],
    ["cash that fails", [loaded(AUTHORIZED), loaded("FAILED")], [0, 200_00, 0]],
    [
      "cash that is canceled",
      [loaded(AUTHORIZED), loaded("CANCELED_SYSTEM"), undone(-60_00, "CANCELED_SYSTEM")],
      [0, 200_00, 0],
    ],
    ["cash that is reversed", [loaded(AUTHORIZED), loaded("COMPLETED"), undone(-60_00)], [0, 200_00, 0]],
    [
      "a purchase that is canceled",
      [spent(AUTHORIZED), spent("CANCELED_SYSTEM"), undone(60_00, "CANCELED_SYSTEM")],
      [0, 200_00, 0],
    ],
    ["a purchase that is partly reversed", [spent(AUTHORIZED), spent("COMPLETED"), undone(25_00)], [0, 165_00, 35_00]],
    ["a pending purchase that is partly reversed", [spent(AUTHORIZED), undone(25_00)], [35_00, 200_00, 35_00]],
    ["a purchase that is voided once complete", [spent("COMPLETED"), spent("VOIDED")], [0, 200_00, 0]],
    ["a purchase that is voided and reversed", [spent("COMPLETED"), spent("VOIDED"), undone(60_00)], [0, 200_00, 0]],
    ["a credit with a minus sign", [onCard("CARD_ISSUED_CREDIT", "COMPLETED", -60_00)], [0, 140_00, 60_00]],
    ["a debit with a plus sign", [onCard("CARD_ISSUED_DEBIT", "COMPLETED", 60_00)], [0, 260_00, 0]],
  ])("%s ends the same in every order", async (_, events, end) => {
    const { tell, fund, books } = await start();
    await Promise.all(
      ordersOf(events).map(async (order, run) => {
        await fund(`alviere:a-${run}`, 200_00);
        await tell(...forRun(order, run));
        expect(await books(`alviere:a-${run}`), `order ${run}`).toEqual(end);
      }),
    );
  });

  test.each([
    ["CARD_ISSUED_CREDIT", 40_00],
    ["CARD_ISSUED_TERMINAL_CREDIT", 100_00],
  ])("%s follows its card's link, and leaves %i used of a limit that takes refunds", async (type, usedMinor) => {
    const rules = "version: 1\nrules: [{ id: net, limit: { per: card, window: 24h, amount: 500.00, refunds: true } }]";
    const { tell, admin, fund, books } = await start({}, redis.fresh(), rules);
    await fund("shared", 200_00);
    await admin("PUT", "/v1/cards/alviere/c1", { account: "shared" });
    await tell(purchase("t1", "COMPLETED", -100_00), wallet("t2", type, "COMPLETED", 60_00, { type_details: CARD }));
    expect(await books("shared")).toEqual([0, 160_00, usedMinor]);
  });

  test("counts a completed transaction whose amount then changes as a difference", async () => {
    const { tell, books, metric } = await start();
    await tell(purchase("t1", "PROCESSING_PAYMENT", -40_00), purchase("t1", "COMPLETED", -60_00));
    expect(await metric("tollgate_total_mismatches_total")).toBe(0);
    await tell(purchase("t1", "COMPLETED", -65_00));
    expect(await metric("tollgate_total_mismatches_total")).toBe(1);
    expect(await books()).toEqual([0, 140_00, 60_00]);
  });

  test("other movements change the balance and no limit, and are undone once", async () => {
    const { tell, books } = await start();
    await tell(
      wallet("t1", "LOAD_FUNDS", "COMPLETED", 100_00),
      wallet("t2", "CARD_ISSUED_FEE", "COMPLETED", -2_00, { type_details: CARD }),
      wallet("t3", "WITHDRAW_FUNDS", "PENDING", -30_00),
      wallet("t4", "NOVEL_TYPE", "COMPLETED", -1_00),
    );
    expect(await books()).toEqual([30_00, 297_00, 0]);
    await tell(
      wallet("t1", "LOAD_FUNDS", "VOIDED", 100_00),
      reversal("t5", "t1", -100_00),
      wallet("t3", "WITHDRAW_FUNDS", "FAILED", -30_00),
      wallet("t4", "NOVEL_TYPE", "CANCELED_USER", -1_00),
      reversal("t6", "never-seen", 50_00),
    );
    expect(await books()).toEqual([0, 198_00, 0]);
  });

  test("leaves other movements to the ledger when told to", async () => {
    const { tell, books } = await start({ non_card_transactions: "ignore" });
    await tell(wallet("t1", "LOAD_FUNDS", "COMPLETED", 100_00), purchase("t2", "COMPLETED", -1_00));
    expect(await books()).toEqual([0, 199_00, 1_00]);
  });

  test("a linked card spends from its account, where a reversal that names no card finds it", async () => {
    const { tell, admin, fund, books } = await start();
    await fund("shared", 50_00);
    await admin("PUT", "/v1/cards/alviere/c1", { account: "shared" });
    await tell(purchase("t1", "COMPLETED", -18_40), reversal("t2", "t1", 8_40));
    expect([await books("shared"), await books()]).toEqual([
      [0, 40_00, 10_00],
      [0, 200_00, 0],
    ]);
  });

  test("follows card and account states by the entity's own time", async () => {
    const { tell, admin, account } = await start();
    const at = (second: number) => `2025-03-04T16:15:0${second}.123456789Z`;
    const steps: [object, string][] = [
      [{ status: "ACTIVE", blocked: true, updated_at: at(2) }, "frozen"],
      [{ status: "ACTIVE", updated_at: at(1) }, "frozen"],
      [{ status: "ACTIVE", blocked: false, updated_at: at(3) }, "active"],
      [{ status: "NOVEL", updated_at: at(4) }, "active"],
      [{ status: "LOST_STOLEN", blocked: true, updated_at: at(5) }, "closed"],
    ];
    for (const [entity, state] of steps) {
      await tell(envelope("ISSUED_CARD", { card_uuid: "c1", ...entity }));
      expect((await admin("GET", "/v1/cards/alviere/c1")).body.state).toBe(state);
    }
    await tell(envelope("ACCOUNT", { status: "INACTIVE" }));
    expect((await account("alviere:a1")).state).toBe("frozen");
  });

  test("nothing authenticated stops the queue, unless it cannot be stored", async () => {
    const own = await testRedis();
    const { tell, post, metric, books } = await start({}, { url: own.url });
    await tell(envelope("DOSSIER", {}), envelope("NOVEL", {}), purchase("t1", "NOVEL", -1));
    await tell(purchase("t2", "COMPLETED", -1.5), purchase("t3", "COMPLETED", -1, { currency: "EUR" }), []);
    expect((await post(PATH, "{", KEY)).status).toBe(200);
    expect(await metric("tollgate_events_total", { result: "ignored" })).toBe(3);
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(4);
    expect(await books()).toEqual([0, 200_00, 0]);
    await own.kill();
    expect((await post(PATH, JSON.stringify(purchase("t4", "COMPLETED", -1)), KEY)).status).toBe(503);
  });

  test.each(["any", "header"])("every simulated message is applied, under %s", async (authentication) => {
    const { send, metric } = await start({ authentication });
    const types = Object.keys(simulator.messages);
    for (const [at, type] of types.entries()) await send("alviere", { type, nowMs: Date.now() + at });
    expect(await metric("tollgate_events_total", { result: "applied" })).toBe(types.length);
  });
});
