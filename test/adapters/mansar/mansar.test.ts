import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { DECLINE_REASONS } from "../../../adapters/mansar/authorizations.ts";
import { sign } from "../../../adapters/mansar/signature.ts";
import { describeWith } from "../../support/programs.ts";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";
import { suiteRedis } from "../../support/stores.ts";
import { forRun, ordersOf } from "../orders.ts";

const SECRET = "mansar-secret";
const ACCOUNT = "mansar:2201";
const to = (type: string, id: string) => ({ data: { type, id } });
const OWNER = { account: to("account", "2201"), card: to("card", "4401") };
const BOOKS = { name: "Harbor Books", type: "5942", id: "700011122233" };

const request = (id: string, attributes: object, kind = "purchaseAuthorizationRequest") => ({
  id: String(Math.random()),
  type: "pendingAuthorizationRequest",
  attributes: { createdAt: new Date().toISOString(), merchant: BOOKS, ...attributes },
  relationships: { authorizationRequest: to(kind, id), ...OWNER },
});

let events = 0;
const event = (type: string, attributes: object, relationships: object = {}) => ({
  id: String(++events),
  type,
  attributes: { createdAt: new Date(Date.now() + events).toISOString(), ...attributes },
  relationships: { ...OWNER, ...relationships },
});
const AUTHORIZATION = { authorization: to("authorization", "77") };
const REQUEST = { authorizationRequest: to("purchaseAuthorizationRequest", "1") };

test("the signature matches a vector computed elsewhere", () => {
  expect(sign("demo-secret", '{"data":[]}')).toBe("zybp36+YgZhvQOwlUY39bcvpS7U=");
});

test("our reasons map onto exactly Mansar's eight", () => {
  expect([...new Set(Object.values(DECLINE_REASONS))].sort().join(" ")).toBe(
    "AccountClosed CardExceedsAmountLimit DoNotHonor InsufficientFunds InvalidMerchant ReferToCardIssuer RestrictedCard TransactionNotPermittedToCardholder",
  );
});

describeWith("redis-server")("Mansar", () => {
  const redis = suiteRedis();

  async function start(settings: object = {}, rules = DEFAULT_RULES) {
    const server = await startServer({
      rules,
      config: { store: redis.fresh(), providers: { mansar: { secret: SECRET, ...settings } } },
    });
    await server.fund(ACCOUNT, 200_00);
    const signed = (path: string, payload: unknown, header = "x-mansar-signature", secret = SECRET) => {
      const body = typeof payload === "string" ? payload : JSON.stringify(payload, null, 1);
      return server.post(path, body, { [header]: createHmac("sha1", secret).update(body).digest("base64") });
    };
    return {
      ...server,
      signed,
      ask: async (element: object) => (await signed("/mansar/authorizations", { data: [element] })).body.data,
      tell: async (...data: object[]) => expect((await signed("/mansar/events", { data })).status).toBe(200),
      books: async () => {
        const { held_minor, balance_minor, limits } = await server.account(ACCOUNT);
        return [held_minor, balance_minor, limits[0]?.used_minor];
      },
    };
  }

  test("approves with our decision's id in the tags, and holds once however often it is delivered", async () => {
    const { signed, ask, books } = await start();
    const reply = await signed("/mansar/authorizations", { data: [request("1", { amount: 43_75 })] });
    expect(reply.headers.get("content-type")).toBe("application/vnd.api+json");
    const tags = { decisionId: reply.headers.get("tollgate-decision"), requestId: "1" };
    expect(reply.body).toEqual({ data: { type: "approveAuthorizationRequest", attributes: { tags } } });
    expect(await ask(request("1", { amount: 43_75 }))).toEqual(reply.body.data);
    expect(await books()).toEqual([43_75, 200_00, 43_75]);
  });

  test("declines by rule, limit and funds, and approves in part only where allowed", async () => {
    const { ask } = await start();
    expect((await ask(request("1", { amount: 100, merchant: { type: 7995 } }))).attributes).toEqual({
      reason: "InvalidMerchant",
    });
    expect((await ask(request("2", { amount: 600_00 }))).attributes).toEqual({ reason: "CardExceedsAmountLimit" });
    expect(await ask(request("3", { amount: 300_00 }))).toEqual({
      type: "declineAuthorizationRequest",
      attributes: { reason: "InsufficientFunds" },
    });
    expect((await ask(request("4", { amount: 300_00, partialApprovalAllowed: true }))).attributes.amount).toBe(200_00);
  });

  test("reads data as an object, Unit's header, an ATM, a card transaction and IIAS amounts", async () => {
    const { signed, decisionOf } = await start();
    const factsOf = async (data: object) =>
      (await decisionOf(await signed("/mansar/authorizations", { data }, "x-unit-signature"))).facts;
    const atm = {
      id: "9",
      type: "atmAuthorizationRequest",
      attributes: { amount: 20_00, atmName: "Corner" },
      relationships: OWNER,
    };
    expect(await factsOf(atm)).toMatchObject({ atm: true, mcc: "6011", cash_amount: 20_00, "merchant.name": "Corner" });
    const novel = { amount: 1, merchant: { type: 742 }, paymentMethod: "Telepathy", newField: [1] };
    expect(await factsOf(request("2", novel, "cardTransactionAuthorizationRequest"))).toMatchObject({
      mcc: "0742",
      entry_mode: "other",
    });
    const iias = { amount: 9_00, healthCareAmounts: { totalHealthcareAmount: 7_00 } };
    expect(await factsOf(request("3", iias))).toMatchObject({ "healthcare.total": 7_00 });
  });

  test("names a rule's funding account, and holds nothing on the card's own", async () => {
    const rules = `${DEFAULT_RULES}  - { id: books, when: { mcc: 5942 }, then: { funding_account: "9900" } }`;
    const { ask, tell, books } = await start({}, rules);
    const { attributes } = await ask(request("1", { amount: 300_00 }));
    expect(attributes.fundingAccount).toBe("9900");
    await tell(event("authorization.created", { amount: 300_00, tags: attributes.tags }, AUTHORIZATION));
    expect(await books()).toEqual([0, 200_00, 300_00]);
  });

  test("takes either secret while they rotate, and no other", async () => {
    const { signed, post } = await start({ secret: ["new\n", SECRET], events_secret: "hooks", fallback: "approve" });
    const payload = { data: [request("1", { amount: 1 })] };
    const statusWith = async (secret: string, path = "/mansar/authorizations") =>
      (await signed(path, payload, undefined, secret)).status;
    expect([await statusWith("new"), await statusWith(SECRET), await statusWith("hooks")]).toEqual([200, 200, 401]);
    expect([await statusWith("hooks", "/mansar/events"), await statusWith(SECRET, "/mansar/events")]).toEqual([
      200, 401,
    ]);
    for (const signature of ["", sign(SECRET, "{}").slice(0, -2), "é".repeat(28), "é".repeat(14)]) {
      expect((await post("/mansar/authorizations", "{}", { "x-mansar-signature": signature })).status).toBe(401);
    }
  });

  test("follows a purchase from request to settlement by the tags, through a raise", async () => {
    const { ask, tell, books } = await start();
    const { tags } = (await ask(request("1", { amount: 100_00 }))).attributes;
    const opening = [
      event("authorizationRequest.approved", { amount: 100_00, approvedAmount: 100_00 }, REQUEST),
      event("authorization.created", { amount: 100_00, tags }, AUTHORIZATION),
    ];
    await tell(...opening);
    expect(await books()).toEqual([100_00, 200_00, 100_00]);
    expect((await ask(request("1", { amount: 150_00 }))).type).toBe("approveAuthorizationRequest");
    await tell(
      ...opening,
      event("authorization.amountChanged", { oldAmount: 100_00, newAmount: 150_00, tags }, AUTHORIZATION),
    );
    expect(await books()).toEqual([150_00, 200_00, 150_00]);
    const settlement = { ...AUTHORIZATION, transaction: to("purchaseTransaction", "1"), card: undefined };
    await tell(event("transaction.created", { amount: 140_00, direction: "Debit" }, settlement));
    expect(await books()).toEqual([0, 60_00, 140_00]);
    await tell(
      event(
        "transaction.created",
        { amount: 40_00, direction: "Credit" },
        { transaction: to("cardReversalTransaction", "2") },
      ),
    );
    expect(await books()).toEqual([0, 100_00, 140_00]);
  });

  test("a total that returns to an earlier value is a raise, and a true redelivery gets its first answer", async () => {
    const { ask, books } = await start();
    const at = (laterMs: number) => new Date(Date.now() - 5000 + laterMs).toISOString();
    const first = request("g", { amount: 200_00, createdAt: at(0) });
    const answer = await ask(first);
    await ask(request("g", { amount: 1_00, createdAt: at(1000) }));
    expect((await ask(request("h", { amount: 199_00 }))).type).toBe("approveAuthorizationRequest");
    const again = await ask(request("g", { amount: 200_00, createdAt: at(2000) }));
    expect(again.attributes).toEqual({ reason: "InsufficientFunds" });
    expect(await ask(first)).toEqual(answer);
    expect((await books())[0]).toBe(200_00);
  });

  test("declines a first request that is days old, and holds nothing", async () => {
    const { ask, books } = await start();
    const createdAt = new Date(Date.now() - 3 * 86_400_000).toISOString();
    expect((await ask(request("1", { amount: 5_00, createdAt }))).type).toBe("declineAuthorizationRequest");
    expect((await books())[0]).toBe(0);
  });

  test("links by an included resource", async () => {
    const { ask, signed, books } = await start();
    await ask(request("1", { amount: 30_00 }));
    const included = [{ type: "authorization", id: "77", relationships: REQUEST }];
    await signed("/mansar/events", {
      data: [event("authorization.created", { amount: 31_00 }, AUTHORIZATION)],
      included,
    });
    expect(await books()).toEqual([31_00, 200_00, 31_00]);
  });

  test("links by card, merchant and amount when nothing else does, and absorbs a raise under a new id", async () => {
    const { ask, tell, books } = await start();
    await ask(request("1", { amount: 30_00 }));
    await ask(request("2", { amount: 5_00 }));
    await tell(event("authorization.created", { amount: 30_00, merchant: BOOKS }, AUTHORIZATION));
    await ask(request("3", { amount: 45_00 }));
    await tell(event("authorization.amountChanged", { oldAmount: 30_00, newAmount: 45_00 }, AUTHORIZATION));
    expect(await books()).toEqual([50_00, 200_00, 50_00]);
    await tell(event("authorization.canceled", { amount: 45_00 }, AUTHORIZATION));
    expect(await books()).toEqual([5_00, 200_00, 5_00]);
  });

  test.each([false, true])("holds Mansar's own default approval once (reversed order: %s)", async (isReversed) => {
    const { tell, books } = await start();
    const pair = [
      event("authorizationRequest.approved", { amount: 20_00 }, REQUEST),
      event("authorization.created", { amount: 20_00 }, AUTHORIZATION),
    ];
    await tell(...(isReversed ? pair.reverse() : pair));
    expect(await books()).toEqual([20_00, 200_00, 20_00]);
  });

  const OWN = { account: to("account", "a#"), card: to("card", "c#") };
  const told = (type: string, attributes: object, relationships: object, ...included: object[]) => ({
    data: [event(type, { createdAt: undefined, ...attributes }, { ...OWN, ...relationships })],
    included,
  });
  const tags = { requestId: "r#" };
  const ownRequest = { authorizationRequest: to("purchaseAuthorizationRequest", "r#") };
  const ownAuthorization = { authorization: to("authorization", "z#") };
  const approved = told("authorizationRequest.approved", { amount: 40_00 }, ownRequest);
  const created = told("authorization.created", { amount: 40_00, tags }, ownAuthorization);
  const canceled = told("authorization.canceled", { amount: 40_00, tags }, ownAuthorization);
  /** Its relationship has the plain type, so only an included resource can say what kind it is. */
  const posted = (id: string, attributes: object, relationships: object, type?: string, related?: string) => {
    const resource = { type, id, relationships: related && { relatedTransaction: to("transaction", related) } };
    const plain = { transaction: to("transaction", id), card: undefined, ...relationships };
    return told("transaction.created", { amount: 40_00, ...attributes }, plain, ...(type ? [resource] : []));
  };
  const settled = posted("t#", { tags }, { ...ownAuthorization, card: OWN.card }, "purchaseTransaction");
  const reversed = posted("u#", { direction: "Credit" }, {}, "cardReversalTransaction", "t#");
  const purchase = () => ({ ...request("r#", { amount: 40_00 }), relationships: { ...ownRequest, ...OWN } });

  test.each([
    ["a settlement", [approved, created, settled], [0, 160_00]],
    ["a cancellation", [approved, created, canceled], [0, 200_00]],
    ["a settlement after the authorization expired", [approved, created, canceled, settled], [0, 160_00]],
    ["a settlement that is reversed", [created, settled, reversed], [0, 200_00]],
    [
      "a refund that is reversed",
      [
        posted("t#", { direction: "Credit" }, { card: OWN.card }, "purchaseTransaction"),
        posted("u#", { direction: "Debit" }, {}, "cardReversalTransaction", "t#"),
      ],
      [40_00, 200_00],
    ],
    ["a settlement that only our tags identify", [approved, posted("t#", { tags }, {})], [0, 160_00]],
    ["a fee that inherits our tags", [approved, posted("t#", { tags }, {}, "feeTransaction")], [40_00, 200_00]],
    [
      "a withdrawal of the same amount",
      [approved, posted("t#", {}, { card: OWN.card }, "atmTransaction")],
      [40_00, 160_00],
    ],
  ])("after an approval of 40.00, %s ends the same in every order", async (_, deliveries, end) => {
    const { ask, signed, fund, account, metric } = await start();
    await Promise.all(
      ordersOf(deliveries).map(async (order, run) => {
        await fund(`mansar:a${run}`, 200_00);
        await ask(forRun(purchase(), run));
        for (const delivery of forRun(order, run)) await signed("/mansar/events", delivery);
        const { held_minor, balance_minor } = await account(`mansar:a${run}`);
        expect([held_minor, balance_minor], `order ${run}`).toEqual(end);
      }),
    );
    expect(await metric("tollgate_events_total", { result: "parked" })).toBe(0);
  });

  test.each([
    ["a reversal", [created, settled, reversed], 100_00],
    ["a settlement", [approved, posted("t#", { tags }, {})], 60_00],
  ])("%s that names no card reaches the account that the card is linked to", async (_, deliveries, balance_minor) => {
    const { ask, signed, admin, fund, account } = await start();
    await fund("pool", 100_00);
    await admin("PUT", "/v1/cards/mansar/c1", { account: "pool" });
    await ask(forRun(purchase(), 1));
    for (const delivery of forRun(deliveries, 1)) await signed("/mansar/events", delivery);
    expect(await account("pool")).toMatchObject({ held_minor: 0, balance_minor });
  });

  test("gives the hold and the limit back when Mansar declines after our approval", async () => {
    const { ask, tell, books } = await start();
    await ask(request("1", { amount: 30_00 }));
    await tell(event("authorizationRequest.declined", { amount: 30_00, declineReason: "Timeout" }, REQUEST));
    expect(await books()).toEqual([0, 200_00, 0]);
  });

  test("follows card and account status, and cannot lift the program's own freeze", async () => {
    const { ask, tell, admin } = await start();
    const reasonOf = async (id: string) => (await ask(request(id, { amount: 1 }))).attributes.reason;
    const [frozen, active] = [
      event("card.statusChanged", { newStatus: "Frozen" }),
      event("card.statusChanged", { newStatus: "Active" }),
    ];
    await tell(frozen);
    expect(await reasonOf("1")).toBe("RestrictedCard");
    await tell(active, frozen);
    expect(await reasonOf("2")).toBeUndefined();
    await admin("PUT", "/v1/cards/mansar/4401", { state: "frozen" });
    await tell(event("card.activated", {}));
    expect(await reasonOf("3")).toBe("RestrictedCard");
    await tell(event("account.closed", {}));
    expect(await reasonOf("4")).toBe("AccountClosed");
  });

  test("in a batch of 64, parks the one it cannot read, passes over new types, and books the rest", async () => {
    const { tell, admin, books, metric } = await start();
    const settlement = (n: number, amount: unknown) =>
      event("transaction.created", { amount }, { transaction: to("purchaseTransaction", `${n}`) });
    const batch = [
      settlement(0, "ten"),
      event("dispute.escalated", {}),
      ...Array.from({ length: 62 }, (_, n) => settlement(n + 1, 1_00)),
    ];
    await tell(...batch);
    await tell(...batch);
    expect(await books()).toEqual([0, 138_00, 62_00]);
    expect(await metric("tollgate_events_total", { result: "ignored" })).toBe(2);

    const { events: parked } = (await admin("GET", "/v1/parked-events")).body;
    expect(parked).toMatchObject([{ provider: "mansar", error: expect.stringContaining("amount") }]);
    const replay = `/v1/parked-events/${parked[0].id}/replay`;
    expect((await admin("POST", replay)).status).toBe(400);
    expect((await admin("POST", replay, { payload: { event: settlement(0, 10_00) } })).body).toEqual({
      result: "applied",
    });
    expect(await books()).toEqual([0, 128_00, 72_00]);
    expect((await admin("GET", "/v1/parked-events")).body.events).toEqual([]);
  });

  test.each([
    ["ignore", 200_00],
    ["post", 250_00],
  ])("a deposit, with non_card_transactions: %s", async (setting, balance) => {
    const { tell, account } = await start({ non_card_transactions: setting });
    await tell(
      event(
        "transaction.created",
        { amount: 50_00, direction: "Credit" },
        { transaction: to("receivedAchTransaction", "5"), card: undefined },
      ),
    );
    expect((await account(ACCOUNT)).balance_minor).toBe(balance);
  });

  test("everything the simulator sends is understood", async () => {
    const { send, fund, account, metric } = await start();
    await fund("mansar:10001", 100_00);
    expect((await send("mansar", { id: "7" })).outcome).toBe("approve");
    for (const type of [
      "approved",
      "created",
      "advice",
      "clearing",
      "refund",
      "freeze",
      "unfreeze",
      "account-freeze",
      "account-unfreeze",
    ]) {
      await send("mansar", { type, transaction: "7" });
    }
    expect(await metric("tollgate_events_total", { result: "applied" })).toBe(9);
    expect(await account("mansar:10001")).toMatchObject({ held_minor: 0, balance_minor: 100_00, state: "active" });
  });
});
