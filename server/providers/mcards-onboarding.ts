import type { Handler } from "hono";
import { Unauthenticated } from "../../adapters/kit/adapter.ts";
import { ApiError } from "../../adapters/kit/api-client.ts";
import type { Onboarding } from "../../adapters/mcards/config.ts";
import { MAX_TOKEN_AGE_MS, type UserToken, userTokenVerifier } from "../../adapters/mcards/user-token.ts";
import type { Engine } from "../../engine/engine.ts";
import { uniqueToken } from "../../engine/state/ids.ts";
import { loneKey } from "../../engine/state/keys.ts";
import { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { json, problem, tryAgain } from "../http/respond.ts";
import type { Services } from "../services/services.ts";

export const ONBOARDING_PATH = "/mcards/onboarding";

/** Longer than any instance would take the token, even one whose clock is minutes behind. */
const USE_REMEMBERED_MS = 2 * MAX_TOKEN_AGE_MS;

const USED = "the token has been used";

/** Links the card that a Payments User Token names. Nothing but the token is read, so its holder chooses nothing. */
export function onboardingHandler(settings: Onboarding, services: Services): Handler {
  const { config, engine, metrics, log, refusalDelay } = services;
  const verify = userTokenVerifier(settings);
  // Its own, so that a flood of bad tokens takes no room from events.
  const limit = new ConcurrencyLimit(config.capacity.events);
  const where = { provider: "mcards", route: ONBOARDING_PATH };

  async function onboard(header: string | undefined): Promise<Response> {
    const token = /^Bearer +(\S+)$/i.exec(header ?? "")?.[1];
    if (token === undefined) throw new Unauthenticated("send the Payments User Token as Authorization: Bearer");
    const verified = await verify(token, engine.clock());
    const { card, account } = verified;
    if (!(await redeem(verified, engine))) return problem(409, "the card is linked to another account");
    log.write("info", "a card was onboarded", { ...where, card, account });
    return json({ card, account }, 200, { "cache-control": "no-store" });
  }

  async function refuse(error: unknown): Promise<Response> {
    if (error instanceof ApiError) {
      metrics.failures.inc({ task: "onboarding" });
      log.throttled("error", "a user token could not be checked", { ...where, error: error.message });
      return tryAgain("mCards' keys cannot be fetched, so the token cannot be checked yet");
    }
    if (!(error instanceof Unauthenticated)) throw error;
    metrics.rejected.inc({ provider: "mcards", cause: "unauthenticated" });
    log.throttled("warn", "request rejected: unauthenticated", { ...where, error: error.message });
    await refusalDelay.wait();
    return problem(401, error.message, { "www-authenticate": "Bearer" });
  }

  const shed = (): Response => tryAgain("too many onboardings are in progress");
  return (c) => limit.pass(() => onboard(c.req.header("authorization")), shed).catch(refuse);
}

/**
 * Links first and spends the token after, so that a store failure between the two leaves the token good. Rivals with
 * one token can only make the same link, and one of them is told so. False if the card is linked elsewhere.
 */
async function redeem({ fingerprint, card, account }: UserToken, { queues, cards }: Engine): Promise<boolean> {
  const key = loneKey("used-token", "mcards", fingerprint);
  if (await queues.get(key)) throw new Unauthenticated(USED);
  await cards.update("mcards", card, { account, ifUnlinked: true });
  if ((await cards.get("mcards", card))?.account !== account) return false;

  const use = uniqueToken();
  const firstUse = await queues.run(key, {
    run(draft) {
      const earlier = draft.get<{ use: string }>(key);
      if (!earlier) draft.put(key, { use }, USE_REMEMBERED_MS);
      return earlier?.use ?? use;
    },
  });
  if (firstUse !== use) throw new Unauthenticated(USED);
  return true;
}
