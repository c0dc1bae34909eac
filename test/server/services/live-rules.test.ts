import { randomUUID } from "node:crypto";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { withDraft } from "../../../engine/program/api-rules.ts";
import { folderWith } from "../../support/files.ts";
import { describeWith } from "../../support/programs.ts";
import { startServer } from "../../support/server.ts";
import { suiteRedis, testRedis } from "../../support/stores.ts";

const PATIENTLY = { timeout: 15_000, interval: 100 };
const withPubs = (mccs = "5813") => `version: 1\nlists: { pubs: [${mccs}] }\nrules: []\n`;
const NO_LISTS = "version: 1\nrules: []\n";
const NO_PUBS = { id: "no-pubs", when: { mcc: "$pubs" }, then: "decline" };
const blocking = (mcc: string) => ({ id: `no-${mcc}`, when: { mcc }, then: "decline" });

async function start(rules: string, config = {}) {
  const admin = { deadline_ms: 20_000, fallback: "approve" };
  const server = await startServer({ rules, config: { funds: { source: "none" }, admin, ...config } });
  const post = (path: string, body?: object) => server.admin("POST", `/v1/${path}`, body);
  return {
    ...server,
    post,
    async outcomeAt(mcc: string, card = "c1") {
      return (await post("decisions", { id: randomUUID(), card, amount_minor: 1_00, mcc })).body.outcome;
    },
    async enact(rule) {
      expect((await post("rules", rule)).status).toBe(201);
      expect((await post(`rules/${rule.id}/promote`)).body.state).toBe("live");
    },
    /** Stores a live rule without saving its lists, as the first release did. */
    plant: (rule) =>
      server.tollgate.rules.stored.change(rule.id, (_, createdMs) => ({
        ...withDraft({ id: rule.id, createdMs, versions: [] }, { rule, counter: "c", createdMs, createdBy: "admin" }),
        live: 1,
        draft: undefined,
      })),
    rule: async (id: string) => (await server.admin("GET", `/v1/rules/${id}`)).body,
  };
}

describe("after a restart with other files", () => {
  async function restarted(before: string, rule: object, after: string) {
    const config = { data_dir: folderWith() };
    const first = await start(before, config);
    await first.enact(rule);
    await first.tollgate.close();
    return start(after, config);
  }

  test.each([
    ["has gone", NO_LISTS],
    ["no longer holds MCCs", withPubs("The Red Lion")],
  ])("a rule whose list %s runs with the list it had, and is reported", async (_, files) => {
    const server = await restarted(withPubs(), NO_PUBS, files);
    expect([await server.outcomeAt("5813"), await server.outcomeAt("5411")]).toEqual(["decline", "approve"]);
    expect((await server.rule("no-pubs")).error).toContain("It runs with the lists it had before");
    expect(await server.metric("tollgate_api_rules_misfit")).toBe(1);
    expect(server.logLines.join()).toContain('"rule":"no-pubs"');

    await server.post("rules/no-pubs/deactivate");
    expect(await server.metric("tollgate_api_rules_misfit")).toBe(0);
    expect((await server.post("rules/no-pubs/promote")).status).toBe(409);
  });

  test("the list it had is the latest, and a reload that drops the list is refused", async () => {
    const config = { data_dir: folderWith() };
    const first = await start(withPubs(), config);
    await first.enact(NO_PUBS);
    writeFileSync(first.tollgate.config.rules, withPubs("5921"));
    expect(await first.tollgate.reload()).toBe(true);
    writeFileSync(first.tollgate.config.rules, NO_LISTS);
    expect(await first.tollgate.reload()).toBe(false);
    await first.tollgate.rules.sync();
    await first.tollgate.close();
    const second = await start(NO_LISTS, config);
    expect([await second.outcomeAt("5813"), await second.outcomeAt("5921")]).toEqual(["approve", "decline"]);
  });

  test("a rule whose id the files have taken applies beside the files' rule", async () => {
    const files = "version: 1\nrules: [{ id: no-5813, when: { mcc: 7995 }, then: decline }]";
    const server = await restarted(NO_LISTS, blocking("5813"), files);
    expect([await server.outcomeAt("5813"), await server.outcomeAt("7995")]).toEqual(["decline", "decline"]);
    expect((await server.rule("no-5813")).error).toContain("the files now use its id");
  });

  test("a score that has lost its thresholds is reported", async () => {
    const server = await restarted(`${NO_LISTS}scoring: { decline: 50 }`, { id: "s", then: { score: 60 } }, NO_LISTS);
    expect((await server.rule("s")).error).toContain("thresholds");
  });
});

test("a live rule that cannot be read declines its scope on a running instance, and stops another from starting", async () => {
  const config = { data_dir: folderWith() };
  const server = await start(NO_LISTS, config);
  await server.plant({ id: "lenient", when: { mcc: "$pubs" }, then: { tag: "pub" } });
  await server.plant({ ...NO_PUBS, scope: { cards: "c1" } });
  await server.tollgate.rules.sync();
  expect([await server.outcomeAt("5411", "c1"), await server.outcomeAt("5411", "c2")]).toEqual(["decline", "approve"]);
  await server.post("rules/lenient/deactivate");
  await server.tollgate.close();
  await expect(start(NO_LISTS, config)).rejects.toThrow(/the rule "no-pubs".*cannot be read.*pubs/);
});

describeWith("redis-server")("on one Redis", () => {
  const redis = suiteRedis();

  test("an instance whose files lack a list applies another's rule, and both report their versions", async () => {
    const store = { ...redis.fresh(), stall_ms: 10_000 };
    const [first, second] = [await start(withPubs(), { store }), await start(NO_LISTS, { store })];
    await first.enact(NO_PUBS);
    await second.tollgate.rules.sync();
    expect([await second.outcomeAt("5813"), await second.outcomeAt("5411")]).toEqual(["decline", "approve"]);

    await vi.waitFor(() => expect(first.logLines.join()).toContain("different versions of the rule files"), PATIENTLY);
    expect(await first.metric("tollgate_rules_versions")).toBe(2);
    writeFileSync(second.tollgate.config.rules, withPubs());
    await vi.waitFor(async () => expect(await first.metric("tollgate_rules_versions")).toBe(1), PATIENTLY);
    expect(await second.metric("tollgate_api_rules_misfit")).toBe(0);
  });

  test("one store's rules are not put into another", async () => {
    const data_dir = folderWith();
    const first = await start(NO_LISTS, { store: redis.fresh(), data_dir });
    await first.enact(blocking("5813"));
    await first.tollgate.close();
    expect(await (await start(NO_LISTS, { store: redis.fresh(), data_dir })).outcomeAt("5813")).toBe("approve");
  });

  test("a damaged copy is reported, and the store's rules are used", async () => {
    const config = { store: redis.fresh(), data_dir: folderWith() };
    const first = await start(NO_LISTS, config);
    await first.enact(blocking("5813"));
    await first.tollgate.close();
    const copy = readdirSync(config.data_dir).find((name) => name.startsWith("api-rules"));
    writeFileSync(join(config.data_dir, copy), "garbage");
    const second = await start(NO_LISTS, config);
    expect(await second.outcomeAt("5813")).toBe("decline");
    expect(second.logLines.join()).toContain("cannot be read");
  });
});

describeWith("redis-server")("when Redis fails", () => {
  test("rules outlast a restart during the outage, and are put back into the emptied store", async () => {
    const redis = await testRedis();
    const config = { store: redis.url, data_dir: folderWith() };
    const first = await start(withPubs(), config);
    await first.enact(NO_PUBS);
    await first.tollgate.close();
    await redis.kill();

    const second = await start(withPubs(), config);
    expect([await second.outcomeAt("5813"), await second.outcomeAt("5411")]).toEqual(["decline", "approve"]);

    await redis.restart();
    await vi.waitFor(() => expect(second.logLines.join()).toContain("they are put back"), PATIENTLY);
    const newcomer = await start(NO_LISTS, { store: redis.url });
    expect([await newcomer.outcomeAt("5813"), await newcomer.outcomeAt("5411")]).toEqual(["decline", "approve"]);
  });

  test("a store that has gone back in time gets later rules back, and does not revive a deleted one", async () => {
    const redis = await testRedis();
    const server = await start(NO_LISTS, { store: redis.url });
    await server.enact(blocking("5411"));
    await redis.call("SAVE");
    await server.enact(blocking("5813"));
    await server.post("rules/no-5411/deactivate");
    await server.admin("DELETE", "/v1/rules/no-5411");
    await redis.restart();

    await vi.waitFor(() => expect(server.logLines.join()).toContain("they are put back"), PATIENTLY);
    for (const { outcomeAt } of [server, await start(NO_LISTS, { store: redis.url })])
      expect([await outcomeAt("5813"), await outcomeAt("5411")]).toEqual(["decline", "approve"]);
  });
});
