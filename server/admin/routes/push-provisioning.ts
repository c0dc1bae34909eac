import type { Provider } from "../../../adapters/kit/adapter.ts";
import { ApiError } from "../../../adapters/kit/api-client.ts";
import { fieldsOf } from "../../../adapters/kit/wire.ts";
import { ownAccountOf } from "../../../engine/accounts/directory.ts";
import type { Engine } from "../../../engine/engine.ts";
import { SECOND_MS } from "../../../formats/time.ts";
import { settingsOf } from "../../config/providers.ts";
import { json, problem } from "../../http/respond.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";

/** Why the card may not be pushed. An unknown card may be, because that is often the first use of a new one. */
async function objectionTo(provider: string, id: string, { cards, accounts }: Engine): Promise<string | undefined> {
  const card = await cards.get(provider, id);
  if (card && card.state !== "active") return `the card is ${card.state}`;
  const { state } = await accounts.funds(card?.account ?? ownAccountOf(provider, id));
  return state === "active" ? undefined : `the card's account is ${state}`;
}

/** The provider's 401 is about our key and not the caller's token, so it is not passed on as one. */
function problemOf({ status, message, retryAfterMs = SECOND_MS }: ApiError): Response {
  if (status === 404) return problem(404, `${message}: it has no such card`);
  if (status === 400 || status === 422) return problem(422, `${message}: it refused the card or the wallet's values`);
  if (status !== 429 && status !== 503) return problem(502, message);
  return problem(503, message, { "retry-after": String(Math.ceil(retryAfterMs / SECOND_MS)) });
}

/** The route of a provider that has push provisioning. Any other has none. */
export function pushEndpointsOf({ name, pushProvisioning }: Provider): Endpoint[] {
  if (!pushProvisioning) return [];
  const push = endpoint({
    method: "POST",
    path: `/v1/cards/${name}/:id/provision`,
    summary: "Get from the provider the payload that pushes a card to a wallet, and remember that the program asked",
    body: pushProvisioning.body,
    async handle({ param, body }, { config, engine, metrics, log }) {
      const settings = settingsOf(config, name);
      if (!fieldsOf(settings).api)
        return problem(404, `push provisioning needs providers.${name}.api in the configuration`);
      const card = param("id");
      const objection = await objectionTo(name, card, engine);
      if (objection) return problem(409, objection);
      try {
        const provisioning_payload = await pushProvisioning.provision(settings, card, body);
        // This is stored before the payload is returned, so the wallet's request cannot arrive ahead of it.
        await engine.cards.update(name, card, { pushRequested: true });
        return json({ provisioning_payload }, 200, { "cache-control": "no-store" });
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        metrics.failures.inc({ task: "provision" });
        log.throttled("warn", "a card was not provisioned", {
          task: "provision",
          provider: name,
          error: error.message,
        });
        return problemOf(error);
      }
    },
  });
  return [push];
}
