/** Either of Adyen's routes may have a login, an HMAC key or both. The configuration gives each at least one. */
import { createHmac } from "node:crypto";
import type { Inbound } from "../kit/adapter.ts";
import { basicAuthenticator, basicAuthorization } from "../kit/basic-auth.ts";
import { isSignedBy } from "../kit/secrets.ts";
import type { AuthorizationSettings, EventSettings } from "./config.ts";

type Credentials = AuthorizationSettings | EventSettings;

const SIGNATURE_HEADER = "hmacsignature";

function sign(hexKey: string, body: Buffer | string): string {
  return createHmac("sha256", Buffer.from(hexKey, "hex")).update(body).digest("base64");
}

export function verifier({ username, password = [], hmac_key: keys }: Credentials): (inbound: Inbound) => boolean {
  const isLoggedIn = username === undefined ? undefined : basicAuthenticator(username, password);
  return (inbound) =>
    (!isLoggedIn || isLoggedIn(inbound)) &&
    (!keys || isSignedBy(inbound.header(SIGNATURE_HEADER), keys, (key) => sign(key, inbound.body)));
}

/** The headers that Adyen would send with this body. */
export function headersFor({ username, password, hmac_key }: Credentials, body: string): Record<string, string> {
  const [key] = hmac_key ?? [];
  return {
    ...(username && { authorization: basicAuthorization(username, password?.[0] ?? "") }),
    ...(key && { [SIGNATURE_HEADER]: sign(key, body), protocol: "HmacSHA256" }),
  };
}
