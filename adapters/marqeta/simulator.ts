import countries from "i18n-iso-countries/index.js";
import type { Sample, Simulator } from "../kit/adapter.ts";
import { basicAuthorization } from "../kit/basic-auth.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { webhookHeaders } from "./credentials.ts";
import { EVENTS_PATH } from "./events.ts";
import { GATEWAY_PATH, majorOf, PARTIAL_MEMO } from "./gateway.ts";
import { wireTimeOf } from "./sync.ts";

/** The fields that every transaction message has. */
function messageOf(sample: Sample, type: string, state: string): Record<string, unknown> {
  return {
    type,
    state,
    token: sample.id,
    user_token: sample.account,
    card_token: sample.card,
    amount: majorOf(sample.amountMinor, sample.currency),
    currency_code: sample.currency,
    created_time: wireTimeOf(sample.nowMs),
    network: "VISA",
    card_acceptor: {
      mid: sample.merchantId,
      mcc: sample.mcc,
      name: sample.merchantName,
      country_code: countries.alpha2ToAlpha3(sample.country) ?? sample.country,
    },
    pos: { pan_entry_mode: "CHIP", card_presence: true, partial_approval_capable: sample.partialAllowed },
  };
}

function requestOf(sample: Sample, type: string, method = type, order = "gpa_order"): object {
  const message = messageOf(sample, type, "PENDING");
  const funding = { token: `jit-${sample.id}`, method: `pgfs.${method}`, user_token: sample.account };
  message[order] = { jit_funding: { ...funding, amount: message.amount } };
  return message;
}

const following = ({ transaction }: Sample): object => ({ preceding_related_transaction_token: transaction });

const notification =
  (type: string, state: string, more: (sample: Sample) => object = following) =>
  (sample: Sample): object => ({ transactions: [{ ...messageOf(sample, type, state), ...more(sample) }] });

/** A request and its notification share a token. */
const outcome = (state: string): ((sample: Sample) => object) =>
  notification("authorization", state, ({ transaction }) => ({ token: transaction }));

const cardTransition =
  (type: string, state: string) =>
  ({ id, card, nowMs }: Sample): object => ({
    cards: [{ token: id, card_token: card, type, state, created_time: new Date(nowMs) }],
  });

const userTransition =
  (status: string) =>
  ({ id, account, nowMs }: Sample): object => ({
    usertransitions: [{ token: id, user_token: account, status, created_time: new Date(nowMs) }],
  });

type Messages = Readonly<Record<string, [about: string, compose: (sample: Sample) => object]>>;

const REQUESTS: Messages = {
  authorization: ["a purchase request", (sample) => requestOf(sample, "authorization")],
  increment: [
    "a request to add --amount to --transaction",
    (sample) => ({ ...requestOf(sample, "authorization.incremental"), ...following(sample) }),
  ],
  pindebit: ["a single-message request", (sample) => requestOf(sample, "pindebit", "auth_plus_capture")],
  credit: ["a refund request", (sample) => requestOf(sample, "refund.authorization", undefined, "gpa_order_unload")],
  balance: ["a balance inquiry", (sample) => requestOf({ ...sample, amountMinor: 0 }, "balanceinquiry")],
};

const EVENTS: Messages = {
  approved: ["authorization, as approved by us or a stand-in", outcome("PENDING")],
  decline: ["authorization, DECLINED", outcome("DECLINED")],
  advice: ["authorization.advice, with the new total", notification("authorization.advice", "PENDING")],
  reversal: ["authorization.reversal of --amount", notification("authorization.reversal", "PENDING")],
  expiry: [
    "authorization.reversal.issuerexpiration",
    notification("authorization.reversal.issuerexpiration", "CLEARED"),
  ],
  clearing: [
    "authorization.clearing, the final one",
    notification("authorization.clearing", "COMPLETION", (sample) => ({
      ...following(sample),
      is_final_clearing: true,
    })),
  ],
  refund: ["refund", notification("refund", "COMPLETION", () => ({}))],
  chargeback: [
    "authorization.clearing.chargeback, with a credit",
    notification("authorization.clearing.chargeback", "COMPLETION", ({ transaction }) => ({
      chargeback: { transaction_token: transaction, credit_user: true },
    })),
  ],
  freeze: ["a card transition to SUSPENDED", cardTransition("state.suspended", "SUSPENDED")],
  unfreeze: ["a card transition to ACTIVE", cardTransition("state.reinstated", "ACTIVE")],
  "account-freeze": ["a user transition to SUSPENDED", userTransition("SUSPENDED")],
  "account-unfreeze": ["a user transition to ACTIVE", userTransition("ACTIVE")],
  ping: ["a health check", () => ({ pings: [{ token: "marqeta", payload: "healthcheck" }] })],
};

const MESSAGES = { ...REQUESTS, ...EVENTS };

export const simulator: Simulator<MarqetaConfig> = {
  messages: Object.fromEntries(Object.entries(MESSAGES).map(([type, [about]]) => [type, about])),

  compose(config, sample) {
    const body = JSON.stringify(MESSAGES[sample.type]?.[1](sample));
    const isRequest = sample.type in REQUESTS;
    const credentials = isRequest
      ? { authorization: basicAuthorization(config.username, config.password[0] ?? "") }
      : webhookHeaders(config, body);
    return {
      path: isRequest ? GATEWAY_PATH : EVENTS_PATH,
      headers: { "content-type": "application/json", ...credentials },
      body,
    };
  },

  outcomeOf(reply, status = 200) {
    const { jit_funding } = fieldsOf(reply);
    if (status !== 200 || !jit_funding) return "decline";
    // Marqeta would compare the amount with the one that it asked for, which is not known here.
    return fieldsOf(jit_funding).memo === PARTIAL_MEMO ? "partial" : "approve";
  },
};
