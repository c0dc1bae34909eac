/** Stripe's messages, written apart from the adapter's own samples and signed by Stripe's package. */
import Stripe from "stripe";
import { type Setup, startServer } from "../../support/server.ts";

export const SECRETS = { authorization: "whsec_asked", events: "whsec_told" };
export const SETTINGS = { authorization: { secret: SECRETS.authorization }, events: { secret: SECRETS.events } };
export const CARD = "ic_1";
export const ACCOUNT = "stripe:ic_1";
export const HOTEL = { category_code: "7011", network_id: "77", name: "Example Hotel", country: "US" };

export const nowSeconds = () => Math.floor(Date.now() / 1000);

let count = 0;

export function event(type: string, object: object, created = nowSeconds(), previous_attributes?: object) {
  const data = { object, previous_attributes };
  return { id: `evt_${++count}`, object: "event", type, api_version: "2025-03-31.basil", created, data };
}

export function authorization(changes: object = {}) {
  return {
    id: "iauth_1",
    object: "issuing.authorization",
    created: nowSeconds(),
    amount: 0,
    currency: "usd",
    approved: false,
    status: "pending",
    card: { id: CARD, brand: "Visa", cardholder: { id: "ich_1" } },
    cardholder: "ich_1",
    merchant_data: HOTEL,
    pending_request: null,
    request_history: [],
    transactions: [],
    ...changes,
  };
}

export function request(amount: number, pending: object = {}, changes: object = {}) {
  const pending_request = { amount, currency: "usd", is_amount_controllable: false, ...pending };
  return event("issuing_authorization.request", authorization({ pending_request, ...changes }));
}

export function transaction(id: string, amount: number, changes: object = {}) {
  return {
    id,
    object: "issuing.transaction",
    created: nowSeconds(),
    type: amount < 0 ? "capture" : "refund",
    amount,
    currency: "usd",
    authorization: "iauth_1",
    card: CARD,
    cardholder: "ich_1",
    merchant_data: HOTEL,
    ...changes,
  };
}

export function dispute(amount: number, disputed: unknown, changes: object = {}) {
  const created = nowSeconds();
  return {
    id: "idp_1",
    object: "issuing.dispute",
    created,
    amount,
    currency: "usd",
    transaction: disputed,
    ...changes,
  };
}

/** A server with 200.00 on the card's own account. */
export async function startStripe(settings: object = {}, setup: Setup = {}) {
  const providers = { stripe: { ...SETTINGS, ...settings } };
  const server = await startServer({ ...setup, config: { ...setup.config, providers } });
  await server.fund(ACCOUNT, 200_00);
  const poster = (path: string, secret: string) => (message: object) => {
    const payload = JSON.stringify(message, null, 2);
    return server.post(path, payload, {
      "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload, secret }),
    });
  };
  return {
    ...server,
    ask: poster("/stripe/authorizations", SECRETS.authorization),
    tell: poster("/stripe/events", SECRETS.events),
    /** The balance, and what is held. */
    async books(account = ACCOUNT) {
      const { balance_minor, held_minor } = await server.account(account);
      return [balance_minor, held_minor];
    },
  };
}
