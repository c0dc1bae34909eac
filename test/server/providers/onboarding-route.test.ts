import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test, vi } from "vitest";
import { EmbeddedStore } from "../../../engine/store/embedded.ts";
import { type Commit, StoreError } from "../../../engine/store/store.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";
import { startServer } from "../../support/server.ts";
import { suiteRedis } from "../../support/stores.ts";

const KEYS = { k1: await generateKeyPair("RS256"), k2: await generateKeyPair("RS256") };
const keySetOf = async (kid: keyof typeof KEYS) => ({ keys: [{ ...(await exportJWK(KEYS[kid].publicKey)), kid }] });
const KEY_SETS = { k1: await keySetOf("k1"), k2: await keySetOf("k2") };
const nowS = () => Math.floor(Date.now() / 1000);

function tokenOf(changes: object = {}, kid: keyof typeof KEYS = "k1", signer = kid) {
  const claims = { iss: "mcards", aud: "gateway", iat: nowS(), exp: nowS() + 300, consumer_id: "u1" };
  return new SignJWT({ ...claims, cardholder_card: { cardholder_card_uuid: "c1" }, ...changes })
    .setProtectedHeader({ alg: "RS256", kid })
    .sign(KEYS[signer].privateKey);
}

async function start(
  store: object | undefined,
  { answer = (): unknown => KEY_SETS.k1, settings = {}, options = {} } = {},
) {
  const jwks = await providerApi(answer);
  const onboarding = {
    jwks_url: `${jwks.url}/jwks`,
    issuer: "mcards",
    audience: "gateway",
    jwks_refetch: "5m",
    ...settings,
  };
  const server = await startServer({ config: { store, providers: { mcards: { secret: "s", onboarding } } } }, options);
  return {
    ...server,
    jwks,
    onboard: async (token: string | Promise<string>) =>
      server.post("/mcards/onboarding?account=x", '{"account": "x"}', { authorization: `Bearer ${await token}` }),
    card: async () => (await server.admin("GET", "/v1/cards/mcards/c1")).body,
  };
}

describeWith("redis-server")("mCards onboarding", () => {
  const redis = suiteRedis();

  test("has no route unless it is configured", async () => {
    const server = await startServer({ config: { providers: { mcards: { secret: "s" } } } });
    expect((await server.post("/mcards/onboarding", "")).status).toBe(404);
  });

  test("links the card to its holder's account, once across instances", async () => {
    const store = redis.fresh();
    const [a, b] = [await start(store), await start(store)];
    const token = await tokenOf();
    const replies = await Promise.all([a, b, a, b].map((server) => server.onboard(token)));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
    expect(replies.find(({ status }) => status === 200)?.body).toEqual({ card: "c1", account: "mcards:u1" });

    await a.fund("mcards:u1", 20_00);
    expect((await b.send("mcards", { card: "c1" })).outcome).toBe("approve");
    await a.admin("PUT", "/v1/cards/mcards/c1", { account: null });
    expect((await b.onboard(token)).body.detail).toBe("the token has been used");
    expect((await a.card()).linked).toBe(false);
    expect((await a.admin("GET", "/v1/cards/mcards/c1", undefined, token)).status).toBe(401);
    expect([...a.logLines, ...b.logLines].join()).not.toContain(token.split(".")[1]);
  });

  test("does not move a card that is linked elsewhere", async () => {
    const server = await start(redis.fresh(), { settings: { account_per: "card", account_prefix: "wallet-" } });
    await server.admin("PUT", "/v1/cards/mcards/c1", { account: "household" });
    const token = await tokenOf();
    expect((await server.onboard(token)).status).toBe(409);
    expect((await server.card()).account).toBe("household");
    await server.admin("PUT", "/v1/cards/mcards/c1", { account: null });
    expect((await server.onboard(token)).body.account).toBe("wallet-c1");
  });

  test("of two holders who claim one card at once, one gets it", async () => {
    const server = await start(redis.fresh());
    const tokens = [await tokenOf(), await tokenOf({ consumer_id: "u2" })];
    const replies = await Promise.all(tokens.map(server.onboard));
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
    expect((await server.card()).account).toBe(replies.find(({ status }) => status === 200)?.body.account);
  });

  test("refuses bad tokens, and fetches the keys once for all of them", async () => {
    const server = await start(redis.fresh());
    const cases = [
      [tokenOf({ iss: "other" }), '"iss"'],
      [tokenOf({ aud: "other" }), '"aud"'],
      [tokenOf({ exp: undefined }), '"exp"'],
      [tokenOf({ exp: nowS() - 60 }), "expired"],
      [tokenOf({ iat: nowS() - 3600 }), "expired"],
      [tokenOf({}, "k1", "k2"), "signed"],
      [tokenOf({}, "k2"), "signed"],
      [new SignJWT({}).setProtectedHeader({ alg: "HS256", kid: "k1" }).sign(new Uint8Array(32)), "signed"],
      ["nonsense", "signed"],
    ] as const;
    const replies = await Promise.all(cases.map(([token]) => server.onboard(token)));
    expect(replies.map(({ body }) => body)).toMatchObject(
      cases.map(([, words]) => ({ status: 401, detail: expect.stringContaining(words) })),
    );
    expect((await server.onboard(tokenOf({ cardholder_card: {} }))).status).toBe(400);
    expect((await server.card()).status).toBe(404);
    expect(server.jwks.calls).toHaveLength(1);
  });

  test("takes up a new key, and drops the old", async () => {
    let keySet = KEY_SETS.k1;
    const server = await start(redis.fresh(), { answer: () => keySet, settings: { jwks_refetch: "1s" } });
    expect((await server.onboard(tokenOf())).status).toBe(200);
    keySet = KEY_SETS.k2;
    const isTaken = async () => expect((await server.onboard(tokenOf({}, "k2"))).status).toBe(200);
    await vi.waitFor(isTaken, { timeout: 10_000, interval: 200 });
    expect((await server.onboard(tokenOf({ jti: "another" }))).status).toBe(401);
  });

  test("does not press a JWKS that is failing", async () => {
    const server = await start(redis.fresh(), { answer: () => refusal(500) });
    for (let tries = 0; tries < 3; tries++) expect((await server.onboard(tokenOf())).status).toBe(503);
    expect(server.jwks.calls).toHaveLength(1);
  });

  test.each(["card|", "used-token|"])("a failure to write %s leaves the token good", async (name) => {
    let isFailing = true;
    class FailingStore extends EmbeddedStore {
      override commit(commit: Commit) {
        const isHit = isFailing && commit.guard?.key.includes(name);
        return isHit ? Promise.reject(new StoreError("the disk is full")) : super.commit(commit);
      }
    }
    const server = await start(undefined, { options: { store: new FailingStore(folderWith()) } });
    const token = await tokenOf();
    expect((await server.onboard(token)).status).toBe(503);
    isFailing = false;
    expect((await server.onboard(token)).status).toBe(200);
    expect((await server.card()).account).toBe("mcards:u1");
  });
});
