import type { Handler } from "hono";
import type { EventRoute, Inbound, Receipt } from "../../adapters/kit/adapter.ts";
import { MAX_BODY_BYTES } from "../http/body.ts";
import type { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { json, problem, tooLarge, toResponse, tryAgain } from "../http/respond.ts";
import type { Services } from "../services/services.ts";
import { describeError } from "../telemetry/log.ts";
import { adapterReply } from "./adapter-reply.ts";
import { admit, noteRejection } from "./inbound.ts";

/** An event is acknowledged only once it is stored. Otherwise the answer is the one that makes its provider resend. */
export function eventHandler(
  provider: string,
  route: EventRoute,
  services: Services,
  limit: ConcurrencyLimit,
): Handler {
  const { events, metrics, log } = services;
  events.register(route);

  function respond(receipt: Receipt): Response {
    const own = route.respond?.(receipt);
    if (own) return toResponse(adapterReply(own));
    if (receipt === "unauthenticated") return problem(401, "the request is not authenticated");
    return receipt === "stored" ? json({}) : tryAgain("the event is not stored yet. Send it again");
  }

  async function receive(inbound: Inbound): Promise<Receipt> {
    try {
      await events.receive(provider, route, inbound);
      return "stored";
    } catch (error) {
      metrics.events.inc({ provider, result: "retry" });
      log.throttled("warn", "an event could not be stored", {
        provider,
        route: route.path,
        error: describeError(error),
      });
      return "retry";
    }
  }

  async function shed(): Promise<Receipt> {
    noteRejection(services, provider, route, "overload");
    await services.refusalDelay.wait();
    return "retry";
  }

  return async (c) => {
    const inbound = await admit(c, route, MAX_BODY_BYTES, services);
    if (typeof inbound !== "string") return respond(await limit.pass(() => receive(inbound), shed));
    noteRejection(services, provider, route, inbound);
    return inbound === "too_large" ? toResponse(tooLarge(MAX_BODY_BYTES)) : respond(inbound);
  };
}
