import { expect, test } from "vitest";
import type { Sync } from "../../../adapters/kit/sync.ts";
import { stripe } from "../../../adapters/stripe/index.ts";
import { DAY_MS } from "../../../formats/time.ts";
import { syncProvider } from "../../../server/providers/sync.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";
import { ACCOUNT, authorization, dispute, event, nowSeconds, request, startStripe, transaction } from "./wire.ts";

const DAY_SECONDS = DAY_MS / 1000;

/** A server with 200.00 as of a week ago, and a stand-in for Stripe's lists that gives two items a page. */
async function startWith(lists: Record<string, { id: string }[]>) {
  const api = await providerApi(({ path, query, headers }) => {
    if (headers.authorization !== "Bearer rk_test_1") return refusal(401);
    const all = lists[path.replace("/v1/issuing/", "")] ?? [];
    const start = all.findIndex(({ id }) => id === query.starting_after) + 1;
    const end = start + Number(query.limit);
    return { object: "list", data: all.slice(start, end), has_more: end < all.length };
  });
  const server = await startStripe({ api: { base_url: api.url, key: "rk_test_1", page_size: 2 } });
  const as_of = new Date(Date.now() - 7 * DAY_MS).toISOString();
  await server.admin("PUT", "/v1/accounts/a1/balance", { amount_minor: 200_00, currency: "USD", as_of });
  await server.admin("PUT", `/v1/cards/${ACCOUNT.replace(":", "/")}`, { account: "a1" });
  async function sync() {
    const { engine, config } = server.tollgate;
    const period = { fromMs: Date.now() - 5 * DAY_MS, toMs: Date.now() };
    const run = { provider: "stripe", sync: stripe.sync as Sync<unknown>, settings: config.providers.stripe, period };
    const results: string[] = [];
    for await (const { id, result } of syncProvider(engine, run)) results.push(`${id} ${result}`);
    return results;
  }
  return { ...server, api, sync };
}

const approved = (id: string, amount: number, changes: object = {}) =>
  authorization({ id, amount, approved: true, request_history: [{ amount, approved: true }], ...changes });

test("sync books what was missed, and neither a second run nor the late events book it again", async () => {
  const created = nowSeconds() - 3 * DAY_SECONDS;
  const captured = transaction("ipi_1", -25_00, { created, authorization: "iauth_2" });
  const forced = transaction("ipi_2", -9_00, { created, authorization: null });
  const refund = transaction("ipi_3", 4_00, { created });
  const closed = approved("iauth_2", 30_00, { created, status: "closed", transactions: [captured] });
  const balance_transactions = [{ amount: 6_00, created }];
  const { sync, ask, tell, books, account, api } = await startWith({
    authorizations: [
      approved("iauth_1", 40_00),
      closed,
      approved("iauth_3", 50_00, { status: "reversed", amount: 0 }),
      approved("iauth_4", 7_00, { created }),
      approved("iauth_bad", 0.5),
    ],
    transactions: [captured, forced, refund, transaction("ipi_old", -1_00, { created: created - 9 * DAY_SECONDS })],
    disputes: [dispute(6_00, forced, { created: created - 60 * DAY_SECONDS, balance_transactions })],
  });
  await ask(request(40_00));
  await ask(request(50_00, {}, { id: "iauth_3" }));

  expect(await sync()).toEqual([
    "iauth_1 same",
    "iauth_2 changed",
    "iauth_3 changed",
    "iauth_4 changed",
    "iauth_bad unreadable",
    "ipi_1 same",
    "ipi_2 changed",
    "ipi_3 changed",
    "ipi_old outside",
    "idp_1 changed",
  ]);
  expect(await books("a1")).toEqual([176_00, 47_00]);
  // Today's limit has only today's purchase.
  expect((await account("a1")).limits[0].used_minor).toBe(40_00);
  expect(api.calls[0]?.query).toEqual({
    limit: "2",
    "created[gte]": expect.stringMatching(/^\d{10}$/),
    "created[lt]": expect.stringMatching(/^\d{10}$/),
  });

  expect((await sync()).filter((line) => line.endsWith("changed"))).toEqual([]);
  await tell(event("issuing_authorization.created", approved("iauth_2", 30_00), created));
  for (const posting of [captured, forced, refund]) await tell(event("issuing_transaction.created", posting, created));
  await tell(event("issuing_dispute.funds_reinstated", dispute(6_00, "ipi_2"), created));
  expect(await books("a1")).toEqual([176_00, 47_00]);
});

test("a dispute finds the card of a capture that only sync has seen", async () => {
  const { sync, tell, books } = await startWith({ transactions: [transaction("ipi_1", -25_00)] });
  await sync();
  await tell(event("issuing_dispute.funds_reinstated", dispute(6_00, "ipi_1")));
  expect(await books("a1")).toEqual([181_00, 0]);
});

test("a list that is read while a request is being decided does not undo the approval", async () => {
  const asking = request(40_00);
  const { sync, ask, books } = await startWith({ authorizations: [asking.data.object as { id: string }] });
  await ask(asking);
  expect(await sync()).toEqual(["iauth_1 same"]);
  expect(await books("a1")).toEqual([200_00, 40_00]);
});
