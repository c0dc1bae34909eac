import { createHmac } from "node:crypto";
import { expect } from "vitest";
import { type Setup, startServer } from "../../support/server.ts";

export const SECRET = "galileo-secret";
export const PRN = "100200300400";
export const ACCOUNT = `galileo:${PRN}`;
export const AUTH = "/galileo/auth/Authorization";

/** Made without the library that verifies it. */
export function bearer(claims: object = {}, secret = SECRET, bits = 256) {
  const iat = Math.floor(Date.now() / 1000);
  const signed = [
    { alg: `HS${bits}`, typ: "JWT" },
    { iss: "galileo", iat, exp: iat + 5, ...claims },
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return { authorization: `Bearer ${signed}.${createHmac(`sha${bits}`, secret).update(signed).digest("base64url")}` };
}

export const phoenix = (ms = Date.now()) => `${new Date(ms).toLocaleString("sv", { timeZone: "America/Phoenix" })} MST`;
export const compact = (ms?: number) =>
  phoenix(ms)
    .replace(/[-:]| (?=MST)/g, "")
    .replace(" ", ":");

export const request = (auth_id: number, trans_amount: unknown, changes: Record<string, unknown> = {}) => ({
  id: `message${auth_id}`,
  auth_id,
  original_id: 0,
  auth_type: "Auth",
  transaction_type: "Auth",
  timestamp: compact(),
  network: "Visa",
  subnetwork: "Visa",
  response_code: "00",
  response_code_objects: {},
  mcc: 5814,
  account: { prn: PRN, cad: 61, pan: "0007" },
  merchant: { merchant_id: "M77", merchant_description: "EXAMPLE CAFE     AUSTIN TX ", merchant_country: "840" },
  ...changes,
  amounts: { trans_amount, available_funds: "250.00", currency: "840", ...(changes.amounts as object) },
});

export const event = (type: string, auth_id: number, amount: unknown, changes: object = {}) => ({
  type,
  auth_id: String(auth_id),
  original_auth_id: "0",
  amount,
  pmt_ref_no: PRN,
  cad: "61",
  mcc: "5814",
  timestamp: phoenix(),
  ...changes,
});

/** A server whose account has 200.00. Its deadline is long, since a test may date a request well before sending it. */
export async function startGalileo(store: object, settings: object = {}, { config, rules }: Setup = {}) {
  const providers = { galileo: { secret: SECRET, fallback: "abstain", deadline_ms: 30_000, ...settings } };
  const server = await startServer({ rules, config: { store, providers, ...config } });
  await server.fund(ACCOUNT, 200_00);
  const signed = (path: string, payload: unknown) => server.post(path, JSON.stringify(payload), bearer());
  return {
    ...server,
    signed,
    ask: async (payload: object) => (await signed(AUTH, payload)).body,
    async tell(...events: object[]) {
      for (const one of events) {
        expect((await signed("/galileo/events/Authorization", one)).body).toEqual({ success_code: "0" });
      }
    },
    /** Held, balance, and used of the daily limit. */
    async books(account = ACCOUNT) {
      const { held_minor, balance_minor, limits } = await server.account(account);
      return [held_minor, balance_minor, limits[0]?.used_minor ?? 0];
    },
  };
}
