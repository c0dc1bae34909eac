/**
 * This folder is the admin listener: the admin API, its OpenAPI document, the metrics and the console's files.
 * This file checks each call's token, validates its query and body, and passes it to its endpoint in `routes/`.
 */
import type { Context, Hono } from "hono";
import { isSameSecret } from "../../adapters/kit/secrets.ts";
import { read } from "../../formats/schema.ts";
import type { Config } from "../config/config.ts";
import { ownProviders } from "../config/providers.ts";
import { baseApp } from "../http/base-app.ts";
import { MAX_BODY_BYTES, parseJson, readBody } from "../http/body.ts";
import { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { json, problem, tooLarge, toResponse, tryAgain } from "../http/respond.ts";
import type { Services } from "../services/services.ts";
import { openApiDocument } from "./openapi.ts";
import { audited } from "./routes/audit.ts";
import type { AuditDetails, Caller, Endpoint } from "./routes/endpoint.ts";
import { ENDPOINTS } from "./routes/endpoints.ts";
import { pushEndpointsOf } from "./routes/push-provisioning.ts";
import { serveConsole } from "./serve-console.ts";

export function adminApp(services: Services): Hono {
  const { config, metrics } = services;
  const app = baseApp(services, { showsDetail: true });
  const limit = new ConcurrencyLimit(config.capacity.admin);
  app.get(
    "/metrics",
    async () => new Response(await metrics.scrape(), { headers: { "content-type": metrics.registry.contentType } }),
  );
  serveConsole(app);

  const endpoints = [...ENDPOINTS, ...ownProviders(config).flatMap(({ provider }) => pushEndpointsOf(provider))];
  app.get("/openapi.json", () => json(openApiDocument(endpoints)));

  for (const endpoint of endpoints) {
    app.on(endpoint.method, endpoint.path, (c) => {
      const caller = callerOf(c.req.header("authorization"), config.admin);
      if (!caller) {
        metrics.rejected.inc({ provider: "api", cause: "unauthenticated" });
        return problem(401, "send the admin token as Authorization: Bearer", { "www-authenticate": "Bearer" });
      }
      if (endpoint.isTraffic) return serve(c, endpoint, caller, services);
      return limit.pass(
        () => serve(c, endpoint, caller, services),
        () => services.refusalDelay.wait().then(() => tryAgain("too many admin calls are in progress")),
      );
    });
  }
  return app;
}

function callerOf(header: string | undefined, { token, tokens = [] }: Config["admin"]): Caller | undefined {
  const given = /^Bearer +(.+)$/i.exec(header ?? "")?.[1];
  if (given === undefined) return undefined;
  const all = [{ name: "admin", token: token ?? [], read_only: false }, ...tokens];
  const found = all.find((named) => named.token.some((secret) => isSameSecret(given, secret)));
  return found && { name: found.name, isReadOnly: found.read_only };
}

async function serve(c: Context, endpoint: Endpoint, caller: Caller, services: Services): Promise<Response> {
  const arrivedMs = performance.now();
  const query = endpoint.query && read(endpoint.query, c.req.query());
  const isChange = endpoint.method !== "GET" && !endpoint.isHarmless?.(query);
  if (isChange && caller.isReadOnly) return problem(403, `the token "${caller.name}" is read-only`);

  let body: unknown;
  if (endpoint.body) {
    const bytes = await readBody(c, MAX_BODY_BYTES);
    if (!bytes) return toResponse(tooLarge(MAX_BODY_BYTES));
    body = read(endpoint.body, bytes.length === 0 ? {} : parseJson(bytes));
  }
  const param = (name: string): string => c.req.param(name) ?? "";
  const handle = async (addToAudit: (details: AuditDetails) => void): Promise<Response> => {
    const result = await endpoint.handle({ param, query, body, caller, arrivedMs, addToAudit }, services);
    if (result === undefined) return problem(404, "nothing is known by that id");
    return result instanceof Response ? result : json(result);
  };
  return isChange ? audited({ endpoint, caller, params: c.req.param(), body }, services, handle) : handle(() => {});
}
