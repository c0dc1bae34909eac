import type { Handler } from "hono";
import { type Onboarding, type OnboardingToken, onboardingPath, Unauthenticated } from "../../adapters/kit/adapter.ts";
import { ApiError } from "../../adapters/kit/api-client.ts";
import type { Engine } from "../../engine/engine.ts";
import { uniqueToken } from "../../engine/state/ids.ts";
import { loneKey } from "../../engine/state/keys.ts";
import { ConcurrencyLimit } from "../http/concurrency-limit.ts";
import { json, problem, tryAgain } from "../http/respond.ts";
import type { Services } from "../services/services.ts";

const USED = "the token has been used";

/** Links the card that a provider's token names to its account. Only the token is read, so the caller chooses neither. */
export function onboardingHandler(provider: string, onboarding: Onboarding, services: Services): Handler {
  const { config, engine, metrics, log, refusalDelay } = services;
  // This route has its own limit, so that a flood of bad tokens cannot crowd out events.
  const limit = new ConcurrencyLimit(config.capacity.events);
  const where = { provider, route: onboardingPath(provider) };
  // A used token is remembered for twice its life, in case another instance's clock is behind.
  const rememberMs = 2 * onboarding.maxTokenAgeMs;

  async function onboard(header: string | undefined): Promise<Response> {
    const token = /^Bearer +(\S+)$/i.exec(header ?? "")?.[1];
    if (token === undefined) throw new Unauthenticated("send the user token as Authorization: Bearer");
    const verified = await onboarding.verify(token, engine.clock());
    const { card, account } = verified;
    if (!(await redeem(provider, verified, rememberMs, engine)))
      return problem(409, "the card is linked to another account");
    log.write("info", "a card was onboarded", { ...where, card, account });
    return json({ card, account }, 200, { "cache-control": "no-store" });
  }

  async function refuse(error: unknown): Promise<Response> {
    if (error instanceof ApiError) {
      metrics.failures.inc({ task: "onboarding" });
      log.throttled("error", "a user token could not be checked", { ...where, error: error.message });
      return tryAgain("the provider's keys cannot be fetched, so the token cannot be checked yet");
    }
    if (!(error instanceof Unauthenticated)) throw error;
    metrics.rejected.inc({ provider, cause: "unauthenticated" });
    log.throttled("warn", "request rejected: unauthenticated", { ...where, error: error.message });
    await refusalDelay.wait();
    return problem(401, error.message, { "www-authenticate": "Bearer" });
  }

  const shed = (): Response => tryAgain("too many onboardings are in progress");
  return (c) => limit.pass(() => onboard(c.req.header("authorization")), shed).catch(refuse);
}

/**
 * Links the card first and marks the token used after, so that a store failure in between leaves the token usable.
 * Two calls with one token can only make the same link, and the later is refused. False if it is linked elsewhere.
 */
async function redeem(provider: string, token: OnboardingToken, rememberMs: number, engine: Engine): Promise<boolean> {
  const { fingerprint, card, account } = token;
  const { queues, cards } = engine;
  const key = loneKey("used-token", provider, fingerprint);
  if (await queues.get(key)) throw new Unauthenticated(USED);
  await cards.update(provider, card, { account, ifUnlinked: true });
  if ((await cards.get(provider, card))?.account !== account) return false;

  const use = uniqueToken();
  const firstUse = await queues.run(key, {
    run(draft) {
      const earlier = draft.get<{ use: string }>(key);
      if (!earlier) draft.put(key, { use }, rememberMs);
      return earlier?.use ?? use;
    },
  });
  if (firstUse !== use) throw new Unauthenticated(USED);
  return true;
}
