import type { Mapping } from "../../formats/schema.ts";
import { formatInstant } from "../../formats/time.ts";
import type { Sample, Simulator } from "../kit/adapter.ts";
import { wireAmount } from "../kit/mapping/field.ts";
import { mappedMessage } from "../kit/mapping/sample.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { McardsConfig } from "./config.ts";
import { credentialsFor } from "./credentials.ts";

/** Every other message goes to `events`. */
const ROUTES: Readonly<Record<string, string>> = {
  authorization: "hold",
  "hold-and-capture": "hold_and_capture",
  "balance-inquiry": "get_balance",
  clearing: "capture",
  reversal: "release_hold",
};

function bodyOf({ mapping }: McardsConfig, sample: Sample): Mapping {
  const { type, id, card, account, currency } = sample;
  const amount = wireAmount(sample.amountMinor, { unit: mapping.amount_unit, currency });
  const common = { id, time: formatInstant(sample.nowMs) };
  const state = type.endsWith("unfreeze") ? "active" : "frozen";
  if (type.startsWith("account-")) return mappedMessage(mapping, { ...common, account, state });
  if (type.endsWith("freeze")) return mappedMessage(mapping, { ...common, card, state });
  if (type === "balance") return mappedMessage(mapping, { ...common, account, balance: amount, currency });
  if (type === "balance-inquiry") return mappedMessage(mapping, { ...common, card, account, currency });
  const payment = {
    ...common,
    event_type: type === "refund" ? type : undefined,
    hold: sample.transaction,
    card,
    account,
    amount,
    currency,
    partial_allowed: sample.partialAllowed,
  };
  return mappedMessage(mapping, payment, sample);
}

export const simulator: Simulator<McardsConfig> = {
  messages: {
    authorization: "payment.hold",
    "hold-and-capture": "payment.hold_and_capture",
    "balance-inquiry": "payment.get_balance",
    clearing: "payment.capture",
    reversal: "payment.release_hold",
    refund: "an event that returns the amount",
    freeze: "an event that makes the card inactive",
    unfreeze: "an event that makes it active",
    "account-freeze": "an event that makes the payment account inactive",
    "account-unfreeze": "an event that makes it active",
    balance: "an event that gives the amount as the payment account's balance",
  },

  compose(config, sample) {
    const body = JSON.stringify(bodyOf(config, sample));
    const headers = { "content-type": "application/json", ...credentialsFor(config, body) };
    return { path: `/mcards/${ROUTES[sample.type] ?? "events"}`, headers, body };
  },

  /** Only the default replies are understood, and not those of `mapping.replies`. */
  outcomeOf(reply) {
    const { approved, status } = fieldsOf(reply);
    if (approved !== true) return "decline";
    return status === "partial" ? "partial" : "approve";
  },
};
