/** What to tell a cardholder when no rule has its own words. None of these names a rule or a threshold. */
import { formatMinor } from "../formats/money.ts";
import type { Decision, Reason } from "./model.ts";

const CONTACT_US = "We could not approve this payment. Please contact us.";
const TRY_AGAIN = "We could not process this payment. Please try again.";

const MESSAGES: Readonly<Record<Reason, string>> = {
  suspected_fraud: "We stopped this payment to protect your card. If it was you, please let us know.",
  restricted_card: "This card cannot be used for this payment.",
  merchant_not_allowed: "This card cannot be used at this merchant.",
  country_not_allowed: "This card cannot be used in this country.",
  not_permitted: "This kind of payment is not allowed on this card.",
  address_mismatch: "The billing address does not match the one we have for this card.",
  currency_mismatch: "This card cannot be used in this currency.",
  limit_exceeded: "This payment is over a spending limit.",
  insufficient_funds: "There is not enough money available for this payment.",
  verification_required: "Please confirm that this payment is yours.",
  refer_to_issuer: CONTACT_US,
  do_not_honor: CONTACT_US,
  card_frozen: "This card is frozen.",
  card_closed: "This card has been closed.",
  account_frozen: "This account is frozen.",
  account_closed: "This account has been closed.",
  unknown_account: CONTACT_US,
  provider_declined: CONTACT_US,
  no_contact_method: "We need to confirm that this is you, and have no way to reach you. Please contact us.",
  invalid_request: TRY_AGAIN,
  system_unavailable: TRY_AGAIN,
};

type Told = Pick<Decision, "outcome" | "reason" | "approved_minor" | "currency">;

export function defaultMessageFor({ outcome, reason, approved_minor, currency }: Told): string | undefined {
  if (outcome === "approve") return undefined;
  const message = MESSAGES[outcome === "challenge" ? "verification_required" : (reason ?? "do_not_honor")];
  return outcome === "partial"
    ? `Only ${formatMinor(approved_minor, currency)} ${currency} was approved. ${message}`
    : message;
}
