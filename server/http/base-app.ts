/**
 * This folder is the HTTP plumbing that both listeners share: reading bodies, writing replies, and limiting how much
 * work is let in. It knows nothing of providers or of the admin API's routes.
 */
import { Hono } from "hono";
import type { Engine } from "../../engine/engine.ts";
import { Conflict } from "../../engine/model.ts";
import { StoreError } from "../../engine/store/store.ts";
import { InputError } from "../../formats/input-error.ts";
import { describeError, type Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import { json, problem, tryAgain } from "./respond.ts";

export interface Health {
  isStoreUp: boolean;
  isDraining: boolean;
}

interface Dependencies {
  health: Health;
  engine: Engine;
  metrics: Metrics;
  log: Log;
}

/**
 * An app with the health routes, which answers errors as problem documents. Both listeners start from it.
 * @param showsDetail is for the private listener only, because it tells a caller when funds go unchecked
 */
export function baseApp({ health, engine, metrics, log }: Dependencies, { showsDetail = false } = {}): Hono {
  const app = new Hono();
  app.get("/healthz", () => json({ status: "ok" }));
  // A dead store leaves an instance ready: it can still give each provider its fallback, and every instance
  // shares that store, so failing here would take them all out of the load balancer at once.
  app.get("/readyz", () => {
    const status = health.isDraining ? "draining" : health.isStoreUp || !showsDetail ? "ok" : "stand_in";
    const detail = { store: health.isStoreUp ? "up" : "down", rules_version: engine.rules.version };
    return json({ status, ...(showsDetail && detail) }, health.isDraining ? 503 : 200);
  });
  app.notFound(() => problem(404, "there is no such route"));
  app.onError((error) => {
    if (error instanceof Conflict) return problem(409, error.message);
    if (error instanceof InputError) return problem(400, error.message);
    if (error instanceof StoreError) return tryAgain(error.message);
    metrics.failures.inc({ task: "request" });
    log.throttled("error", "a request failed", { error: describeError(error) });
    return problem(500, "the request failed. The server's log has the cause");
  });
  return app;
}
