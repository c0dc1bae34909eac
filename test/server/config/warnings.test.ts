import { expect, test } from "vitest";
import { parseConfig } from "../../../server/config/config-file.ts";
import { configWarnings } from "../../../server/config/warnings.ts";
import { folderWith, tollgateIn } from "../../support/files.ts";
import { startServer } from "../../support/server.ts";
import { starterConfig } from "../../support/starter.ts";

const [token, secret] = ["a-token-of-ample-length", "a-secret-of-ample-length"];
const mansar = (settings) => ({ providers: { mansar: { secret, ...settings } } });
const ledger = (timeout_ms) => ({ funds: { read_through: { url: "http://ledger/{account}", timeout_ms } } });
const warningsOf = (config) => configWarnings(parseConfig(JSON.stringify({ admin: { token }, ...config })));

test.each([
  [{ admin: { token: [token, "old"] } }, ["admin.token"]],
  [{ admin: { token, tokens: [{ name: "viewer", token, read_only: true }] } }, ["admin.tokens.0"]],
  [{ admin: { token, fallback: "approve" } }, ["admin.fallback"]],
  [mansar({ secret: token }), ["admin.token"]],
  [mansar({ events_secret: "short" }), ["providers.mansar.events_secret"]],
  [{ providers: { lithic: { events: { secret: "whsec_c2hvcnQ=" } } } }, ["providers.lithic.events.secret"]],
  [
    { providers: { mcards: { basic_auth: { username: "u", password: "p" } } } },
    ["providers.mcards.basic_auth.password"],
  ],
  [mansar({ fallback: "approve" }), ["providers.mansar.fallback"]],
  [mansar({ fallback: { approve_up_to: 50 } }), ["providers.mansar.fallback"]],
  [mansar({ fallback: { approve_up_to: 50, card_total: 200 } }), []],
  [{ funds: { unknown_account: "approve" } }, ["funds.unknown_account"]],
  [{ funds: { unknown_account: "approve", source: "none" } }, []],
  [{ ...ledger(900), ...mansar({ deadline_ms: 1000 }) }, ["funds.read_through.timeout_ms"]],
  [{ ...ledger(500), ...mansar({ deadline_ms: 1000 }) }, []],
  [{ funds: { unreported_debits_for: "5m" } }, ["funds.unreported_debits_for"]],
  [{ holds: { expire_after: "1h" } }, ["holds.expire_after"]],
  [{ holds: { by_mcc: { 5542: "2h" } } }, []],
  [{ retention: { transactions: "2d" } }, ["retention.transactions"]],
])("%j is warned of at %j", (config, paths) => {
  const warnings = warningsOf(config);
  expect(warnings.map(({ path }) => path.join("."))).toEqual(paths);
  for (const hidden of [token, secret]) expect(JSON.stringify(warnings)).not.toContain(hidden);
});

test("the starter configuration has none", async () => {
  expect(configWarnings(await starterConfig())).toEqual([]);
});

test("start-up warns of a short token by name, and the token still works", async () => {
  const { admin, logLines } = await startServer({ config: { admin: { tokens: [{ name: "support", token: "x" }] } } });
  expect(logLines.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ level: "warn", msg: expect.stringContaining('"support" is short enough to guess') }),
  );
  expect((await admin("GET", "/v1/rules", undefined, "x")).status).toBe(200);
});

test("check --strict fails on one, with its line, also where other secrets are not set", async () => {
  const config = `store: \${UNSET_URL}
admin:
  token: \${UNSET_TOKEN}
  tokens: [{ name: support, token: x }, { name: risk, token: "\${UNSET_RISK_TOKEN}" }]
`;
  const folder = folderWith({ "tollgate.yaml": config, "rules.yaml": "version: 1\nrules: []" });
  const [strict, lenient] = await Promise.all([
    tollgateIn(folder, "check", "--strict", "--json"),
    tollgateIn(folder, "check"),
  ]);
  expect([strict.code, lenient.code]).toEqual([1, 0]);
  expect(JSON.parse(strict.stdout).warnings).toMatchObject([
    { line: 4, message: expect.stringContaining('"support"') },
  ]);
});
