/**
 * Made-up messages. Each is checked against the type in Stripe's own package. Nothing exported names those types,
 * because the package is not installed with ours.
 */
import type Stripe from "stripe";
import { SECOND_MS } from "../../formats/time.ts";
import type { Sample } from "../kit/adapter.ts";
import { translate } from "../kit/wire.ts";
import { API_VERSION } from "./fields.ts";

type Authorization = Stripe.Issuing.Authorization;
type Transaction = Stripe.Issuing.Transaction;

/** An event's type, with the object that Stripe's package gives that type. */
type Content<Event extends Stripe.Event = Stripe.Event> = Event extends unknown ? Pick<Event, "type" | "data"> : never;

const secondsOf = ({ nowMs }: Sample): number => Math.floor(nowMs / SECOND_MS);

/** An id that already has its prefix, such as one copied from Stripe's dashboard, stays as it is. */
const prefixed = (prefix: string, id: string): string => (id.startsWith(prefix) ? id : prefix + id);

function recordOf(sample: Sample): { created: number; livemode: boolean; metadata: Record<string, string> } {
  return { created: secondsOf(sample), livemode: false, metadata: {} };
}

function moneyOf(
  sample: Sample,
  amount: number,
): Pick<Transaction, "amount" | "amount_details" | "currency" | "merchant_amount" | "merchant_currency"> {
  const currency = sample.currency.toLowerCase();
  return { amount, amount_details: null, currency, merchant_amount: amount, merchant_currency: currency };
}

function merchantOf({ mcc, merchantId, merchantName, country }: Sample): Authorization["merchant_data"] {
  return {
    category: "miscellaneous",
    category_code: mcc,
    network_id: merchantId,
    name: merchantName,
    country,
    city: null,
    state: null,
    postal_code: null,
    tax_id: null,
    terminal_id: null,
    url: null,
  };
}

function cardholderOf(sample: Sample, status: Stripe.Issuing.Cardholder["status"]): Stripe.Issuing.Cardholder {
  return {
    id: sample.account,
    object: "issuing.cardholder",
    type: "individual",
    status,
    name: "Example Cardholder",
    billing: {
      address: { line1: "1 Main St", line2: null, city: "Salem", state: "OR", postal_code: "97301", country: "US" },
    },
    company: null,
    individual: null,
    email: null,
    phone_number: null,
    preferred_locales: null,
    requirements: { disabled_reason: null, past_due: null },
    spending_controls: null,
    ...recordOf(sample),
  };
}

function cardOf(sample: Sample, status: Stripe.Issuing.Card["status"]): Stripe.Issuing.Card {
  return {
    id: sample.card,
    object: "issuing.card",
    type: "virtual",
    status,
    brand: "Visa",
    cardholder: cardholderOf(sample, "active"),
    currency: sample.currency.toLowerCase(),
    exp_month: 12,
    exp_year: 2099,
    last4: "0005",
    cancellation_reason: null,
    latest_fraud_warning: null,
    lifecycle_controls: null,
    personalization_design: null,
    replaced_by: null,
    replacement_for: null,
    replacement_reason: null,
    second_line: null,
    shipping: null,
    spending_controls: {
      allowed_card_presences: null,
      allowed_categories: null,
      allowed_merchant_countries: null,
      blocked_card_presences: null,
      blocked_categories: null,
      blocked_merchant_countries: null,
      spending_limits: null,
      spending_limits_currency: null,
    },
    wallets: null,
    ...recordOf(sample),
  };
}

/** An approved authorization for the sample's amount, with whatever `changes` says instead. */
function authorizationOf(sample: Sample, changes: Partial<Authorization> = {}): Authorization {
  const { approved = true } = changes;
  const money = moneyOf(sample, sample.amountMinor);
  const request: Authorization["request_history"][number] = {
    approved,
    reason: approved ? "webhook_approved" : "webhook_timeout",
    created: secondsOf(sample),
    authorization_code: null,
    network_risk_score: null,
    reason_message: null,
    requested_at: null,
    ...money,
  };
  return {
    id: prefixed("iauth_", sample.transaction),
    object: "issuing.authorization",
    approved,
    status: "pending",
    authorization_method: "chip",
    card: cardOf(sample, "active"),
    card_presence: "present",
    cardholder: sample.account,
    merchant_data: merchantOf(sample),
    pending_request: null,
    request_history: [request],
    balance_transactions: [],
    transactions: [],
    verification_data: {
      address_line1_check: "not_provided",
      address_postal_code_check: "not_provided",
      cvc_check: "not_provided",
      expiry_check: "match",
      authentication_exemption: null,
      postal_code: null,
      three_d_secure: null,
    },
    verified_by_fraud_challenge: false,
    fleet: null,
    fuel: null,
    network_data: null,
    wallet: null,
    ...money,
    ...recordOf(sample),
    ...changes,
  };
}

function transactionOf(sample: Sample, type: Transaction["type"], sign: 1 | -1): Transaction {
  return {
    id: prefixed("ipi_", sample.id),
    object: "issuing.transaction",
    type,
    authorization: prefixed("iauth_", sample.transaction),
    card: sample.card,
    cardholder: sample.account,
    merchant_data: merchantOf(sample),
    balance_transaction: null,
    dispute: null,
    network_data: null,
    wallet: null,
    ...moneyOf(sample, sign * sample.amountMinor),
    ...recordOf(sample),
  };
}

function disputeOf(sample: Sample, status: Stripe.Issuing.Dispute["status"]): Stripe.Issuing.Dispute {
  return {
    id: prefixed("idp_", sample.id),
    object: "issuing.dispute",
    status,
    amount: sample.amountMinor,
    currency: sample.currency.toLowerCase(),
    evidence: { reason: "fraudulent" },
    // Stripe's event has only the id. With the whole transaction, the message needs no capture to come before it.
    transaction: { ...transactionOf(sample, "capture", -1), id: prefixed("ipi_", sample.transaction) },
    ...recordOf(sample),
  };
}

function request(sample: Sample): Content {
  const pending_request = {
    is_amount_controllable: sample.partialAllowed,
    network_risk_score: 5,
    ...moneyOf(sample, sample.amountMinor),
  };
  const changes = { ...moneyOf(sample, 0), approved: false, request_history: [], pending_request };
  return { type: "issuing_authorization.request", data: { object: authorizationOf(sample, changes) } };
}

function created(sample: Sample, changes?: Partial<Authorization>): Content {
  return { type: "issuing_authorization.created", data: { object: authorizationOf(sample, changes) } };
}

function updated(sample: Sample, changes?: Partial<Authorization>): Content {
  return { type: "issuing_authorization.updated", data: { object: authorizationOf(sample, changes) } };
}

function posted(object: Transaction): Content {
  return { type: "issuing_transaction.created", data: { object } };
}

function cardUpdated(sample: Sample, status: Stripe.Issuing.Card["status"]): Content {
  return { type: "issuing_card.updated", data: { object: cardOf(sample, status) } };
}

function cardholderUpdated(sample: Sample, status: Stripe.Issuing.Cardholder["status"]): Content {
  return { type: "issuing_cardholder.updated", data: { object: cardholderOf(sample, status) } };
}

function tokenCreated(sample: Sample): Content {
  const object: Stripe.Issuing.Token = {
    id: prefixed("intok_", sample.id),
    object: "issuing.token",
    status: "active",
    card: sample.card,
    wallet_provider: "apple_pay",
    network: "visa",
    device_fingerprint: null,
    livemode: false,
    created: secondsOf(sample),
    network_updated_at: secondsOf(sample),
  };
  return { type: "issuing_token.created", data: { object } };
}

const CONTENTS: Record<string, [about: string, contentOf: (sample: Sample) => Content]> = {
  authorization: ["a request; with --transaction, an increment", request],
  approved: ["issuing_authorization.created, approved", (sample) => created(sample)],
  decline: [
    "issuing_authorization.created, declined",
    (sample) => created(sample, { approved: false, status: "closed" }),
  ],
  advice: ["issuing_authorization.updated, pending for a new total", (sample) => updated(sample)],
  reversal: [
    "issuing_authorization.updated, reversed",
    (sample) => updated(sample, { status: "reversed", ...moneyOf(sample, 0) }),
  ],
  expiry: ["issuing_authorization.updated, expired", (sample) => updated(sample, { status: "expired" })],
  clearing: [
    "issuing_authorization.updated, closed by its capture",
    (sample) => updated(sample, { status: "closed", transactions: [transactionOf(sample, "capture", -1)] }),
  ],
  capture: [
    "issuing_transaction.created, a capture that leaves the rest held",
    (sample) => posted(transactionOf(sample, "capture", -1)),
  ],
  "force-capture": [
    "issuing_transaction.created, with no authorization",
    (sample) => posted({ ...transactionOf(sample, "capture", -1), authorization: null }),
  ],
  refund: ["issuing_transaction.created, a refund", (sample) => posted(transactionOf(sample, "refund", 1))],
  "refund-reversal": [
    "issuing_transaction.created, a negative refund",
    (sample) => posted(transactionOf(sample, "refund", -1)),
  ],
  "dispute-won": [
    "issuing_dispute.funds_reinstated",
    (sample) => ({ type: "issuing_dispute.funds_reinstated", data: { object: disputeOf(sample, "won") } }),
  ],
  "dispute-lost": [
    "issuing_dispute.funds_rescinded",
    (sample) => ({ type: "issuing_dispute.funds_rescinded", data: { object: disputeOf(sample, "lost") } }),
  ],
  freeze: ["issuing_card.updated to inactive", (sample) => cardUpdated(sample, "inactive")],
  unfreeze: ["issuing_card.updated to active", (sample) => cardUpdated(sample, "active")],
  close: ["issuing_card.updated to canceled", (sample) => cardUpdated(sample, "canceled")],
  "account-freeze": ["issuing_cardholder.updated to inactive", (sample) => cardholderUpdated(sample, "inactive")],
  "account-unfreeze": ["issuing_cardholder.updated to active", (sample) => cardholderUpdated(sample, "active")],
  "token-added": ["issuing_token.created, in a wallet", tokenCreated],
};

export const MESSAGES: Readonly<Record<string, string>> = Object.fromEntries(
  Object.entries(CONTENTS).map(([type, [about]]) => [type, about]),
);

/** The event for a sample. It is undefined if the sample's type is not one of {@link MESSAGES}. */
export function eventOf(sample: Sample): { type: string; created: number } | undefined {
  const content = translate(CONTENTS, sample.type)?.[1](sample);
  const envelope = {
    id: prefixed("evt_", sample.id),
    object: "event",
    api_version: API_VERSION satisfies Stripe.LatestApiVersion,
    created: secondsOf(sample),
    livemode: false,
    pending_webhooks: 1,
    request: null,
  } as const;
  return content && ({ ...envelope, ...content } satisfies Stripe.Event);
}
