import { expect, test } from "vitest";
import { elapsedMsOf, timeMsOf } from "../../../adapters/galileo/time.ts";
import { loadConfig } from "../../../server/config/config-file.ts";
import { describeWith } from "../../support/programs.ts";
import { configFileOf, DEFAULT_RULES, type Setup } from "../../support/server.ts";
import { suiteRedis, testRedis } from "../../support/stores.ts";
import { AUTH, bearer, compact, event, PRN, request, SECRET, startGalileo } from "./support.ts";

test("both timestamp formats are Phoenix time, in summer too, at the point of their second nearest to arrival", () => {
  const startMs = Date.parse("2030-07-04T16:15:00Z");
  expect(timeMsOf("20300704:091500MST", startMs + 300)).toBe(startMs + 300);
  expect(timeMsOf("2030-07-04 09:15:00 MST", startMs + 60_000)).toBe(startMs + 999);
  expect(timeMsOf("2030-07-04 09:15:00 MST", startMs - 60_000)).toBe(startMs);
  expect(timeMsOf("20300230:091500MST", startMs)).toBeUndefined();
});

test.each([
  // age   budget  charged
  [300, 1600, 300],
  [1900, 1600, 800],
  [2000, 1600, 0],
  [-5000, 1600, 0],
  [1500, 500, 0],
])("a request %i ms old, with a budget of %i ms, is charged %i ms", (ageMs, budgetMs, chargedMs) => {
  expect(elapsedMsOf(ageMs, 2000, budgetMs)).toBe(chargedMs);
});

test.each([
  [{ fallback: "abstain" }, /secret/],
  [{ secret: SECRET, override_codes: ["5"] }, /not a response code/],
])("the settings %j are refused", (galileo, message) => {
  expect(() => loadConfig(configFileOf({ config: { providers: { galileo } } }))).toThrow(message);
});

describeWith("redis-server")("Galileo's Auth API", () => {
  const redis = suiteRedis();
  const start = (settings?: object, setup?: Setup) => startGalileo(redis.fresh(), settings, setup);

  test("holds once however often a request comes, and declines by rule, limit and funds", async () => {
    const { ask, books } = await start();
    expect(await ask(request(1, "19.99"))).toEqual({ response_code: "00" });
    expect(await ask(request(1, "19.99"))).toEqual({ response_code: "00" });
    expect(await ask(request(2, "1.00", { mcc: 7995 }))).toEqual({ response_code: "03" });
    expect(await ask(request(3, "600"))).toEqual({ response_code: "61" });
    expect(await ask(request(4, "300.0"))).toEqual({ response_code: "51" });
    expect(await books()).toEqual([19_99, 200_00, 19_99]);
    expect(await ask(request(5, "300.00", { partial_supported: true }))).toEqual({
      response_code: "10",
      partial_amount: 180.01,
    });
  });

  test("takes only an unexpired HS256 token from Galileo, under any listed secret, and logs none", async () => {
    const { post, logLines } = await start({ secret: ["newer", `${SECRET}\n`] });
    const statusOf = async (headers: Record<string, string>) =>
      (await post(AUTH, JSON.stringify(request(1, "1.00")), headers)).status;
    const now = Math.floor(Date.now() / 1000);
    expect(await statusOf(bearer({ exp: now }))).toBe(200);
    expect(await statusOf(bearer({ iat: now + 30, exp: now + 35 }, "newer"))).toBe(200);
    const unsigned = `${Buffer.from('{"alg":"none"}').toString("base64url")}.${bearer().authorization.split(".")[1]}.`;
    const refused = [
      {},
      { authorization: "Bearer é" },
      { authorization: `Bearer ${unsigned}` },
      { authorization: bearer().authorization.slice(0, -4) },
      bearer({}, "wrong"),
      bearer({}, SECRET, 512),
      bearer({ iss: "other" }),
      bearer({ exp: undefined }),
      bearer({ exp: now - 6 }),
    ];
    for (const headers of refused) expect(await statusOf(headers as Record<string, string>)).toBe(401);
    expect(logLines.join()).not.toContain("eyJ");
  });

  test("echoes Galileo's decline, even over our own, and holds nothing", async () => {
    const { ask, signed, decisionOf, books } = await start();
    const reply = await signed(AUTH, request(1, "5.00", { response_code: "55" }));
    expect(reply.body).toEqual({ response_code: "55" });
    expect((await decisionOf(reply)).reason).toBe("provider_declined");
    expect(await ask(request(2, "5.00", { response_code: 4, mcc: 7995 }))).toEqual({ response_code: "04" });
    const blank = { response_code: "", response_code_objects: { 41: [] } };
    expect(await ask(request(3, "5.00", blank))).toEqual({ response_code: "41" });
    expect(await books()).toEqual([0, 200_00, 0]);
  });

  test("overturns a listed decline only when no other check failed", async () => {
    const { ask, books } = await start({ override_codes: ["51"] });
    const noFunds = { response_code: "51", response_code_objects: { 51: ["no funds"] } };
    expect(await ask(request(1, "5.00", noFunds))).toEqual({ response_code: "00" });
    const andPin = { ...noFunds, response_code_objects: { 51: [], 55: [] } };
    expect(await ask(request(2, "5.00", andPin))).toEqual({ response_code: "55" });
    const older = { ...noFunds, response_code_list: ["51", "57"] };
    expect(await ask(request(3, "5.00", older))).toEqual({ response_code: "57" });
    expect(await books()).toEqual([5_00, 200_00, 5_00]);
  });

  test("never raises Galileo's own partial approval, and keeps its code for a check", async () => {
    const { ask, tell, books } = await start();
    const cut = (available_funds: string) => ({
      response_code: "10",
      partial_supported: true,
      amounts: { available_funds },
    });
    expect(await ask(request(1, "99.00", cut("30.00")))).toEqual({ response_code: null });
    await tell(event("auth", 1, "30.00"));
    expect(await books()).toEqual([30_00, 200_00, 30_00]);
    expect(await ask(request(2, "300.00", cut("250.00")))).toEqual({ response_code: "10", partial_amount: 170 });
    expect(await ask(request(3, "0.0", { response_code: "85" }))).toEqual({ response_code: "85" });
  });

  test("declines what it cannot read, except over Galileo's decline or a reversal, and repeats no card number", async () => {
    const { ask, post, books, logLines } = await start();
    for (const amount of [undefined, "None", "-5.00", "1.005", "1e3", {}, "4111111111111111"]) {
      expect(await ask(request(1, amount))).toEqual({ response_code: "05" });
    }
    expect(await ask(request(2 ** 60, "1.00"))).toEqual({ response_code: "05" });
    expect(await ask(request(1, "1.00", { account: null }))).toEqual({ response_code: "05" });
    expect((await post(AUTH, "{", bearer())).body).toEqual({ response_code: "05" });
    expect(await ask(request(1, null, { response_code: "41" }))).toEqual({ response_code: "41" });
    expect(await ask(request(1, "x", { auth_type: "Reversal" }))).toEqual({ response_code: null });
    expect(await books()).toEqual([0, 200_00, 0]);
    expect(logLines.join()).not.toContain("411111111111");
  });

  test("reads facts, and takes blank, None and new values in its stride", async () => {
    const { signed, decisionOf } = await start();
    const factsOf = async (payload: object) => (await decisionOf(await signed(AUTH, payload))).facts;
    const online = {
      mcc: 742,
      entry_type: "Card Not Present",
      ecommerce: { is_ecommerce: true },
      transaction: { recurring: "Y" },
      validation_results: { avs_result: "N" },
      avs_data: { zip: "78701" },
      amounts: { local_currency: "978", cashback_amount: "0.0" },
    };
    expect(await factsOf(request(1, "1.00", online))).toEqual({
      mcc: "0742",
      "merchant.id": "M77",
      "merchant.name": "EXAMPLE CAFE AUSTIN TX",
      "merchant.country": "US",
      "merchant.currency": "EUR",
      cash_amount: 0,
      network: "VISA",
      entry_mode: "ecommerce",
      card_present: false,
      ecommerce: true,
      recurring: true,
      atm: false,
      cash_advance: false,
      avs_result: "mismatch",
    });
    const sparse = {
      id: null,
      mcc: "None",
      network: " ",
      timestamp: "None",
      original_id: "None",
      merchant: null,
      transaction_type: "ATM",
      entry_type: "Telepathy",
      validation_results: { avs_result: "N" },
      amounts: { currency: "", available_funds: "None" },
    };
    expect(await factsOf(request(2, "20.00", sparse))).toEqual({
      atm: true,
      cash_advance: false,
      cash_amount: 20_00,
      entry_mode: "other",
      avs_result: "not_checked",
    });
  });

  test("answers a balance inquiry, and holds nothing for a credit", async () => {
    const { ask, books } = await start();
    await ask(request(1, "8.20"));
    for (const [at, transaction_type] of ["Merchant Credit", "Payment"].entries()) {
      expect(await ask(request(2 + at, "900.00", { transaction_type, original_id: 1 }))).toEqual({
        response_code: "00",
      });
    }
    expect(await ask(request(4, "", { transaction_type: "Balance Inquiry" }))).toEqual({
      response_code: "00",
      available_balance: 191.8,
    });
    expect(await books()).toEqual([8_20, 200_00, 8_20]);
  });

  test.each([
    [{}, "05"],
    [{ on_challenge: "approve" }, "00"],
    [{ tokenization_challenge_code: "85" }, "85"],
  ])("under %j, a challenged tokenization is answered %s", async (settings, response_code) => {
    const rules = `${DEFAULT_RULES}  - { id: verify, on: tokenization, when: { network: VISA }, then: challenge }\n`;
    const { ask } = await start(settings, { rules });
    expect(await ask(request(1, null, { transaction_type: "Tokenization" }))).toEqual({ response_code });
  });

  test("draws on available_funds when funds come from the provider", async () => {
    const { ask } = await start({}, { config: { funds: { source: "provider" } } });
    expect(await ask(request(1, "250.00"))).toEqual({ response_code: "00" });
    expect(await ask(request(2, "0.01", { amounts: { available_funds: "-3.00" } }))).toEqual({ response_code: "51" });
  });

  test("keeps apart one auth_id on two accounts that share a balance", async () => {
    const { ask, admin, fund, books } = await start();
    await fund("pool", 100_00);
    for (const cad of [61, 62]) {
      await admin("PUT", `/v1/cards/galileo/${cad}`, { account: "pool" });
      await ask(request(7, "10.00", { id: `m${cad}`, account: { prn: PRN.slice(0, -2) + cad, cad } }));
    }
    expect((await books("pool"))[0]).toBe(20_00);
  });

  test("decides as usual whatever the timestamp says", async () => {
    const { ask } = await start({ deadline_ms: 4000 });
    for (const [at, offsetMs] of [-86_400_000, -5000, -4000, 3_600_000].entries()) {
      const timestamp = compact(Date.now() + offsetMs);
      expect(await ask(request(1 + at, "1.00", { timestamp }))).toEqual({ response_code: "00" });
    }
  });

  test.each([
    ["abstain", null],
    ["approve", "00"],
  ])("without its store, falls back to %s, keeps Galileo's decline, and has events resent", async (fallback, code) => {
    const own = await testRedis();
    const { ask, signed } = await startGalileo({ url: own.url }, { fallback, deadline_ms: 200 });
    await own.kill();
    expect(await ask(request(1, "5.00"))).toEqual({ response_code: code });
    expect(await ask(request(2, "5.00", { response_code: "55" }))).toEqual({ response_code: "55" });
    expect(await ask(request(3, "5.00", { mcc: 7995 }))).toEqual({ response_code: "03" });
    expect(await ask(request(4, "5.00", { auth_type: "Advice" }))).toEqual({ response_code: "00" });
    expect(await signed("/galileo/events/Settlement", event("setl", 1, "5.00"))).toMatchObject({
      status: 200,
      body: { success_code: "5" },
    });
  });
});
