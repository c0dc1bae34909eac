import { expect, test } from "vitest";
import { describeWith } from "../../support/programs.ts";
import { suiteRedis } from "../../support/stores.ts";
import { forRun, ordersOf } from "../orders.ts";
import { ACCOUNT, event, request, startGalileo } from "./support.ts";

const told = (type: string, id: number, amount: string, changes: object = {}) =>
  event(type, id, amount, { pmt_ref_no: "9#", cad: "9#", timestamp: undefined, ...changes });
const asked = (id: number, amount: string, transaction_type = "Auth", changes: object = {}) =>
  request(id, amount, { id: `m#-${id}`, transaction_type, account: { prn: "9#", cad: "9#" }, ...changes });
const reversal = (id: number, original_id: number, amount: string, type = "Auth") =>
  asked(id, amount, type, { auth_type: "Reversal", original_id });
const after = (original: number, changes: object = {}) => ({ original_auth_id: String(original), ...changes });
const approved = (id: number, amount: string, changes = {}) => told("auth", id, amount, { msg_id: "BAUT", ...changes });
const notice = (id: number, amount: string, changes = {}) => told("auth", id, amount, { msg_id: "AAAU", ...changes });
const adjusted = (amount: string, changes = {}) => told("adj", 0, amount, { adj_id: "7", ...changes });
const HOLD = { cad: undefined, hold_id: "5", hold_amount: "60.00" };
const LOADED = [told("auth_payment", 1, "60"), told("pmt", 0, "60", { pmt_id: "9" })];
const MASTERCARD_REFUND = { act_type: "AD", otype: "C" };

/** Each account opens with 200.00, and ends with this much held, this balance, and this much of its limit used. */
type Scenario = [name: string, messages: object[], end: [number, number, number]];

const SCENARIOS: Scenario[] = [
  ["a tip", [asked(1, "50"), approved(1, "50"), told("setl", 1, "58")], [0, 142_00, 58_00]],
  [
    "a pump that completes below its preauthorization",
    [
      asked(1, "75", "Preauth"),
      approved(1, "75", { otype: "L" }),
      asked(2, "31", "Auth", { auth_type: "Advice", original_id: 1 }),
      notice(2, "31", after(1, { otype: "C" })),
      told("setl", 2, "31", after(1)),
    ],
    [0, 169_00, 31_00],
  ],
  [
    "a ride that is raised twice",
    [
      asked(1, "20"),
      asked(2, "35", "Auth", { original_id: 1 }),
      asked(3, "45", "Auth", { original_id: 2 }),
      approved(1, "20"),
      approved(2, "35", after(1)),
      approved(3, "45", after(2)),
      told("setl", 3, "45", after(2)),
    ],
    [0, 155_00, 45_00],
  ],
  [
    "a purchase that is reversed, after which both expire",
    [
      asked(1, "60"),
      approved(1, "60"),
      reversal(2, 1, "60"),
      notice(2, "60", after(1)),
      told("auth_exp", 1, "60"),
      told("auth_exp_reversal", 2, "60", after(1)),
    ],
    [0, 200_00, 0],
  ],
  [
    "a partial reversal",
    [asked(1, "60"), approved(1, "60"), reversal(2, 1, "45"), notice(2, "45", after(1, { otype: "A" }))],
    [15_00, 200_00, 15_00],
  ],
  [
    "a partial reversal, and the rest settles at another exchange rate",
    [
      asked(1, "60"),
      approved(1, "60"),
      reversal(2, 1, "20"),
      notice(2, "20", after(1)),
      told("auth_exp_reversal", 2, "20", after(1)),
      told("setl", 1, "40.50"),
    ],
    [0, 159_50, 40_50],
  ],
  [
    "a reversal that does not name its purchase",
    [asked(1, "60"), approved(1, "60"), reversal(2, 0, "20"), notice(2, "+20"), told("setl", 1, "40")],
    [0, 160_00, 40_00],
  ],
  [
    "a Visa refund",
    [asked(1, "60"), told("setl", 1, "60"), asked(2, "25", "Merchant Credit"), told("setl", 2, "25", { otype: "Z" })],
    [0, 165_00, 60_00],
  ],
  [
    "a Mastercard refund",
    [asked(1, "60"), told("setl", 1, "60"), asked(2, "25", "Merchant Credit"), adjusted("25", MASTERCARD_REFUND)],
    [0, 165_00, 60_00],
  ],
  [
    "a Mastercard refund that is taken back",
    [adjusted("25", MASTERCARD_REFUND), adjusted("-25", { trans_code: "ADC", adj_id: "8" })],
    [0, 200_00, 0],
  ],
  [
    "a withdrawal whose hold includes our own fee",
    [asked(1, "63", "ATM"), approved(1, "63"), told("setl", 1, "62"), told("fee", 1, "1", { fee_id: "4" })],
    [0, 137_00, 62_00],
  ],
  [
    "a withdrawal that is reversed before it settles",
    [asked(1, "60", "ATM"), approved(1, "60"), reversal(2, 1, "60", "ATM"), notice(2, "60", after(1, { mcc: "6011" }))],
    [0, 200_00, 0],
  ],
  [
    "a settlement after expiry",
    [asked(1, "35"), approved(1, "35"), told("auth_exp", 1, "35"), told("setl", 1, "35")],
    [0, 165_00, 35_00],
  ],
  ["a force post", [told("setl", 1, "55", { otype: "M" })], [0, 145_00, 55_00]],
  [
    "a purchase that ships in two parts",
    [asked(1, "90"), approved(1, "90"), told("setl", 1, "30", { bookkeeping_auth_id: "8" }), told("setl", 8, "50")],
    [0, 120_00, 80_00],
  ],
  ["a Maestro load", [asked(1, "60", "Payment"), ...LOADED], [0, 260_00, 0]],
  ["a Visa load", [asked(1, "60", "Payment"), ...LOADED, told("setl", 1, "60")], [0, 260_00, 0]],
  ["an Allpoint load", [asked(1, "60", "Payment"), ...LOADED, told("setl", 1, "0")], [0, 260_00, 0]],
  ...["60", "-60"].map(
    (amount): Scenario => [
      `a load whose reversal is for ${amount}`,
      [
        asked(1, "60", "Payment"),
        ...LOADED,
        reversal(2, 1, "60", "Payment"),
        approved(2, amount, after(1)),
        adjusted("-60"),
      ],
      [0, 200_00, 0],
    ],
  ),
  ...[{ otype: "W" }, { mcc: "6011" }].map(
    (atm): Scenario => [
      `two withdrawals with ${JSON.stringify(atm)}, of which one is reversed and all three settle`,
      [
        asked(1, "60", "ATM"),
        asked(2, "60", "ATM"),
        approved(2, "60", atm),
        reversal(3, 2, "60", "ATM"),
        notice(3, "60", after(2, atm)),
        told("setl", 1, "60", atm),
        told("setl", 2, "60", atm),
        told("setl", 3, "60", after(2, atm)),
      ],
      [0, 140_00, 60_00],
    ],
  ),
  [
    "a refund and its reversal that both settle",
    [
      asked(1, "25", "Merchant Credit"),
      reversal(2, 1, "25", "Merchant Credit"),
      notice(2, "25", after(1, { otype: "Z" })),
      told("setl", 1, "25", { otype: "Z" }),
      told("setl", 2, "25", after(1, { otype: "Z" })),
    ],
    [0, 200_00, 0],
  ],
  [
    "a raise that names a partial reversal as the message before it",
    [approved(1, "60"), notice(2, "20", after(1, { otype: "R" })), approved(3, "70", after(2))],
    [70_00, 200_00, 70_00],
  ],
  ["a hold on the account", [told("create_hold", 0, "", HOLD)], [60_00, 200_00, 0]],
  [
    "a hold on the account that ends",
    [told("create_hold", 0, "", HOLD), told("expire_hold", 0, "", HOLD)],
    [0, 200_00, 0],
  ],
];

const isRequest = (message: object) => "auth_type" in message && message.auth_type === "Auth";

describeWith("redis-server")("Galileo's scenarios", () => {
  const redis = suiteRedis();
  const start = (settings?: object) => startGalileo(redis.fresh(), settings);

  test.each(SCENARIOS)("%s ends the same in any order, with or without the Auth API", async (_, messages, end) => {
    const { ask, tell, fund, books, metric } = await start();
    const reports = messages.filter((message) => !isRequest(message));
    const runs = [
      ...ordersOf(reports).map((order) => [...messages.filter(isRequest), ...order]),
      ...ordersOf(reports.filter((message) => !("auth_type" in message))),
    ];
    await Promise.all(
      runs.map(async (order, run) => {
        await fund(`galileo:9${run}`, 200_00);
        for (const message of forRun(order, run)) {
          if ("auth_type" in message) expect(await ask(message)).toEqual({ response_code: "00" });
          else await tell(message);
        }
        const story = order.map((one: Record<string, unknown>) => `${one.auth_type ?? one.type} ${one.auth_id}`);
        expect(await books(`galileo:9${run}`), story.join(", ")).toEqual(end);
      }),
    );
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(0);
  });

  test("a load's settlement moves nothing after a balance push, even if only the Auth API told of the load", async () => {
    const { ask, tell, fund, books } = await start();
    await ask(request(1, "60.00", { transaction_type: "Payment" }));
    await fund(ACCOUNT, 260_00);
    await tell(event("setl", 1, "60.00", { timestamp: undefined }));
    expect(await books()).toEqual([0, 260_00, 0]);
  });

  test("a Mastercard refund follows its card's link, even where other adjustments are ignored", async () => {
    const { tell, admin, fund, books } = await start({ non_card_transactions: "ignore" });
    await fund("pool", 100_00);
    await admin("PUT", "/v1/cards/galileo/61", { account: "pool" });
    await tell(event("adj", 0, "60.00", { adj_id: "7", ...MASTERCARD_REFUND }), event("adj", 0, "9", { adj_id: "8" }));
    expect([(await books("pool"))[1], (await books())[1]]).toEqual([160_00, 200_00]);
  });

  test("what is held on the account cannot be spent, and a hold with no amount is parked", async () => {
    const { ask, tell, metric } = await start();
    await tell(event("create_hold", 0, "", HOLD), event("create_hold", 0, "", { hold_id: "6" }));
    expect(await ask(request(1, "140.01"))).toEqual({ response_code: "51" });
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(1);
  });

  test("a hold on the account lasts until its own end, where that is later than ours", async () => {
    const { tell, account } = await start();
    await tell(event("create_hold", 0, "", { ...HOLD, expiry_dt: "2099-01-02 05:00:00" }));
    expect(JSON.stringify((await account(ACCOUNT)).holds)).toContain("2099-01-02T12:00:00");
  });

  test("a balance or cash back is not read in a currency that may not be its own", async () => {
    const provider = { config: { funds: { source: "provider" } } };
    const { ask, signed, decisionOf, account } = await startGalileo(
      redis.fresh(),
      {},
      { ...provider, rules: "version: 1\nrules: []" },
    );
    const inYen = { amounts: { currency: "392", available_funds: "250" } };
    expect((await ask(request(1, "200", inYen))).response_code).not.toBe("00");
    expect((await account(ACCOUNT)).held_minor).toBe(0);
    const cashOf = async (id: number, local_currency: string) => {
      const purchase = request(id, "40.00", { amounts: { local_currency, cashback_amount: "15.00" } });
      return (await decisionOf(await signed("/galileo/auth/Authorization", purchase))).facts.cash_amount;
    };
    expect([await cashOf(2, "840"), await cashOf(3, "826")]).toEqual([15_00, 40_00]);
  });
});
