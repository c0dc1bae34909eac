import fc from "fast-check";
import { expect, test } from "vitest";
import { signForm } from "../../../adapters/galileo/signature.ts";
import { simulator } from "../../../adapters/galileo/simulator.ts";
import { sampleOf } from "../../../adapters/kit/sample.ts";
import { describeWith } from "../../support/programs.ts";
import { suiteRedis } from "../../support/stores.ts";
import { bearer, event, PRN, phoenix, request, startGalileo } from "./support.ts";

const notice = (id: number, original: number, otype: string | undefined, amount: string) =>
  event("auth", id, amount, { msg_id: "AAAU", otype, original_auth_id: String(original) });

test("the form signature matches Galileo's published example", () => {
  const headers: Record<string, string> = {
    "content-length": "178",
    "content-type": "application/x-www-form-urlencoded",
    date: "20170504:141752UTC",
    "encryption-type": "HMAC-SHA256",
    "user-id": "galileo",
  };
  const form = new URLSearchParams(
    "type=ach_credit_fail&account_id=2011&amount=45&prn=155200002022&prod_id=1701&prog_id=305&return_code=R01&source=Chase+Bank&source_id=6426460&timestamp=2019-10-09+11%3A20%3A33+MST",
  );
  expect(signForm("mysecret", (name) => headers[name], form)).toBe("DkY7o3ynLLvNvnDHraFicMP+gK/UOAL09WsNj2mQ1ww=");
});

describeWith("redis-server")("Galileo's events", () => {
  const redis = suiteRedis();
  const start = (settings?: object) => startGalileo(redis.fresh(), settings);

  test("a purchase is raised, completed, partly reversed and settled, told through both APIs", async () => {
    const { ask, tell, books } = await start();
    const story: [object, string | undefined, number[]][] = [
      // message                                                      code    held  balance   limit
      [request(1, "25.00", { transaction_type: "Preauth" }), "00", [25_00, 200_00, 25_00]],
      [event("auth", 1, "-25.00"), undefined, [25_00, 200_00, 25_00]],
      [request(2, "150.00", { original_id: 1 }), "00", [150_00, 200_00, 150_00]],
      [event("auth", 2, "150", { original_auth_id: "1" }), undefined, [150_00, 200_00, 150_00]],
      [request(3, "201.00", { original_id: 2 }), "51", [150_00, 200_00, 150_00]],
      [event("denied_auth_nsf", 3, "201", { original_auth_id: "2" }), undefined, [150_00, 200_00, 150_00]],
      [request(4, "120.00", { auth_type: "Advice", original_id: 2 }), "00", [120_00, 200_00, 120_00]],
      [request(5, "20.00", { auth_type: "Reversal", original_id: 4 }), "00", [100_00, 200_00, 100_00]],
      [notice(4, 2, "C", "120"), undefined, [100_00, 200_00, 100_00]],
      [notice(5, 4, "R", "20"), undefined, [100_00, 200_00, 100_00]],
      [event("auth_exp_reversal", 5, "20", { original_auth_id: "4" }), undefined, [100_00, 200_00, 100_00]],
      [event("setl", 4, "104.50", { original_auth_id: "2" }), undefined, [0, 95_50, 104_50]],
      [event("setl", 6, "4.50", { otype: "Z" }), undefined, [0, 100_00, 104_50]],
    ];
    for (const [message, code, expected] of story) {
      for (const _delivery of [1, 2]) {
        if (code) expect((await ask(message)).response_code).toBe(code);
        else await tell(message);
      }
      expect(await books(), JSON.stringify(message)).toEqual(expected);
    }
  });

  test.each([
    ["before", [], [100_00, 200_00, 100_00]],
    ["after", [4], [0, 95_50, 104_50]],
  ])("shuffled and repeated reports leave the same books %s settlement", async (_when, settled, expected) => {
    const { ask, tell, fund, books } = await start();
    const reports = [
      event("auth", 1, "25"),
      event("auth", 2, "150", { original_auth_id: "1" }),
      request(4, "120.00", { auth_type: "Advice", original_id: 2 }),
      { ...notice(4, 2, "C", "120"), timestamp: phoenix(Date.now() + 60_000) },
      request(5, "20.00", { auth_type: "Reversal", original_id: 4 }),
      notice(5, 4, "A", "20"),
      event("auth_exp_reversal", 5, "20", { original_auth_id: "4" }),
      ...settled.map((id) => event("setl", id, "104.50", { original_auth_id: "2", timestamp: undefined })),
    ];
    const twice = [...reports, ...reports];
    const orders = fc.sample(fc.shuffledSubarray(twice, { minLength: twice.length }), { seed: 7, numRuns: 8 });
    await Promise.all(
      orders.map(async (order, run) => {
        const prn = `9${run}`;
        await fund(`galileo:${prn}`, 200_00);
        await ask(request(1, "25.00", { account: { prn, cad: prn } }));
        for (const report of order) {
          if ("auth_type" in report) await ask({ ...report, account: { prn, cad: prn } });
          else await tell({ ...report, pmt_ref_no: prn, cad: prn });
        }
        expect(await books(`galileo:${prn}`), `order ${run}`).toEqual(expected);
      }),
    );
  });

  test("a reversed authorization and its reversal expire without releasing another hold", async () => {
    const { ask, tell, books } = await start();
    await ask(request(1, "50.00"));
    await ask(request(2, "10.00"));
    await tell({ ...notice(3, 1, "A", ""), msg_id: undefined, amti: "2000" }, notice(4, 1, undefined, "5"));
    expect(await books()).toEqual([40_00, 200_00, 40_00]);
    await tell(event("auth_exp", 1, "-50"), event("auth_exp_reversal", 3, "20", { original_auth_id: "1" }));
    expect(await books()).toEqual([10_00, 200_00, 10_00]);
    await tell(event("setl", 1, "30"));
    expect(await books()).toEqual([10_00, 170_00, 40_00]);
  });

  test("a partial clearing keeps the rest held, and force posts and settled reversals post", async () => {
    const { ask, tell, books } = await start();
    await ask(request(1, "100.00"));
    await tell(event("setl", 1, "30", { bookkeeping_auth_id: "8" }));
    expect(await books()).toEqual([70_00, 170_00, 100_00]);
    await tell(event("setl", 8, "45"), event("setl", 0, -5, { msg_event_id: "a" }));
    await tell(event("setl", 0, -5, { msg_event_id: "b" }));
    expect(await books()).toEqual([0, 115_00, 85_00]);
    await tell(event("auth", 2, "20"), notice(3, 2, "R", "20"), event("setl", 2, "20"));
    await tell(event("setl", 3, "20", { original_auth_id: "2", trans_code: "SDR" }));
    expect((await books()).slice(0, 2)).toEqual([0, 115_00]);
  });

  test("a denial or timeout gives back our approval, and Galileo's own approval holds", async () => {
    const { ask, tell, books } = await start();
    for (const id of [1, 2, 3]) await ask(request(id, "10.00"));
    await ask(request(4, "15.00", { original_id: 3 }));
    await tell(event("denied_auth", 1, "10"), event("Auth_API_timeout", 2, "10"), event("auth_fallback", 4, "15"));
    expect(await books()).toEqual([10_00, 200_00, 10_00]);
    await tell(event("auth", 2, "10"));
    const auth_api_request = JSON.stringify(request(5, "4.00", { auth_type: "Reversal", original_id: 3 }));
    await tell(event("auth_fallback", 5, "4", { auth_api_request }), notice(5, 3, "R", "4"));
    expect(await books()).toEqual([16_00, 200_00, 16_00]);
  });

  test("an advice is booked past rules and funds, unless it tells of a decline", async () => {
    const { ask, books } = await start();
    expect(await ask(request(1, "900", { auth_type: "Advice", mcc: 7995 }))).toEqual({ response_code: "00" });
    expect(await ask(request(2, "5", { auth_type: "Advice", response_code: "51" }))).toEqual({ response_code: null });
    expect(await books()).toEqual([900_00, 200_00, 900_00]);
  });

  test.each([
    ["post", 228_00],
    ["ignore", 200_00],
  ])("payments, adjustments and fees count against no limit (%s)", async (non_card_transactions, balance) => {
    const { tell, books } = await start({ non_card_transactions });
    const movements = [
      event("pmt", 0, "50.00", { pmt_id: "1" }),
      event("adj", 0, "-20.00", { adj_id: "1" }),
      event("adj", 0, "3.00", { adj_id: "2" }),
      event("billpay", 0, "5.00", { adj_id: "3" }),
      event("fee", 0, "2.50", { fee_id: "1" }),
      event("fee_reversal", 0, "-2.50", { fee_id: "1" }),
      event("auth_payment", 9, "50.00"),
    ];
    await tell(...movements, ...movements);
    expect(await books()).toEqual([0, balance, 0]);
  });

  test("follows card and account states, but not a freeze that will lapse unannounced", async () => {
    const { ask, tell } = await start();
    const steps: [string, object, string][] = [
      ["frozen", { freeze_end_date: "2030-03-05" }, "00"],
      ["frozen", {}, "57"],
      ["unfrozen", {}, "00"],
      ["account_status_change", { new_status: "D" }, "57"],
      ["account_status_change", { new_status: "N" }, "00"],
      ["card_status_change", { new_status: "S" }, "46"],
      ["unfrozen", { timestamp: "2020-01-01 00:00:00 MST" }, "46"],
    ];
    for (const [at, [type, fields, code]] of steps.entries()) {
      await tell({ type, prn: PRN, card_id: "61", timestamp: phoenix(Date.now() - 60_000 + at * 1000), ...fields });
      expect((await ask(request(1 + at, "1.00"))).response_code, type).toBe(code);
    }
  });

  test("leaves states to Galileo when told to", async () => {
    const { ask, tell } = await start({ states: "ignore" });
    await tell(event("frozen", 0, ""), event("account_status_change", 0, "", { new_status: "C" }));
    expect(await ask(request(1, "1.00"))).toEqual({ response_code: "00" });
  });

  test("takes a signed form under the events secret, and answers anything else with 401 and code 4", async () => {
    const { post, tollgate, books } = await start({ events_secret: "other" });
    const sample = sampleOf({ type: "clearing-form", account: PRN, merchantName: "CAFÉ & BAR" });
    const { path, body, headers } = await simulator.compose(tollgate.config.providers.galileo as never, sample);
    const refusals = [
      post(path, body.replace("12.50", "92.50"), headers),
      post(path, body, { ...headers, date: "20300304:161500UTC" }),
      post(path, body, { ...headers, signature: "" }),
      post(path, JSON.stringify(event("setl", 1, "1")), bearer()),
    ];
    for (const reply of await Promise.all(refusals)) {
      expect(reply).toMatchObject({ status: 401, body: { success_code: "4" } });
    }
    expect((await post(path, body, headers)).body).toEqual({ success_code: "0" });
    expect(await books()).toEqual([0, 187_50, 12_50]);
  });

  test("acknowledges a new type on every webhook, and parks an unreadable event without its card number", async () => {
    const { signed, tell, admin, metric } = await start();
    for (const webhook of ["Authorization", "Settlement", "Transaction", "AccountEvent"]) {
      expect((await signed(`/galileo/events/${webhook}`, { type: "novel" })).body).toEqual({ success_code: "0" });
    }
    expect(await metric("tollgate_events_total", { provider: "galileo", result: "ignored" })).toBe(4);
    await tell(event("setl", 1, "lots", { pan: "4111111111111111" }));
    const { text } = await admin("GET", "/v1/parked-events");
    expect(text).toContain("is not an amount");
    expect(text).not.toContain("411111111111");
  });
});
