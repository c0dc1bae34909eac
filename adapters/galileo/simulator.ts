import { formatMinor } from "../../formats/money.ts";
import { formatInstant } from "../../formats/time.ts";
import type { Outbound, Sample, Simulator } from "../kit/adapter.ts";
import { fieldsOf, translate } from "../kit/wire.ts";
import { AUTH_PATH } from "./authorizations.ts";
import type { GalileoConfig } from "./config.ts";
import { eventPath, type Webhook } from "./events.ts";
import { codeOf, isApproved, isPartial } from "./response-codes.ts";
import { FORM_TYPE, signForm, signToken } from "./signature.ts";
import { eventTimestamp, requestTimestamp } from "./time.ts";

const REQUESTS: Readonly<Record<string, [authType: string, transactionType: string]>> = {
  atm: ["Auth", "ATM"],
  credit: ["Auth", "Merchant Credit"],
  "balance-inquiry": ["Auth", "Balance Inquiry"],
  tokenization: ["Auth", "Tokenization"],
  advice: ["Advice", "Auth"],
  reversal: ["Reversal", "Auth"],
};

const SETTLEMENT = { type: "setl", act_type: "VS", otype: "A" };

const EVENTS: Readonly<Record<string, [Webhook, Record<string, string>]>> = {
  approved: ["Authorization", { type: "auth", msg_id: "BAUT", act_type: "VI", otype: "A" }],
  decline: ["Authorization", { type: "denied_auth" }],
  timeout: ["Authorization", { type: "auth_fallback" }],
  expiry: ["Settlement", { type: "auth_exp" }],
  "reversal-expiry": ["Settlement", { type: "auth_exp_reversal" }],
  clearing: ["Settlement", SETTLEMENT],
  "clearing-form": ["Settlement", SETTLEMENT],
  refund: ["Settlement", { ...SETTLEMENT, otype: "Z" }],
  payment: ["Transaction", { type: "pmt", act_type: "PM" }],
  fee: ["Transaction", { type: "fee", act_type: "FE" }],
  freeze: ["AccountEvent", { type: "frozen" }],
  unfreeze: ["AccountEvent", { type: "unfrozen" }],
  "account-freeze": ["AccountEvent", { type: "account_status_change", new_status: "D" }],
  "account-unfreeze": ["AccountEvent", { type: "account_status_change", new_status: "N" }],
};

const numeric = (id: string): number | string => (/^[1-9]\d{0,14}$/.test(id) ? Number(id) : id);

function requestOf(sample: Sample): object {
  const { id, transaction, currency } = sample;
  const [auth_type, transaction_type] = translate(REQUESTS, sample.type) ?? ["Auth", "Auth"];
  return {
    id,
    version: "3.0",
    auth_id: numeric(id),
    original_id: transaction === id ? 0 : numeric(transaction),
    auth_type,
    transaction_type,
    timestamp: requestTimestamp(sample.nowMs),
    network: "Visa",
    subnetwork: "Visa",
    response_code: "00",
    response_code_objects: {},
    mcc: Number(sample.mcc),
    entry_type: "EMV Chip",
    international: sample.country !== "US",
    partial_supported: sample.partialAllowed,
    account: { prn: sample.account, cad: numeric(sample.card), account_status: "N", card_status: "N" },
    amounts: { trans_amount: formatMinor(sample.amountMinor, currency), available_funds: "1000", currency },
    merchant: {
      merchant_id: sample.merchantId,
      merchant_description: sample.merchantName.padEnd(40),
      merchant_country: sample.country,
    },
    ecommerce: { is_ecommerce: false },
  };
}

function eventFieldsOf(sample: Sample): Record<string, string> {
  return {
    msg_event_id: sample.id,
    timestamp: eventTimestamp(sample.nowMs),
    pmt_ref_no: sample.account,
    cad: sample.card,
    auth_id: sample.type === "refund" ? sample.id : sample.transaction,
    amount: formatMinor(sample.amountMinor, sample.currency),
    currency: sample.currency,
    mcc: sample.mcc,
    merchant_name: sample.merchantName,
    merchant_number: sample.merchantId,
  };
}

async function asJson(path: string, payload: object, secret: string, nowMs: number): Promise<Outbound> {
  const headers = { "content-type": "application/json", authorization: `Bearer ${await signToken(secret, nowMs)}` };
  return { path, headers, body: JSON.stringify(payload) };
}

function asForm(path: string, fields: Record<string, string>, secret: string, nowMs: number): Outbound {
  const form = new URLSearchParams(fields);
  const body = form.toString();
  const headers: Record<string, string> = {
    "content-length": String(body.length),
    "content-type": FORM_TYPE,
    date: `${formatInstant(nowMs).slice(0, 19).replace(/[-:]/g, "").replace("T", ":")}UTC`,
    "encryption-type": "HMAC-SHA256",
    "user-id": "galileo",
  };
  return { path, headers: { ...headers, signature: signForm(secret, (name) => headers[name], form) }, body };
}

export const simulator: Simulator<GalileoConfig> = {
  messages: {
    authorization: "a purchase request; with --transaction, an increment to a new total",
    atm: "an ATM request",
    credit: "a Merchant Credit request",
    "balance-inquiry": "a Balance Inquiry request",
    tokenization: "a Tokenization request",
    advice: "an Advice that completes --transaction. Its own id names the hold from then on",
    reversal: "a Reversal of --amount",
    approved: "auth",
    decline: "denied_auth",
    timeout: "auth_fallback",
    expiry: "auth_exp",
    "reversal-expiry": "auth_exp_reversal",
    clearing: "setl",
    "clearing-form": "setl, as a signed form",
    refund: "setl with otype Z",
    payment: "pmt",
    fee: "fee",
    freeze: "frozen",
    unfreeze: "unfrozen",
    "account-freeze": "account_status_change to D",
    "account-unfreeze": "account_status_change to N",
  },

  compose(config, sample) {
    const event = translate(EVENTS, sample.type);
    const [secret = ""] = (event && config.events_secret) ?? config.secret;
    if (!event) return asJson(AUTH_PATH, requestOf(sample), secret, sample.nowMs);
    const encode = sample.type === "clearing-form" ? asForm : asJson;
    return encode(eventPath(event[0]), { ...event[1], ...eventFieldsOf(sample) }, secret, sample.nowMs);
  },

  outcomeOf(reply) {
    const { response_code } = fieldsOf(reply);
    if (response_code === null) return "abstain";
    const code = codeOf(response_code);
    if (isPartial(code)) return "partial";
    return isApproved(code) ? "approve" : "decline";
  },
};
