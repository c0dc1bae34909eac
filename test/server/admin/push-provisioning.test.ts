import { expect, test } from "vitest";
import { ACCOUNT, CARD, startLithic, tokenization } from "../../adapters/lithic/wire.ts";
import { describeWith } from "../../support/programs.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";
import { suiteRedis } from "../../support/stores.ts";

const RULES = `version: 1
rules:
  - id: foreign-push
    on: tokenization
    when: { wallet.source: push, wallet.push_requested: false }
    then: decline
`;

const ANDROID = { client_device_id: "d1", client_wallet_account_id: "w1" };

describeWith("redis-server")("push provisioning", () => {
  const redis = suiteRedis();

  async function start(answer: () => unknown) {
    const api = await providerApi(answer);
    const server = await startLithic(redis.fresh(), { api: { base_url: api.url, key: "api-key-1" } }, RULES);
    const provision = (body: object = { digital_wallet: "GOOGLE_PAY", ...ANDROID }, card = CARD) =>
      server.admin("POST", `/v1/cards/lithic/${card}/provision`, body);
    const push = async (card_token = CARD) => {
      const request = tokenization({ card_token, tokenization_source: "PUSH_PROVISION" });
      return (await server.ask("tokenization", request)).tokenization_decision;
    };
    return { ...server, calls: api.calls, provision, push };
  }

  test.each([
    [
      { digital_wallet: "APPLE_PAY", certificate: "Yw==", nonce: "bg==", nonce_signature: "cw==" },
      { encryptedData: "hush" },
    ],
    [{ digital_wallet: "GOOGLE_PAY", ...ANDROID }, "hush"],
    [{ digital_wallet: "SAMSUNG_PAY", ...ANDROID }, "hush"],
  ])("a rule tells our own push from another: %j", async (request, provisioning_payload) => {
    const server = await start(() => ({ provisioning_payload }));
    expect(await server.push()).toBe("DECLINE");
    const reply = await server.provision(request);
    expect([reply.body, reply.headers.get("cache-control")]).toEqual([{ provisioning_payload }, "no-store"]);
    expect(server.calls).toMatchObject([
      { method: "POST", path: `/v1/cards/${CARD}/provision`, headers: { authorization: "api-key-1" } },
    ]);
    expect(JSON.parse(server.calls[0]?.body ?? "")).toEqual(request);
    expect([await server.push(), await server.push("another-card")]).toEqual(["APPROVE", "DECLINE"]);

    const kept = [...server.logLines];
    for await (const write of server.tollgate.engine.queues.store.dump()) kept.push(JSON.stringify(write));
    expect(kept.join()).toContain("pushRequestedMs");
    expect(kept.join()).not.toMatch(/hush|api-key-1/);
  });

  test("Lithic is not called for a bad request, or a card or account that is not active", async () => {
    const server = await start(() => ({ provisioning_payload: "hush" }));
    const detailOf = async (...args: Parameters<typeof server.provision>) => {
      const { status, body } = await server.provision(...args);
      return `${status} ${body.detail}`;
    };
    expect(await detailOf({})).toBe("400 digital_wallet: is required");
    expect(await detailOf({ digital_wallet: "GOOGLE_PAY", nonce: "bg==" })).toContain("400 nonce: does not apply");
    expect(await detailOf({ digital_wallet: "APPLE_PAY", nonce: "bg==" })).toContain("400 certificate: is required");
    expect(await detailOf({ digital_wallet: "GOOGLE_PAY" })).toBe("400 client_device_id: is required for GOOGLE_PAY");
    expect(await detailOf({ digital_wallet: "SAMSUNG_PAY", client_device_id: "d1" })).toBe(
      "400 client_wallet_account_id: is required for SAMSUNG_PAY",
    );
    expect(await detailOf(undefined, "a%2Fb")).toContain("400 the card's id");
    await server.tollgate.engine.apply({ about: "account", account: ACCOUNT, state: "frozen" });
    expect(await detailOf()).toBe("409 the card's account is frozen");
    for (const state of ["frozen", "closed"]) {
      await server.setCard({ state });
      expect(await detailOf()).toBe(`409 the card is ${state}`);
    }
    expect(server.calls).toEqual([]);
  });

  test("a push that Lithic refused is neither repeated nor remembered", async () => {
    const answers = [refusal(401), refusal(404), refusal(422), refusal(429, { "retry-after": "7" }), {}];
    const server = await start(() => answers.shift());
    for (const status of [502, 404, 422, 503, 502]) {
      const reply = await server.provision();
      expect([reply.status, reply.headers.get("retry-after")]).toEqual([status, status === 503 ? "7" : null]);
      expect(reply.text).not.toContain("private");
    }
    expect(await server.push()).toBe("DECLINE");
  });
});
