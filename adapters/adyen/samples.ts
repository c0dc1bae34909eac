/** Made-up messages. Each is checked against its type in Adyen's own package. */
import type { BalanceAccountNotificationRequest } from "@adyen/api-library/lib/src/typings/configurationWebhooks/balanceAccountNotificationRequest.js";
import type { PaymentNotificationRequest } from "@adyen/api-library/lib/src/typings/configurationWebhooks/paymentNotificationRequest.js";
import type { RelayedAuthorisationRequest } from "@adyen/api-library/lib/src/typings/relayedAuthorizationWebhooks/relayedAuthorisationRequest.js";
import type { TransferNotificationRequest } from "@adyen/api-library/lib/src/typings/transferWebhooks/transferNotificationRequest.js";
import countries from "i18n-iso-countries/index.js";
import { formatInstant } from "../../formats/time.ts";
import type { Sample } from "../kit/adapter.ts";
import { adyenMinorOf } from "./money.ts";
import type { Wire } from "./sdk-types.ts";

const alpha3Of = (alpha2: string): string => countries.alpha2ToAlpha3(alpha2) ?? alpha2;

/** @param sign -1 for money out, 1 for money in, and 0 for none */
export function relayedRequest(sample: Sample, processingType: string, sign: -1 | 0 | 1): object {
  const amount = { currency: sample.currency, value: sign * adyenMinorOf(sample.amountMinor, sample.currency) };
  return {
    type: "balancePlatform.authorisation.relayed",
    environment: "test",
    id: sample.transaction,
    amount,
    originalAmount: amount,
    authorisationDecision: { status: "Authorised" },
    paymentInstrument: { id: sample.card, type: "card", balanceAccountId: sample.account, issuingCountryCode: "US" },
    balanceAccount: { id: sample.account },
    entryMode: "chip",
    processingType,
    merchantData: {
      mcc: sample.mcc,
      merchantId: sample.merchantId,
      nameLocation: { name: sample.merchantName, country: alpha3Of(sample.country) },
    },
  } satisfies Wire<RelayedAuthorisationRequest>;
}

/** What each step does to `received`, `reserved` and `balance`, in multiples of a purchase's amount. */
const STEPS = {
  received: [-1, 0, 0],
  authorised: [1, -1, 0],
  refused: [1, 0, 0],
  cancelled: [0, 1, 0],
  expired: [0, 1, 0],
  captured: [0, 1, -1],
  refunded: [0, 1, -1],
} as const;

type Step = keyof typeof STEPS;

/** A transfer that was received and then took these steps, each for the whole of the sample's amount. */
export function transferUpdate(sample: Sample, ...later: [Step, ...Step[]]): object {
  const { currency } = sample;
  const status = later.at(-1) as Step;
  const isRefund = status === "refunded";
  const id = isRefund ? sample.id : sample.transaction;
  const value = adyenMinorOf(sample.amountMinor, currency);
  const time = formatInstant(sample.nowMs);
  const registersOf = (steps: Step[]): { currency: string; received: number; reserved: number; balance: number } => {
    const total = (at: 0 | 1 | 2): number =>
      steps.reduce((sum, step) => sum + STEPS[step][at] * (isRefund ? -value : value), 0);
    return { currency, received: total(0), reserved: total(1), balance: total(2) };
  };
  const steps: Step[] = ["received", ...later];
  return {
    type: "balancePlatform.transfer.updated",
    environment: "test",
    timestamp: time,
    data: {
      id,
      category: "issuedCard",
      type: "payment",
      direction: isRefund ? "incoming" : "outgoing",
      status,
      sequenceNumber: Object.keys(STEPS).indexOf(status) + 1,
      amount: { currency, value },
      paymentInstrument: { id: sample.card },
      balanceAccount: { id: sample.account },
      counterparty: {
        merchant: {
          mcc: sample.mcc,
          merchantId: sample.merchantId,
          name: sample.merchantName,
          country: alpha3Of(sample.country),
        },
      },
      balances: [registersOf(steps)],
      events: steps.map((step) => ({
        id: `${id}-${step}`,
        status: step,
        bookingDate: time,
        mutations: [registersOf([step])],
      })),
    },
  } satisfies Wire<TransferNotificationRequest>;
}

export function cardUpdate({ card, account, nowMs }: Sample, status: "active" | "suspended"): object {
  return {
    type: "balancePlatform.paymentInstrument.updated",
    environment: "test",
    timestamp: formatInstant(nowMs),
    data: {
      paymentInstrument: { id: card, type: "card", balanceAccountId: account, issuingCountryCode: "US", status },
    },
  } satisfies Wire<PaymentNotificationRequest>;
}

export function accountUpdate({ account, nowMs }: Sample, status: "active" | "suspended"): object {
  return {
    type: "balancePlatform.balanceAccount.updated",
    environment: "test",
    timestamp: formatInstant(nowMs),
    data: { balanceAccount: { id: account, accountHolderId: account, status } },
  } satisfies Wire<BalanceAccountNotificationRequest>;
}
