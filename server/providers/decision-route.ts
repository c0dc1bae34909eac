import { type DecisionRoute, type Statement, Unauthenticated } from "../../adapters/kit/adapter.ts";
import { termsOf } from "../../adapters/kit/timing.ts";
import { JOURNAL_ROUTE, type Terms } from "../../engine/engine.ts";
import { InputError } from "../../formats/input-error.ts";
import { MAX_DECISION_BYTES, parseJson, type Source } from "../http/body.ts";
import { decisionHeaders, problemReply, type Reply, tooLarge } from "../http/respond.ts";
import type { Services } from "../services/services.ts";
import { describeError } from "../telemetry/log.ts";
import { decisionReply } from "./adapter-reply.ts";
import { type Admitted, admit, noteRejection } from "./inbound.ts";

/** A request that has queued for this share of its budget is shed: the fallback is cheaper, and shortens the queue. */
const SHED_AFTER_SHARE = 0.5;

export type DecisionHandler = (source: Source) => Promise<Reply>;

/** Once a request is authenticated, every path through here ends in an answer in the provider's own format. */
export function decisionHandler(provider: string, route: DecisionRoute, services: Services): DecisionHandler {
  const { engine, metrics } = services;
  const { budgetMs, fallback } = termsOf(route.timing, engine.rules.spec.currency);
  const contentType = route.contentType ?? "application/json";
  const labels = { provider, route: route.path };
  const answerSeconds = metrics.answerSeconds.labels(labels);
  metrics.deadlineSeconds.set(labels, route.timing.deadline_ms / 1000);

  async function acknowledge({ updates, reply }: Statement, terms: Terms): Promise<Reply> {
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
    return decisionReply(reply(), { "content-type": contentType });
  }

  async function respond(inbound: Admitted, arrivedMs: number): Promise<Reply> {
    let payload: unknown;
    try {
      payload = parseJson(inbound.body);
      const message = route.read(payload, inbound);
      if (!("request" in message)) return await acknowledge(message, { budgetMs, fallback, arrivedMs });
      const answer = await engine.decide(message.request, {
        budgetMs,
        fallback,
        arrivedMs: arrivedMs - (message.elapsedMs ?? 0),
        isShed: inbound.waitedMs > budgetMs * SHED_AFTER_SHARE,
      });
      if (answer.redelivered) metrics.redeliveries.inc({ provider });
      return decisionReply(message.reply(answer), decisionHeaders(answer.decision, contentType));
    } catch (error) {
      if (error instanceof Unauthenticated) return refuse("unauthenticated");
      if (!(error instanceof InputError)) metrics.failures.inc({ task: "adapter" });
      noteRejection(services, provider, route, "unreadable", describeError(error));
      return decisionReply(route.refuse(payload), { "content-type": contentType });
    }
  }

  function refuse(cause: "too_large" | "unauthenticated"): Reply {
    noteRejection(services, provider, route, cause);
    return cause === "too_large" ? tooLarge(MAX_DECISION_BYTES) : problemReply(401, "the request is not authenticated");
  }

  return async (source) => {
    const arrivedMs = performance.now();
    const inbound = await admit(source, route, MAX_DECISION_BYTES, services);
    if (typeof inbound === "string") return refuse(inbound);
    const response = await respond(inbound, arrivedMs);
    answerSeconds.observe((performance.now() - arrivedMs) / 1000);
    return response;
  };
}
