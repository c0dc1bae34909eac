import { InputError } from "../../formats/input-error.ts";
import { formatInstant } from "../../formats/time.ts";
import type { Outbound, Sample, Simulator } from "../kit/adapter.ts";
import { wireAmount } from "../kit/mapping/field.ts";
import { mappedMessage } from "../kit/mapping/sample.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { HelixConfig } from "./config.ts";
import { signatureOf } from "./signature.ts";
import { customerToken } from "./token.ts";

const CUSTOMER = "9002";

/** Helix's ids are JSON numbers. */
const numbered = (id: string): string | number => (/^[1-9]\d{0,14}$/.test(id) ? Number(id) : id);

function purchaseOf(config: HelixConfig, sample: Sample): { card: string | number; amount: number; currency: string } {
  const { amount_unit: unit, fields } = config.mapping;
  const currency = fields.currency.isMapped ? sample.currency : config.currency;
  return { card: numbered(sample.card), amount: wireAmount(sample.amountMinor, { unit, currency }), currency };
}

function request(config: HelixConfig, sample: Sample): Outbound {
  const { demo_private_key: key, mtls_proxy: proxy, customer_token_secret: [secret] = [] } = config;
  if (!key) {
    throw new InputError('only Helix can sign its requests. To play it, set "demo_private_key" to a key of your own');
  }
  const values = {
    id: sample.id,
    time: formatInstant(sample.nowMs),
    token: config.token?.[0] ?? (secret && customerToken(secret, CUSTOMER)),
    customer: numbered(CUSTOMER),
    account: numbered(sample.account),
    direction: sample.type === "credit" ? "credit" : undefined,
    ...purchaseOf(config, sample),
  };
  const body = JSON.stringify(mappedMessage(config.mapping, values, sample));
  const headers = {
    "content-type": "application/json",
    [config.signature_header]: signatureOf(config.algorithm, key, body),
    ...(proxy && { [proxy.header]: proxy.value[0] ?? "" }),
  };
  return { path: "/helix/authorizations", headers, body };
}

function relayed(config: HelixConfig, sample: Sample): Outbound {
  const { type, id, transaction } = sample;
  if (!config.relay_token) throw new InputError('there is no events route until "relay_token" is set');
  const values = {
    event_id: numbered(id),
    event_type: type.replace("-", "_"),
    event_time: formatInstant(sample.nowMs),
    event_account: numbered(sample.account),
    context: transaction,
    transaction: numbered(type === "advice" ? transaction : id),
    authorization: type === "clearing" || type === "reversal" ? numbered(transaction) : undefined,
    ...purchaseOf(config, sample),
  };
  const { event, ...envelope } = mappedMessage(config.mapping, values, sample);
  return {
    path: "/helix/events",
    headers: { "content-type": "application/json", authorization: `Bearer ${config.relay_token[0]}` },
    body: JSON.stringify({ ...envelope, data: [[event]] }),
  };
}

export const simulator: Simulator<HelixConfig> = {
  messages: {
    authorization: "an In Auth purchase request",
    credit: "an In Auth request for a return",
    advice: "the event of a purchase authorization",
    clearing: "the event of a purchase completion",
    reversal: "the event of a reversed authorization",
    refund: "the event of a purchase return",
    "refund-reversal": "the event of a reversed return",
    decline: "the event of a declined authorization",
    freeze: "an event that freezes the card",
    unfreeze: "an event that unfreezes it",
  },

  compose: (config, sample) =>
    sample.type === "authorization" || sample.type === "credit" ? request(config, sample) : relayed(config, sample),

  // On the wire an abstention is a soft approval.
  outcomeOf: (reply) => (fieldsOf(fieldsOf(reply).response).result === "approve" ? "approve" : "decline"),
};
