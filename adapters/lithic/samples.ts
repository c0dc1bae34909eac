/**
 * Made-up messages. Each is checked against the type in Lithic's own package, with `satisfies` so that none of those
 * types reaches our declarations: the package is not installed with ours.
 */
import countries from "i18n-iso-countries/index.js";
import type { CardAuthorization } from "lithic/resources/card-authorizations";
import type { Transaction } from "lithic/resources/transactions/transactions";
import type * as Webhooks from "lithic/resources/webhooks";
import { currencyExponent } from "../../formats/iso.ts";
import { formatInstant } from "../../formats/time.ts";
import type { Sample } from "../kit/adapter.ts";

type Compose = (sample: Sample) => object;

const alpha3Of = (alpha2: string): string => countries.alpha2ToAlpha3(alpha2) ?? alpha2;

function purchaseOf(sample: Sample): Pick<Transaction, "service_location" | "token_info" | "merchant_currency"> & {
  acquirer_fee: number;
  merchant: Transaction.Merchant;
  network: "MASTERCARD";
  pos: Transaction.Pos & CardAuthorization.Pos;
} {
  return {
    acquirer_fee: 0,
    merchant: {
      acceptor_id: sample.merchantId,
      acquiring_institution_id: "100001",
      descriptor: sample.merchantName,
      mcc: sample.mcc,
      city: "",
      state: "",
      country: alpha3Of(sample.country),
      postal_code: null,
      street_address: null,
      phone_number: null,
    },
    merchant_currency: sample.currency,
    network: "MASTERCARD",
    pos: {
      entry_mode: { card: "PRESENT", cardholder: "PRESENT", pan: "ICC", pin_entered: false },
      terminal: {
        type: "POS_TERMINAL",
        attended: true,
        on_premise: true,
        operator: "CARDHOLDER",
        card_retention_capable: false,
        partial_approval_capable: sample.partialAllowed,
        pin_capability: "CAPABLE",
      },
    },
    service_location: null,
    token_info: null,
  };
}

function asa(status: CardAuthorization["status"]): Compose {
  return (sample) => {
    const { currency } = sample;
    const amount = status === "BALANCE_INQUIRY" ? 0 : sample.amountMinor;
    const legacy = status.includes("CREDIT") ? 0 - amount : amount;
    return {
      event_type: "card_authorization.approval_request",
      token: sample.transaction,
      // It makes a repeated id a redelivery, although `created` has moved on.
      event_token: sample.id,
      status,
      created: formatInstant(sample.nowMs),
      amounts: {
        cardholder: { amount, currency, conversion_rate: "1.000000" },
        merchant: { amount, currency },
        hold: status === "AUTHORIZATION" ? { amount, currency } : null,
        settlement: null,
      },
      amount: legacy,
      authorization_amount: legacy,
      merchant_amount: legacy,
      settled_amount: 0,
      cash_amount: 0,
      cardholder_currency: currency,
      card: {
        token: sample.card,
        last_four: "0042",
        memo: "",
        spend_limit: 0,
        spend_limit_duration: "TRANSACTION",
        state: "OPEN",
        type: "PHYSICAL",
      },
      avs: { address: "", zipcode: "", address_on_file_match: "NOT_PRESENT" },
      name_validation: null,
      transaction_initiator: "CARDHOLDER",
      ...purchaseOf(sample),
    } satisfies Webhooks.CardAuthorizationApprovalRequestWebhookEvent;
  };
}

function tokenOf(sample: Sample): Record<"account_token" | "card_token" | "tokenization_token" | "created", string> {
  const { account, card, transaction, nowMs } = sample;
  return { account_token: account, card_token: card, tokenization_token: transaction, created: formatInstant(nowMs) };
}

function tokenization(isTrusted: boolean): Compose {
  return (sample) =>
    ({
      event_type: "digital_wallet.tokenization_approval_request",
      ...tokenOf(sample),
      issuer_decision: isTrusted ? "APPROVED" : "VERIFICATION_REQUIRED",
      tokenization_channel: "DIGITAL_WALLET",
      tokenization_source: "MANUAL_PROVISION",
      digital_wallet_token_metadata: {
        status: "PENDING",
        token_requestor_name: "APPLE_PAY",
        payment_account_info: { account_holder_data: {} },
      },
      wallet_decisioning_info: {
        account_score: "4",
        device_score: isTrusted ? "5" : "2",
        recommended_decision: isTrusted ? "APPROVED" : "REQUIRE_ADDITIONAL_AUTHENTICATION",
        recommendation_reasons: null,
      },
      device: { imei: null, ip_address: "192.0.2.10", location: null },
    }) satisfies Webhooks.DigitalWalletTokenizationApprovalRequestWebhookEvent;
}

function tokenActivated(sample: Sample): object {
  return {
    event_type: "tokenization.result",
    ...tokenOf(sample),
    tokenization_result_details: {
      issuer_decision: "APPROVED",
      tokenization_decline_reasons: [],
      token_activated_date_time: formatInstant(sample.nowMs),
    },
  } satisfies Webhooks.TokenizationResultWebhookEvent;
}

function threeDs(sample: Sample): object {
  const { merchantId: id, merchantName: name, mcc, amountMinor: amount, currency } = sample;
  const created = formatInstant(sample.nowMs);
  return {
    event_type: "three_ds_authentication.approval_request",
    token: sample.transaction,
    card_token: sample.card,
    created,
    account_type: "DEBIT",
    authentication_result: "PENDING_DECISION",
    card_expiry_check: "MATCH",
    cardholder: {},
    channel: "BROWSER",
    message_category: "PAYMENT_AUTHENTICATION",
    three_ds_requestor_challenge_indicator: "NO_PREFERENCE",
    merchant: { id, name, mcc, country: alpha3Of(sample.country), risk_indicator: {} },
    transaction: {
      amount,
      currency,
      currency_exponent: currencyExponent(currency),
      cardholder_amount: null,
      date_time: created,
      type: "GOODS_SERVICE_PURCHASE",
    },
  } satisfies Webhooks.ThreeDSAuthenticationApprovalRequestWebhookEvent;
}

type Totals =
  "amounts" | "amount" | "authorization_amount" | "settled_amount" | `merchant_${"" | "authorization_"}amount`;

/**
 * Lithic sends a transaction's whole history and its totals. A sample knows nothing of what was sent before it, so it
 * has one entry and no totals, and the books add the entries up.
 */
function transaction(type: Transaction.Event["type"], status: Transaction["status"]): Compose {
  return (sample) => {
    const { amountMinor: amount, currency } = sample;
    const created = formatInstant(sample.nowMs);
    const billed = { amount, currency, conversion_rate: "1.000000" };
    const isCredit = type === "RETURN" || type === "AUTHORIZATION_REVERSAL" || type === "AUTHORIZATION_EXPIRY";
    const result = status === "DECLINED" ? "DECLINED" : "APPROVED";
    const settlement = type.startsWith("AUTHORIZATION") ? null : billed;
    return {
      event_type: "card_transaction.updated",
      // A refund is a transaction of its own.
      token: type === "RETURN" ? sample.id : sample.transaction,
      card_token: sample.card,
      account_token: sample.account,
      financial_account_token: null,
      status,
      result,
      created,
      updated: created,
      events: [
        {
          token: sample.id,
          type,
          created,
          result,
          detailed_results: [result === "APPROVED" ? result : "CUSTOMER_ASA_TIMEOUT"],
          effective_polarity: isCredit ? "CREDIT" : "DEBIT",
          amount: isCredit ? 0 - amount : amount,
          amounts: { cardholder: billed, merchant: { amount, currency }, settlement },
          network_info: null,
          rule_results: [],
        },
      ],
      acquirer_reference_number: null,
      authorization_code: null,
      avs: null,
      cardholder_authentication: null,
      network_risk_score: null,
      tags: {},
      ...purchaseOf(sample),
    } satisfies Omit<Webhooks.CardTransactionUpdatedWebhookEvent, Totals>;
  };
}

function cardUpdated(state: string, before: string): Compose {
  return ({ card }) =>
    ({
      event_type: "card.updated",
      card_token: card,
      state,
      previous_fields: { state: before },
    }) satisfies Webhooks.CardUpdatedWebhookEvent;
}

type Message = [section: "authorization" | "tokenization" | "three_ds" | "events", about: string, compose: Compose];

export const MESSAGES: Readonly<Record<string, Message>> = {
  authorization: ["authorization", "an ASA purchase request", asa("AUTHORIZATION")],
  financial: ["authorization", "a single-message purchase request", asa("FINANCIAL_AUTHORIZATION")],
  credit: ["authorization", "a credit request", asa("CREDIT_AUTHORIZATION")],
  "financial-credit": ["authorization", "a single-message credit request", asa("FINANCIAL_CREDIT_AUTHORIZATION")],
  balance: ["authorization", "a balance inquiry", asa("BALANCE_INQUIRY")],
  tokenization: ["tokenization", "a wallet asks to add the card", tokenization(true)],
  "tokenization-risky": ["tokenization", "the same, and the wallet wants a second factor", tokenization(false)],
  "3ds": ["three_ds", "a 3-D Secure request", threeDs],
  advice: ["events", "AUTHORIZATION_ADVICE of a new total", transaction("AUTHORIZATION_ADVICE", "PENDING")],
  reversal: ["events", "AUTHORIZATION_REVERSAL of the amount", transaction("AUTHORIZATION_REVERSAL", "PENDING")],
  clearing: ["events", "the last CLEARING", transaction("CLEARING", "SETTLED")],
  "partial-clearing": ["events", "a CLEARING that leaves the rest held", transaction("CLEARING", "PENDING")],
  expiry: ["events", "AUTHORIZATION_EXPIRY", transaction("AUTHORIZATION_EXPIRY", "EXPIRED")],
  refund: ["events", "RETURN", transaction("RETURN", "SETTLED")],
  "refund-reversal": ["events", "RETURN_REVERSAL", transaction("RETURN_REVERSAL", "SETTLED")],
  decline: ["events", "Lithic's own decline, after a timeout", transaction("AUTHORIZATION", "DECLINED")],
  freeze: ["events", "card.updated to PAUSED", cardUpdated("PAUSED", "OPEN")],
  unfreeze: ["events", "card.updated to OPEN", cardUpdated("OPEN", "PAUSED")],
  "token-added": ["events", "tokenization.result, activated", tokenActivated],
};
