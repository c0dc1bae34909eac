import { readdirSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { Child } from "../../bench/rig/child.ts";
import { CLI } from "../../bench/rig/server-process.ts";
import { folderWith, tollgateIn } from "../support/files.ts";
import { startServer } from "../support/server.ts";

describe("the console's files", () => {
  it("are on the admin listener alone, need no token, and allow nothing from outside", async () => {
    const { url, adminUrl } = await startServer();
    for (const path of ["/", "/console/"]) expect((await fetch(adminUrl + path)).url).toBe(`${adminUrl}/console`);
    const policy = (await fetch(`${adminUrl}/console`)).headers.get("content-security-policy");
    expect(policy).toContain("default-src 'none'");
    expect(policy).not.toMatch(/unsafe|\*|http/);
    expect((await fetch(`${url}/console`)).status).toBe(404);

    const statusOf = async (path) => (await fetch(adminUrl + path)).status;
    for (const name of ["main.js", "pages/rules.js"]) expect(await statusOf(`/console/${name}`)).toBe(200);
    for (const name of ["none.js", "..%2Fserve.js", "..%2F/styles.js", "main.ts"])
      expect(await statusOf(`/console/${name}`)).toBe(404);
    for (const path of ["/v1/console", "/v1/statistics"]) expect(await statusOf(path)).toBe(401);
  });
});

describe("tollgate demo", { timeout: 120_000 }, () => {
  it("fills a server of its own, ignores the configuration, and leaves nothing behind", async () => {
    const [cwd, temporary] = [folderWith({ "tollgate.yaml": "not: [a configuration" }), folderWith()];
    const env = { ...process.env, TMPDIR: temporary };
    const child = new Child(process.execPath, [CLI, "demo", "--seconds", "1"], { cwd, env });
    onTestFinished(() => child.end());
    const [, url, token] = await child.printed(
      /Console: +(\S+)\/console\nToken: +(\S+)[\s\S]*traffic has ended/,
      90_000,
    );
    const get = async (path) => (await fetch(url + path, { headers: { authorization: `Bearer ${token}` } })).json();

    const { rules, recent } = await get("/v1/statistics");
    const countsOf = (id) => rules.find((rule) => rule.id === id);
    expect(recent.outcomes.approve).toBeGreaterThan(recent.outcomes.decline);
    expect(countsOf("card-testing").live).toBeGreaterThan(100);
    expect(countsOf("risky-abroad")).toMatchObject({ live: 0, changes: expect.toSatisfy((changes) => changes > 0) });
    expect(await get("/v1/cards/api/card-4401")).toMatchObject({ state: "frozen", frozen_by: "freeze-tested-card" });
    expect((await get("/v1/parked-events")).events).toHaveLength(1);
    const oldest = (await get("/v1/decisions?outcome=approve&limit=1000")).decisions.slice(-60);
    const transactions = await Promise.all(
      oldest.map(({ account, transaction }) => get(`/v1/accounts/${account}/transactions/api/${transaction}`)),
    );
    const endings = new Set(transactions.map(({ history }) => history.at(-1).type));
    expect(endings).toEqual(new Set(["request", "clearing", "reversal"]));
    expect((await fetch(`${url}/console/main.js`)).status).toBe(200);

    expect(await child.end("SIGINT")).toBe(0);
    expect([readdirSync(cwd), readdirSync(temporary)]).toEqual([["tollgate.yaml"], []]);
  });

  it("refuses traffic beyond its bounds", async () => {
    const { code, stderr } = await tollgateIn(folderWith(), "demo", "--rate", "5000");
    expect([code, stderr]).toEqual([2, expect.stringContaining("from 1 to 20")]);
  });
});
