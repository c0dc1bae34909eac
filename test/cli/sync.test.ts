import { createHmac } from "node:crypto";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { DAY_MS } from "../../formats/time.ts";
import { BOOKS, usd } from "../adapters/lithic/wire.ts";
import { tollgateIn } from "../support/files.ts";
import { describeWith } from "../support/programs.ts";
import { type ApiCall, providerApi, refusal } from "../support/provider-api.ts";
import { configFileOf, startServer } from "../support/server.ts";
import { suiteRedis } from "../support/stores.ts";

const syncIn = (configFile: string, ...args: string[]) => tollgateIn(dirname(configFile), "sync", ...args);

function transaction(token: string, amount: number, isSettled: boolean, created = new Date().toISOString()) {
  const types = isSettled ? ["AUTHORIZATION", "CLEARING"] : ["AUTHORIZATION"];
  return {
    ...{ token, card_token: "c1", created, merchant: BOOKS, status: isSettled ? "SETTLED" : "PENDING" },
    amounts: { hold: usd(isSettled ? 0 : -amount), settlement: usd(isSettled ? -amount : 0) },
    events: types.map((type) => ({ token: token + type, type, created, amount, result: "APPROVED" })),
  };
}

const PAGINGS = {
  cursor(all: { token: string }[], { query }: ApiCall) {
    const start = all.findIndex(({ token }) => token === query.starting_after) + 1;
    const end = start + Number(query.page_size);
    return { data: all.slice(start, end), has_more: end < all.length };
  },
  "page number"(all: unknown[], { query }: ApiCall) {
    const [page, size] = [Number(query.page ?? 1), Number(query.page_size)];
    return { data: all.slice((page - 1) * size, page * size), page, total_pages: Math.ceil(all.length / size) };
  },
};

describeWith("redis-server")("tollgate sync", { timeout: 60_000 }, () => {
  const redis = suiteRedis();
  const serve = (providers: object) => startServer({ config: { store: redis.fresh(), providers } });

  test.each(Object.entries(PAGINGS))("lithic, by %s: a dry run shows what the run then books", async (_, pageOf) => {
    const all: { token: string }[] = [];
    const api = await providerApi((call) => (call.headers.authorization === "k1" ? pageOf(all, call) : refusal(401)));
    const server = await serve({ lithic: { api: { base_url: api.url, key: "k1", page_size: 2 } } });
    const balance = { amount_minor: 200_00, currency: "USD", as_of: new Date(Date.now() - 60_000).toISOString() };
    await server.admin("PUT", "/v1/accounts/lithic:c1/balance", balance);
    const old = new Date(Date.now() - 2 * DAY_MS).toISOString();
    all.push(transaction("t1", 40_00, false), transaction("bad", 0.5, false), transaction("t2", 25_00, true));
    all.push(transaction("t0", 9_00, false, old));
    const lines = "t1 on lithic:c1: held +40.00, spent +40.00 USD\nt2 on lithic:c1: balance -25.00, spent +25.00 USD\n";

    const dry = await syncIn(server.configFile, "lithic", "--from", "1d", "--dry-run");
    expect(dry.stdout).toContain(`${lines}4 listed: 2 would change, 0 unchanged, 1 unreadable, 1 outside the period.`);
    expect(await server.account("lithic:c1")).toMatchObject({ held_minor: 0, balance_minor: 200_00, cards: [] });

    const real = await syncIn(server.configFile, "lithic", "--from", "1d");
    expect(real).toMatchObject({ code: 1, stdout: expect.stringContaining(lines) });
    expect(real.stderr).toMatch(/^item 2 \("bad"\): amounts.hold.amount: /);
    expect(await server.account("lithic:c1")).toMatchObject({ held_minor: 40_00, balance_minor: 175_00 });
    const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
    expect(api.calls[0]).toMatchObject({ path: "/v1/transactions", query: { begin: time, end: time } });
    expect(Date.parse(api.calls[0]?.query.end ?? "")).toBeGreaterThan(Date.parse(balance.as_of));
  });

  test("lithic: asks for exactly the period, and for no more than 100 a page", async () => {
    const api = await providerApi(() => ({ data: [], has_more: false }));
    const providers = { lithic: { api: { base_url: api.url, key: "k1", page_size: 500 } } };
    const day = new Date(Date.now() - DAY_MS).toISOString().slice(0, 10);
    const period = ["--from", `${day}T09:15:00+02:00`, "--to", `${day}T08:00:00.250Z`];
    const result = await syncIn(configFileOf({ config: { providers } }), "lithic", ...period);
    expect(result).toMatchObject({ code: 0, stderr: expect.stringContaining("warning: lithic: api.page_size is 500") });
    expect(api.calls[0]?.query).toEqual({ begin: `${day}T07:15:00Z`, end: `${day}T08:00:01Z`, page_size: "100" });
  });

  test("mansar: reads past old requests and short pages, in whatever order they come", async () => {
    const all = [0, 9, 9, 1].map((daysAgo, id) => ({
      id,
      attributes: { status: "Approved", amount: 10_00, createdAt: new Date(Date.now() - daysAgo * DAY_MS) },
      relationships: { account: { data: { id: "a1" } }, card: { data: { id: "c1" } } },
    }));
    const api = await providerApi(({ query }) => ({ data: all.slice(Number(query["page[offset]"])).slice(0, 3) }));
    const server = await serve({ mansar: { secret: "s", api: { base_url: api.url, token: "t1" } } });
    const { code, stdout } = await syncIn(server.configFile, "mansar", "--from", "7d");
    expect(code).toBe(0);
    expect(stdout).toContain("request:3 on mansar:a1: spent +10.00 USD\n4 listed: 2 changed, 0 unchanged");
    expect(api.calls.map(({ query }) => query["page[offset]"])).toEqual(["0", "3", "4"]);
    expect(api.calls[0]).toMatchObject({ path: "/authorization-requests", headers: { authorization: "Bearer t1" } });
  });

  test("mcards: signs, keeps to its tier, and sets states and contact details", async () => {
    const all = [
      { status: "active", phone_number: "+15550100199", cards: [{ uuid: "c1", status: "inactive" }, "c2"] },
      { id: "h2", name: "no cards" },
      { status: "closed", phone_number: "555 0100", cardholder_card: { cardholder_card_uuid: "c3" } },
    ];
    const signed = `HMAC_256 k1;${createHmac("sha256", "s1").update("null").digest("hex")}`;
    const api = await providerApi(({ headers, path, query }, index) => {
      if (headers.authorization !== signed || path !== "/api/distributors/v1/cardholders") return refusal(401);
      if (index === 1) return refusal(429, { "retry-after": "0" });
      const page = Number(query.page);
      const cardholders = all.slice(page * 2 - 2, page * 2);
      return { cardholders, pagination: { page, per_page: 2, count: cardholders.length, total_count: all.length } };
    });
    const settings = { base_url: api.url, key: "k1", secret: "s1", tier: "professional" };
    const server = await serve({ mcards: { secret: "s", api: settings } });
    const card = async (id: string) => (await server.admin("GET", `/v1/cards/mcards/${id}`)).body;
    await server.admin("PUT", "/v1/cards/mcards/c2", { state: "frozen", contact: { app: "Example Pay" } });

    const lines = "card c1: active -> frozen, new phone\ncard c2: new phone\ncard c3: active -> closed\n";
    expect((await syncIn(server.configFile, "mcards", "--dry-run")).stdout).toContain(lines);
    expect(await card("c1")).toMatchObject({ status: 404 });
    const gapsMs = api.calls.slice(1).map(({ atMs }, at) => atMs - Number(api.calls[at]?.atMs));
    expect(gapsMs.map((ms) => ms >= 200)).toEqual([true, true]);

    const { stdout, stderr } = await syncIn(server.configFile, "mcards");
    expect(stdout).toBe(`${lines}3 listed: 1 changed, 0 unchanged, 2 unreadable.\n`);
    expect(stderr).toMatch(
      /item 2 \("h2"\): cardholder_cards: is required.*\nitem 3: cardholder_phone: expected E.164/,
    );
    expect(await card("c1")).toMatchObject({ state: "frozen", linked: false, contact: { phone: "+15550100199" } });
    expect(await card("c2")).toMatchObject({ state: "frozen", contact: { phone: "+15550100199", app: "Example Pay" } });
    expect(await card("c3")).toMatchObject({ state: "closed" });
  });

  test.each([
    [["mcards"], 1, "sync needs providers.mcards.api"],
    [["lithic", "--from", "90d"], 1, "would be counted again"],
    [["lithic", "--from", "2030-02-30"], 1, "is not a span or a time"],
    [["lithic", "--from", "1d"], 3, "Lithic answered 503"],
  ])("%j exits with %i", async (args, code, message) => {
    const api = { base_url: (await providerApi(() => refusal(503))).url, key: "k1", retries: 0 };
    const result = await syncIn(configFileOf({ config: { providers: { lithic: { api } } } }), ...args);
    expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });
});
