import { ApiError } from "../../../adapters/kit/api-client.ts";
import { provision, provisionSchema } from "../../../adapters/lithic/api.ts";
import type { LithicConfig } from "../../../adapters/lithic/config.ts";
import { ownAccountOf } from "../../../engine/accounts/directory.ts";
import type { Engine } from "../../../engine/engine.ts";
import { SECOND_MS } from "../../../formats/time.ts";
import { json, problem } from "../../http/respond.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";

/** A card that we have never seen may be pushed: that is often the first thing done with a new one. */
async function objectionTo(id: string, { cards, accounts }: Engine): Promise<string | undefined> {
  const card = await cards.get("lithic", id);
  if (card && card.state !== "active") return `the card is ${card.state}`;
  const { state } = await accounts.funds(card?.account ?? ownAccountOf("lithic", id));
  return state === "active" ? undefined : `the card's account is ${state}`;
}

/** Lithic's 401 is about our key and not the caller's token, so it is not passed on as one. */
function problemOf({ status, message, retryAfterMs = SECOND_MS }: ApiError): Response {
  if (status === 404) return problem(404, `${message}: it has no such card`);
  if (status === 400 || status === 422) return problem(422, `${message}: it refused the card or the wallet's values`);
  if (status !== 429 && status !== 503) return problem(502, message);
  return problem(503, message, { "retry-after": String(Math.ceil(retryAfterMs / SECOND_MS)) });
}

export const PUSH_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "POST",
    path: "/v1/cards/lithic/:id/provision",
    summary: "Get from Lithic the payload that pushes a card to a wallet, and remember that the program asked",
    body: provisionSchema,
    async handle({ param, body }, { config, engine, metrics, log }) {
      const api = (config.providers.lithic as LithicConfig | undefined)?.api;
      if (!api) return problem(404, "push provisioning needs providers.lithic.api in the configuration");
      const card = param("id");
      const objection = await objectionTo(card, engine);
      if (objection) return problem(409, objection);
      try {
        const provisioning_payload = await provision(api, card, body);
        // Stored before the payload leaves, so the wallet's request cannot come first, and not for a push that failed.
        await engine.cards.update("lithic", card, { pushRequested: true });
        return json({ provisioning_payload }, 200, { "cache-control": "no-store" });
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        metrics.failures.inc({ task: "provision" });
        log.throttled("warn", "Lithic did not provision a card", { task: "provision", error: error.message });
        return problemOf(error);
      }
    },
  }),
];
