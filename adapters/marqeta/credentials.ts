/** The webhook's credentials: a login, and a signature if a secret is set. The gateway has only a login. */
import { createHmac } from "node:crypto";
import type { Inbound } from "../kit/adapter.ts";
import { basicAuthenticator, basicAuthorization } from "../kit/basic-auth.ts";
import { isSignedBy } from "../kit/secrets.ts";
import type { MarqetaConfig } from "./config.ts";

const SHA1_HEX_LENGTH = 40;

function sign(algorithm: "sha1" | "sha256", secret: string, body: Buffer | string): string {
  return createHmac(algorithm, secret).update(body).digest("hex");
}

export function webhookVerifier({ username, password, events }: MarqetaConfig): (inbound: Inbound) => boolean {
  const isLoggedIn = basicAuthenticator(events.username ?? username, events.password ?? password);
  const { secret: secrets, signature_header } = events;
  if (!secrets) return isLoggedIn;
  return (inbound) => {
    const given = inbound.header(signature_header)?.toLowerCase();
    // The program chooses the algorithm at Marqeta, and only the signature's length tells which.
    const algorithm = given?.length === SHA1_HEX_LENGTH ? "sha1" : "sha256";
    return isLoggedIn(inbound) && isSignedBy(given, secrets, (secret) => sign(algorithm, secret, inbound.body));
  };
}

/** The headers that Marqeta would send to the webhook with this body. */
export function webhookHeaders({ username, password, events }: MarqetaConfig, body: string): Record<string, string> {
  const [[current = ""], [secret] = []] = [events.password ?? password, events.secret];
  return {
    authorization: basicAuthorization(events.username ?? username, current),
    ...(secret && { [events.signature_header]: sign("sha256", secret, body) }),
  };
}
