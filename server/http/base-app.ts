import { Hono } from "hono";
import { StoreError } from "../../engine/store/store.ts";
import { InputError } from "../../formats/input-error.ts";
import type { Services } from "../services.ts";
import { describeError } from "../telemetry/log.ts";
import { json, problem, tryAgain } from "./respond.ts";

/** What both listeners have: the health routes, and errors as problem documents. */
export function baseApp({ health, engine, metrics, log }: Services): Hono {
  const app = new Hono();
  app.get("/healthz", () => json({ status: "ok" }));
  // A dead store leaves an instance ready: it can still give each provider its fallback, and every instance
  // shares that store, so failing here would take them all out of the load balancer at once.
  app.get("/readyz", () => {
    const status = health.isDraining ? "draining" : health.isStoreUp ? "ok" : "stand_in";
    const body = { status, store: health.isStoreUp ? "up" : "down", rules_version: engine.rules.version };
    return json(body, health.isDraining ? 503 : 200);
  });
  app.notFound(() => problem(404, "there is no such route"));
  app.onError((error) => {
    if (error instanceof InputError) return problem(400, error.message);
    if (error instanceof StoreError) return tryAgain(error.message);
    metrics.failures.inc({ task: "request" });
    log.throttled("error", "a request failed", { error: describeError(error) });
    return problem(500, "the request failed. The server's log has the cause");
  });
  return app;
}
