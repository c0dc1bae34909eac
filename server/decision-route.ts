import type { Handler } from "hono";
import {
  type DecisionRoute,
  type Inbound,
  type Question,
  type Statement,
  Unauthenticated,
} from "../adapters/adapter.ts";
import { termsOf } from "../adapters/timing.ts";
import { JOURNAL_ROUTE, type Terms } from "../engine/engine.ts";
import { InputError } from "../formats/input-error.ts";
import { MAX_DECISION_BYTES, parseJson } from "./body.ts";
import { admit, noteRejection } from "./inbound.ts";
import { describeError } from "./log.ts";
import { decisionHeaders, json, problem, tooLarge } from "./respond.ts";
import type { Services } from "./services.ts";

/** Once a request is authenticated, every path through here ends in a 200 in the provider's own format. */
export function decisionHandler(provider: string, route: DecisionRoute, services: Services): Handler {
  const { engine, metrics } = services;
  const { budgetMs, fallback } = termsOf(route.timing, engine.rules.spec.currency);
  const contentType = route.contentType ?? "application/json";
  const labels = { provider, route: route.path };
  const answerSeconds = metrics.answerSeconds.labels(labels);
  metrics.deadlineSeconds.set(labels, route.timing.deadline_ms / 1000);

  async function answer({ request, reply, elapsedMs = 0 }: Question, arrivedMs: number): Promise<Response> {
    const answered = await engine.decide(request, { budgetMs, fallback, arrivedMs: arrivedMs - elapsedMs });
    if (answered.redelivered) metrics.redeliveries.inc({ provider });
    return new Response(JSON.stringify(reply(answered)), { headers: decisionHeaders(answered.decision, contentType) });
  }

  async function acknowledge({ updates, reply }: Statement, terms: Terms): Promise<Response> {
    for (const update of updates) {
      const result = await engine.applyInTime(update, terms).then(
        () => "applied",
        (error: unknown) => {
          // The provider will not send it again, and is not waiting for us to store it.
          engine.parked
            .park({ provider, route: JOURNAL_ROUTE, error: describeError(error), payload: update })
            .catch(() => {});
          return "parked";
        },
      );
      metrics.events.inc({ provider, result });
    }
    return json(reply(), 200, { "content-type": contentType });
  }

  async function respond(inbound: Inbound, arrivedMs: number): Promise<Response> {
    let payload: unknown;
    try {
      payload = parseJson(inbound.body);
      const message = route.read(payload, inbound);
      return await ("request" in message
        ? answer(message, arrivedMs)
        : acknowledge(message, { budgetMs, fallback, arrivedMs }));
    } catch (error) {
      if (error instanceof Unauthenticated) return refuse("unauthenticated");
      if (!(error instanceof InputError)) metrics.failures.inc({ task: "adapter" });
      noteRejection(services, provider, route, "unreadable", describeError(error));
      return json(route.refuse(payload), 200, { "content-type": contentType });
    }
  }

  function refuse(cause: "too_large" | "unauthenticated"): Response {
    noteRejection(services, provider, route, cause);
    return cause === "too_large" ? tooLarge(MAX_DECISION_BYTES) : problem(401, "the request is not authenticated");
  }

  return async (c) => {
    const arrivedMs = performance.now();
    const inbound = await admit(c, route, MAX_DECISION_BYTES, services);
    if (typeof inbound === "string") return refuse(inbound);
    const response = await respond(inbound, arrivedMs);
    answerSeconds.observe((performance.now() - arrivedMs) / 1000);
    return response;
  };
}
