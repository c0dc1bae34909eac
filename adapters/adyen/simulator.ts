import { InputError } from "../../formats/input-error.ts";
import type { Sample, Simulator } from "../kit/adapter.ts";
import { fieldsOf } from "../kit/wire.ts";
import { ABSTAIN_STATUS, AUTHORIZATIONS_PATH } from "./authorizations.ts";
import type { AdyenConfig } from "./config.ts";
import { headersFor } from "./credentials.ts";
import { EVENTS_PATH } from "./events.ts";
import { accountUpdate, cardUpdate, relayedRequest, transferUpdate } from "./samples.ts";

type Messages = Readonly<Record<string, [about: string, compose: (sample: Sample) => object]>>;

const REQUESTS: Messages = {
  authorization: ["a purchase request", (sample) => relayedRequest(sample, "pos", -1)],
  atm: ["an ATM request", (sample) => relayedRequest(sample, "atmWithdraw", -1)],
  credit: ["a refund request", (sample) => relayedRequest(sample, "pos", 1)],
  balance: ["a balance inquiry", (sample) => relayedRequest(sample, "balanceInquiry", 0)],
};

const EVENTS: Messages = {
  approved: ["a transfer, authorised for --amount", (sample) => transferUpdate(sample, "authorised")],
  decline: ["a transfer, refused", (sample) => transferUpdate(sample, "refused")],
  reversal: ["a transfer, cancelled in full", (sample) => transferUpdate(sample, "authorised", "cancelled")],
  expiry: ["a transfer, expired", (sample) => transferUpdate(sample, "authorised", "expired")],
  clearing: ["a transfer, captured with nothing left", (sample) => transferUpdate(sample, "authorised", "captured")],
  refund: ["an incoming transfer, refunded", (sample) => transferUpdate(sample, "authorised", "refunded")],
  freeze: ["a payment instrument, suspended", (sample) => cardUpdate(sample, "suspended")],
  unfreeze: ["a payment instrument, active", (sample) => cardUpdate(sample, "active")],
  "account-freeze": ["a balance account, suspended", (sample) => accountUpdate(sample, "suspended")],
  "account-unfreeze": ["a balance account, active", (sample) => accountUpdate(sample, "active")],
};

const MESSAGES = { ...REQUESTS, ...EVENTS };

export const simulator: Simulator<AdyenConfig> = {
  messages: Object.fromEntries(Object.entries(MESSAGES).map(([type, [about]]) => [type, about])),

  compose(config, sample) {
    const section = sample.type in REQUESTS ? "authorization" : "events";
    const credentials = config[section];
    if (!credentials) throw new InputError(`the configuration has no providers.adyen.${section}`);
    const body = JSON.stringify(MESSAGES[sample.type]?.[1](sample));
    return {
      path: section === "events" ? EVENTS_PATH : AUTHORIZATIONS_PATH,
      headers: { "content-type": "application/json", ...headersFor(credentials, body) },
      body,
    };
  },

  outcomeOf(reply, status = 200) {
    if (status === ABSTAIN_STATUS) return "abstain";
    return status === 200 && fieldsOf(fieldsOf(reply).authorisationDecision).status === "Authorised"
      ? "approve"
      : "decline";
  },
};
