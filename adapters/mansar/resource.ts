/** What Mansar's requests and events have in common: they are JSON:API resources with the same attributes. */
import * as v from "valibot";
import { InputError } from "../../formats/input-error.ts";
import type { Mapping } from "../../formats/schema.ts";
import { DAY_MS } from "../../formats/time.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import type { Direction } from "../../rules/vocabulary.ts";
import { fieldsOf, translate, wireId } from "../kit/wire.ts";

/** A relationship, as the id and type of what it points to. */
export const link = v.object({ data: v.object({ id: wireId, type: v.optional(v.unknown()) }) });

/** Requests, authorizations and transactions are numbered separately, so an id alone could name any of them. */
export const REQUEST = "request:";
export const AUTHORIZATION = "authorization:";
export const TRANSACTION = "transaction:";

/** A name, by amount and day, under which `tollgate sync` can find a purchase whose events did not name its request. */
export const unlinkedAlias = (amountMinor: number, timeMs: number): string =>
  `unlinked:${amountMinor}:${Math.floor(timeMs / DAY_MS)}`;

export const accountOf = (id: string): string => `mansar:${id}`;

/** Older payloads have no direction, and are debits. */
export function directionOf({ direction }: Mapping): Direction {
  if (direction === undefined || direction === null || direction === "Debit") return "debit";
  if (direction === "Credit") return "credit";
  throw new InputError("direction: expected Debit or Credit");
}

const ENTRY_MODES = {
  Manual: "manual",
  Swipe: "swipe",
  Contactless: "contactless",
  ChipAndPin: "chip",
  Stored: "on_file",
};
const WALLETS = { Apple: "apple", Google: "google" };
const ATM_MCC = "6011";

function rawFactsOf(attributes: Mapping, isAtm: boolean | undefined): { [Name in RequestFactName]?: unknown } {
  const merchant = fieldsOf(attributes.merchant);
  const healthcare = fieldsOf(attributes.healthcareAmounts ?? attributes.healthCareAmounts);
  return {
    // An ATM request has no merchant, and rules on the ATM's MCC should hold for it as at any other provider.
    mcc: merchant.type ?? (isAtm ? ATM_MCC : undefined),
    "merchant.id": merchant.id,
    "merchant.name": merchant.name ?? attributes.atmName,
    "merchant.currency": fieldsOf(attributes.currencyConversion).originalCurrency,
    cash_amount: isAtm ? attributes.amount : attributes.cashWithdrawalAmount,
    international: attributes.isInternational,
    network: attributes.cardNetwork,
    entry_mode: translate(ENTRY_MODES, attributes.paymentMethod, "other"),
    card_present: attributes.cardPresent ?? (isAtm || undefined),
    ecommerce: attributes.ecommerce,
    recurring: attributes.recurring,
    wallet: translate(WALLETS, attributes.digitalWallet, "other"),
    atm: isAtm,
    "healthcare.total": healthcare.totalHealthcareAmount,
    "healthcare.prescription": healthcare.prescriptionRXAmount,
    "healthcare.vision": healthcare.visionOpticalAmount,
    "healthcare.dental": healthcare.dentalAmount,
    "healthcare.clinic": healthcare.clinicOtherQualifiedMedicalAmount,
    "healthcare.transit": healthcare.transitAmount,
  };
}

export const FACT_NAMES = Object.keys(rawFactsOf({}, false)) as RequestFactName[];

/** A relationship may give a plain type, such as `transaction`, that does not say what kind of card use it was. */
export function isSpecific(type: unknown): type is string {
  return typeof type === "string" && type !== "transaction" && type !== "authorizationRequest";
}

/** @param type the resource's type, such as `atmAuthorizationRequest` or `atmTransaction`, where it is known */
export function factsOf(attributes: Mapping, type: unknown): Facts {
  return cleanFacts(rawFactsOf(attributes, isSpecific(type) ? type.startsWith("atm") : undefined));
}
