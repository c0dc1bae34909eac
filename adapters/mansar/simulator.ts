import { formatInstant } from "../../formats/time.ts";
import type { Sample, Simulator } from "../kit/adapter.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { MansarConfig } from "./config.ts";
import { sign } from "./signature.ts";

const to = (type: string, id: string): unknown => ({ data: { type, id } });

/** The element of `data`, less what every one has. */
function elementOf(sample: Sample): { type: string; attributes?: object; relationships?: object } {
  const { type, id, transaction, amountMinor: amount } = sample;
  const merchant = { name: sample.merchantName, type: sample.mcc, id: sample.merchantId };
  const request = {
    authorizationRequest: to(`${type === "atm" ? "atm" : "purchase"}AuthorizationRequest`, transaction),
  };
  const authorization = { authorization: to("authorization", transaction) };
  const tags = { requestId: transaction };
  switch (type) {
    case "approved":
      return {
        type: "authorizationRequest.approved",
        attributes: { amount, approvedAmount: amount, merchant },
        relationships: request,
      };
    case "decline":
      return {
        type: "authorizationRequest.declined",
        attributes: { amount, declineReason: "Timeout", merchant },
        relationships: request,
      };
    case "created":
      return { type: "authorization.created", attributes: { amount, merchant, tags }, relationships: authorization };
    case "advice":
      return {
        type: "authorization.amountChanged",
        attributes: { oldAmount: amount, newAmount: amount, merchant, tags },
        relationships: authorization,
      };
    case "reversal":
      return { type: "authorization.canceled", attributes: { amount, merchant, tags }, relationships: authorization };
    case "clearing":
      return {
        type: "transaction.created",
        attributes: { amount, direction: "Debit", tags },
        relationships: { ...authorization, transaction: to("purchaseTransaction", id) },
      };
    case "refund":
      return {
        type: "transaction.created",
        attributes: { amount, direction: "Credit" },
        relationships: { transaction: to("cardReversalTransaction", id) },
      };
    case "freeze":
    case "unfreeze":
      return { type: "card.statusChanged", attributes: { newStatus: type === "freeze" ? "Frozen" : "Active" } };
    case "account-freeze":
    case "account-unfreeze":
      return { type: type === "account-freeze" ? "account.frozen" : "account.unfrozen" };
    default:
      return {
        type: "pendingAuthorizationRequest",
        attributes: {
          amount,
          status: "Pending",
          direction: type === "credit" ? "Credit" : "Debit",
          partialApprovalAllowed: sample.partialAllowed,
          ...(type === "atm" ? { atmName: sample.merchantName } : { merchant }),
          recurring: false,
          ecommerce: false,
          cardPresent: true,
          isInternational: sample.country !== "US",
          cardNetwork: "Visa",
        },
        relationships: request,
      };
  }
}

export const simulator: Simulator<MansarConfig> = {
  messages: {
    authorization: "a purchase request",
    atm: "an ATM request",
    credit: "a credit request",
    approved: "authorizationRequest.approved",
    decline: "authorizationRequest.declined",
    created: "authorization.created",
    advice: "authorization.amountChanged",
    reversal: "authorization.canceled",
    clearing: "transaction.created, a debit",
    refund: "transaction.created, a credit",
    freeze: "card.statusChanged to Frozen",
    unfreeze: "card.statusChanged to Active",
    "account-freeze": "account.frozen",
    "account-unfreeze": "account.unfrozen",
  },

  compose(config, sample) {
    const { type, attributes, relationships } = elementOf(sample);
    const element = {
      id: sample.id,
      type,
      attributes: { createdAt: formatInstant(sample.nowMs), ...attributes },
      relationships: { ...relationships, account: to("account", sample.account), card: to("card", sample.card) },
    };
    const body = JSON.stringify({ data: [element] });
    const isRequest = type === "pendingAuthorizationRequest";
    const [secret = ""] = isRequest ? config.secret : (config.events_secret ?? config.secret);
    return {
      path: isRequest ? "/mansar/authorizations" : "/mansar/events",
      headers: { "content-type": "application/vnd.api+json", "x-mansar-signature": sign(secret, body) },
      body,
    };
  },

  outcomeOf(reply) {
    const { type, attributes } = fieldsOf(fieldsOf(reply).data);
    if (type !== "approveAuthorizationRequest") return "decline";
    return fieldsOf(attributes).amount === undefined ? "approve" : "partial";
  },
};
