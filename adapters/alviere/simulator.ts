import { formatInstant, SECOND_MS } from "../../formats/time.ts";
import type { Sample, Simulator } from "../kit/adapter.ts";
import type { AlviereConfig } from "./config.ts";
import { EVENTS_PATH } from "./events.ts";
import { sign } from "./signature.ts";

function cardTransaction(sample: Sample, transaction_type: string, status: string, amount: number): object {
  const issued_card_details = {
    issued_card_uuid: sample.card,
    merchant_name: sample.merchantName,
    merchant_id: sample.merchantId,
    merchant_category_code: sample.mcc,
    network: "VISA",
    is_international: sample.country !== "US",
  };
  return { transaction_type, status, amount, type_details: { issued_card_details } };
}

/** The subscription, and its entity less what every one has. */
function eventOf(sample: Sample): [eventType: string, entity: object] {
  const { type, id, transaction, amountMinor, currency } = sample;
  const wallet = (transaction_uuid: string, fields: object): [string, object] => [
    "WALLET_TRANSACTION",
    { transaction_uuid, currency, ...fields },
  ];
  const purchase = (status: string): [string, object] =>
    wallet(transaction, cardTransaction(sample, "CARD_ISSUED_DEBIT", status, 0 - amountMinor));
  switch (type) {
    case "clearing":
      return purchase("COMPLETED");
    case "expiry":
      return purchase("CANCELED_SYSTEM");
    case "decline":
      return purchase("FAILED");
    case "reversal":
      return wallet(id, {
        ...cardTransaction(sample, "REVERSAL", "COMPLETED", amountMinor),
        parent_transaction_uuid: transaction,
      });
    case "refund":
      return wallet(id, cardTransaction(sample, "CARD_ISSUED_CREDIT", "COMPLETED", amountMinor));
    case "load":
      return wallet(id, { transaction_type: "LOAD_FUNDS", status: "COMPLETED", amount: amountMinor });
    case "freeze":
    case "unfreeze":
      return ["ISSUED_CARD", { card_uuid: sample.card, status: type === "freeze" ? "FROZEN" : "ACTIVE" }];
    case "account-freeze":
    case "account-unfreeze":
      return ["ACCOUNT", { status: type === "account-freeze" ? "INACTIVE" : "ACTIVE" }];
    default:
      return purchase("PROCESSING_PAYMENT");
  }
}

function credentialsOf(config: AlviereConfig, { id, nowMs }: Sample, body: string): Record<string, string> {
  const [secret = ""] = config.secret;
  if (config.authentication === "header") return { "alviere-auth": secret };
  const timestamp = String(Math.floor(nowMs / SECOND_MS));
  return {
    "alviere-webhook-id": id,
    "alviere-webhook-timestamp": timestamp,
    "alviere-signature": sign(secret, id, timestamp, body),
  };
}

export const simulator: Simulator<AlviereConfig> = {
  messages: {
    advice: "a card purchase, PROCESSING_PAYMENT",
    clearing: "the purchase, COMPLETED",
    expiry: "the purchase, CANCELED_SYSTEM",
    decline: "the purchase, FAILED",
    reversal: "a REVERSAL whose parent is --transaction",
    refund: "CARD_ISSUED_CREDIT, COMPLETED",
    load: "LOAD_FUNDS, COMPLETED",
    freeze: "ISSUED_CARD, FROZEN",
    unfreeze: "ISSUED_CARD, ACTIVE",
    "account-freeze": "ACCOUNT, INACTIVE",
    "account-unfreeze": "ACCOUNT, ACTIVE",
  },

  compose(config, sample) {
    const [event_type, entity] = eventOf(sample);
    const now = formatInstant(sample.nowMs);
    const body = JSON.stringify({
      event_uuid: sample.id,
      event_date: now,
      event_retry: 0,
      event_type,
      event_version: "2021-11-18.1",
      entity: { account_uuid: sample.account, updated_at: now, ...entity },
    });
    const headers = { "content-type": "application/json", ...credentialsOf(config, sample, body) };
    return { path: EVENTS_PATH, headers, body };
  },

  /** Alviere asks for no decisions: it has made them all itself. */
  outcomeOf: () => "abstain",
};
