import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { openApiDocument } from "../../../server/admin/openapi.ts";
import { REPLIES } from "../../../server/admin/openapi-replies.ts";
import { ENDPOINTS } from "../../../server/admin/routes/endpoints.ts";
import { FACT_FIELDS } from "../../../server/admin/routes/json-facts.ts";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";

const document = JSON.parse(JSON.stringify(openApiDocument(ENDPOINTS)));
const operations = Object.values(document.paths).flatMap(Object.values);
const bodyOf = (operation) => operation.requestBody.content["application/json"].schema;

// Clients must allow for new fields. Here one that the document lacks is a failure.
const components = JSON.parse(JSON.stringify(document.components), (_, value) =>
  value?.type === "object" && value.properties ? { additionalProperties: false, ...value } : value,
);
const ajv = new Ajv2020({ strict: false, validateFormats: false });
const mistakesIn = (value, schema) => (ajv.validate({ ...schema, components }, value) ? [] : ajv.errors);

const PURCHASE = { id: "t1", card: "c1", account: "a1", amount_minor: 300_00, currency: "USD" };

test("the admin listener serves a valid OpenAPI 3.1 document, without a token", async () => {
  const { adminUrl, url } = await startServer();
  const served = await (await fetch(`${adminUrl}/openapi.json`)).json();
  expect(served).toEqual(document);
  const validator = new Validator();
  expect(await validator.validate(served)).toEqual({ valid: true });
  expect(validator.version).toBe("3.1");
  expect((await fetch(`${url}/openapi.json`)).status).toBe(404);
});

test("every endpoint is in it under a name of its own, with schemas that compile", () => {
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(ENDPOINTS.length);
  expect(ENDPOINTS.map(({ method, path }) => `${method} ${path}`)).toEqual(
    expect.arrayContaining(Object.keys(REPLIES)),
  );
  for (const operation of operations.filter(({ requestBody }) => requestBody))
    expect(() => ajv.compile(bodyOf(operation)), operation.operationId).not.toThrow();
  expect(document.paths["/v1/decisions"].get.parameters).toContainEqual(
    expect.objectContaining({
      name: "outcome",
      in: "query",
      schema: expect.objectContaining({ enum: expect.arrayContaining(["decline"]) }),
    }),
  );
});

test("a decision request has every fact", () => {
  const { properties } = bodyOf(document.paths["/v1/decisions"].post);
  for (const [outer, inner = outer] of [...FACT_FIELDS.keys()].map((field) => field.split(".")))
    expect(JSON.stringify({ [outer]: properties[outer] })).toContain(`"${inner}":`);
});

test.each([
  [true, { mcc: 742, merchant: { name: "CAFE", country: "USA" }, wallet: "apple", field_of_their_own: 1 }],
  [true, { wallet: { type: "apple", device_score: 2 }, entry_mode: "a_new_way", risk_score: null }],
  [false, { amount_minor: 1.5 }],
  [false, { id: undefined }],
  [false, { kind: "purchase" }],
  [false, { card_present: "yes" }],
  [false, { healthcare: { total_minor: -1 } }],
])("the document and the server agree (valid: %s) on %j", async (isValid, changes) => {
  const body = { ...PURCHASE, ...changes };
  const { status } = await (await startServer()).admin("POST", "/v1/decisions", body);
  expect(status).toBe(isValid ? 200 : 400);
  expect(mistakesIn(body, bodyOf(document.paths["/v1/decisions"].post)).length === 0).toBe(isValid);
});

test("real replies are as described", async () => {
  const server = await startServer({
    rules: `${DEFAULT_RULES}
  - { id: large, mode: shadow, when: { amount: { gt: 250.00 } }, then: decline }
  - { id: risky, when: { risk_score: { gt: 900 } }, then: decline }
  - { id: household, limit: { per: account, window: month, count: 90 } }
  - { id: team, limit: { per: group.team, window: quarter, amount: 900.00 } }
  - { id: everyone, limit: { per: program, window: month, amount: 9000.00 } }
facts: { grade: number }
managed_lists: [blocked]`,
  });
  const described = new Set();
  async function call(method, path, body?) {
    const fits = (template) => new RegExp(`^${template.replace(/\{\w+\}/g, "[^/]+")}(\\?|$)`).test(path);
    const template = Object.keys(document.paths).find(fits);
    const reply = await server.admin(method, path, body);
    const { responses } = document.paths[template][method.toLowerCase()];
    const { content } = responses[reply.status] ?? components.responses.Problem;
    expect(mistakesIn(reply.body, content[reply.headers.get("content-type")].schema), path).toEqual([]);
    if (reply.status < 300) described.add(`${method} ${template.replace(/\{(\w+)\}/g, ":$1")}`);
    return reply.body;
  }

  await call("PUT", "/v1/accounts/a1", { tags: ["gold"] });
  await call("PUT", "/v1/accounts/a1/balance", { amount_minor: 1000_00, currency: "USD" });
  await call("PUT", "/v1/cards/api/c1", { account: "a1", contact: { phone: "+15550100199" } });
  await call("PUT", "/v1/cards/api/c1", { groups: { team: "sales" }, custom: { grade: 2 }, last_four: "0042" });
  await call("GET", "/v1/cards/api/c1");
  const { id } = await call("POST", "/v1/decisions", { ...PURCHASE, mcc: "5812", merchant: { name: "CAFE" } });
  const declined = await call("POST", "/v1/decisions", { ...PURCHASE, id: "t2", custom: { grade: 3 } });
  await call("POST", `/v1/decisions/${declined.id}/allow`);
  await call("PUT", "/v1/cards/api/c2", { replaces: "c1" });
  for (const [owner, rule, ceiling] of [
    ["cards/api/c1", "daily", { amount_minor: 600_00, until: "2999-01-01T00:00:00Z" }],
    ["accounts/a1", "household", { count: 5 }],
    ["groups/team/sales", "team", { amount_minor: 1 }],
  ]) {
    await call("PUT", `/v1/${owner}/limits/${rule}`, ceiling);
    await call("POST", "/v1/decisions?dry_run=true", { ...PURCHASE, id: "t4", amount_minor: 400_00 });
    await call("DELETE", `/v1/${owner}/limits/${rule}`);
  }
  await call("GET", "/v1/groups/team/sales");
  await call("GET", "/v1/program");
  await call("POST", "/v1/decisions?dry_run=true", { ...PURCHASE, id: "t3" });
  await call("POST", "/v1/events", { id: "e1", type: "reversal", transaction: "t1", card: "c1", amount_minor: 1_00 });
  await call("GET", "/v1/decisions");
  await call("GET", `/v1/decisions/${id}`);
  await call("GET", "/v1/accounts/a1");
  await call("GET", "/v1/accounts/a1/transactions/api/t1");
  await call("DELETE", "/v1/accounts/a1/holds/api/t1");
  await call("PUT", "/v1/lists/blocked/m1", { until: "2099-01-01T00:00:00Z", note: "chargebacks" });
  for (const path of ["", "/blocked", "/blocked/m1"]) await call("GET", `/v1/lists${path}`);
  await call("POST", "/v1/rules", { when: { mcc: "6011" }, then: "decline" });
  expect(await call("GET", "/v1/accounts/nobody")).toMatchObject({ status: 404 });
  expect([...described].sort()).toEqual(Object.keys(REPLIES).sort());
});
