/** Lithic's messages written out by hand, and signed by the library that Lithic's own SDK verifies with. */
import { randomUUID } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { expect } from "vitest";
import { DEFAULT_RULES, startServer } from "../../support/server.ts";

export const secretOf = (key: string) => `whsec_${Buffer.from(key.padEnd(24, ".")).toString("base64")}`;
export const CARD = "5d2a9e10-4c3b-4f6e-8a71-90b1c2d3e4f5";
export const ACCOUNT = `lithic:${CARD}`;
export const BOOKS = { acceptor_id: "700011122233", descriptor: "HARBOR BOOKS", mcc: "5942", country: "USA" };
export const usd = (amount: number) => ({ amount, currency: "USD" });

const PATHS = {
  authorization: "/lithic/authorizations",
  tokenization: "/lithic/tokenizations",
  three_ds: "/lithic/3ds",
  events: "/lithic/events",
};
type Section = keyof typeof PATHS;

export function headersFor(secret: string, body: string, at = new Date()) {
  const id = `msg_${randomUUID()}`;
  return {
    "webhook-id": id,
    "webhook-timestamp": String(Math.floor(at.getTime() / 1000)),
    "webhook-signature": new Webhook(secret).sign(id, at, body),
  };
}

export const asa = (token: string, amount: number, changes: object = {}) => ({
  event_type: "card_authorization.approval_request",
  token,
  status: "AUTHORIZATION",
  created: new Date().toISOString(),
  amount,
  authorization_amount: amount,
  acquirer_fee: 0,
  amounts: { cardholder: usd(amount), merchant: usd(amount), hold: usd(amount), settlement: null },
  card: { token: CARD, state: "OPEN" },
  merchant: BOOKS,
  transaction_initiator: "CARDHOLDER",
  ...changes,
});

export const tokenization = (changes: object = {}, advice: object = {}) => ({
  event_type: "digital_wallet.tokenization_approval_request",
  created: new Date().toISOString(),
  account_token: "a1",
  card_token: CARD,
  tokenization_token: randomUUID(),
  issuer_decision: "APPROVED",
  tokenization_source: "MANUAL_PROVISION",
  digital_wallet_token_metadata: { status: "Pending", token_requestor_name: "ANDROID_PAY" },
  wallet_decisioning_info: { account_score: "4", device_score: "5", recommended_decision: "APPROVED", ...advice },
  ...changes,
});

export const threeDs = (changes: object = {}) => ({
  event_type: "three_ds_authentication.approval_request",
  token: randomUUID(),
  card_token: CARD,
  channel: "BROWSER",
  message_category: "PAYMENT_AUTHENTICATION",
  merchant: { id: "77", name: "HARBOR BOOKS", mcc: "5942", country: "USA" },
  transaction: { amount: 43_75, currency: "USD", currency_exponent: 2, cardholder_amount: null },
  ...changes,
});

/** A server with all four routes, and 200.00 on the card's own account. */
export async function startLithic(
  store: object,
  settings: Record<string, unknown> = {},
  rules = DEFAULT_RULES,
  config: object = {},
) {
  const sections = Object.keys(PATHS).map((name) => {
    // Lithic's own deadlines would let a busy test machine turn an answer into a fallback.
    const timing = name === "events" ? {} : { deadline_ms: 10_000 };
    return [name, { secret: secretOf(name), ...timing, ...(settings[name] as object) }];
  });
  const lithic = { ...settings, ...Object.fromEntries(sections) };
  const server = await startServer({ rules, config: { store, providers: { lithic }, ...config } });
  await server.fund(ACCOUNT, 200_00);
  const signed = (section: Section, payload: unknown) => {
    const body = typeof payload === "string" ? payload : JSON.stringify(payload, null, 1);
    return server.post(PATHS[section], body, headersFor(secretOf(section), body));
  };
  const ask = async (section: Section, payload: unknown) => {
    const reply = await signed(section, payload);
    expect(reply.status).toBe(200);
    return reply.body;
  };
  return {
    ...server,
    signed,
    ask,
    authorize: (payload: unknown) => ask("authorization", payload),
    tell: (payload: unknown) => ask("events", payload),
    setCard: (change: object) => server.admin("PUT", `/v1/cards/lithic/${CARD}`, change),
    /** What is held, and the balance. */
    books: async (account = ACCOUNT) => {
      const { held_minor, balance_minor } = await server.account(account);
      return [held_minor, balance_minor];
    },
  };
}
