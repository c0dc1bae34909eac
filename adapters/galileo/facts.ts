import { currencyCode } from "../../formats/iso.ts";
import { cleanFacts, type Facts, type RequestFactName } from "../../rules/facts/request-facts.ts";
import { translate } from "../kit/wire.ts";
import { Fields, ifReadable } from "./fields.ts";

const ENTRY_MODES = {
  "EMV Chip": "chip",
  "EMV Contactless": "contactless",
  Contactless: "contactless",
  "Magnetic Stripe": "swipe",
  "EMV Fallback": "fallback_swipe",
  Manual: "manual",
};
const NOT_PRESENT = "Card Not Present";

const AVS_RESULTS = {
  Y: "match",
  X: "match",
  A: "address_only",
  Z: "zip_only",
  W: "zip_only",
  T: "zip_only",
  N: "mismatch",
};
const DISCOVER_AVS_RESULTS = { ...AVS_RESULTS, A: "match", Y: "address_only" };

/** The activity type, which is the first two letters of a transaction code, says the network. */
const NETWORKS = {
  AU: "MASTERCARD",
  SE: "MASTERCARD",
  DB: "MASTERCARD",
  SD: "MASTERCARD",
  VI: "VISA",
  VS: "VISA",
  IS: "VISA",
  PL: "VISA",
};

const unpadded = (text: string | undefined): string | undefined => text?.replace(/\s+/g, " ");

/** `N` also comes on requests that gave no address, and there it is no mismatch. */
function avsResultOf(request: Fields, network: string | undefined): string | undefined {
  const letter = request.within("validation_results").text("avs_result");
  if (letter === "N" && request.within("avs_data").text("zip", "address") === undefined) return "not_checked";
  return translate(network === "DISCOVER" ? DISCOVER_AVS_RESULTS : AVS_RESULTS, letter, "not_checked");
}

function isCardPresent(entryType: string | undefined, isOnline: boolean | undefined): boolean | undefined {
  if (isOnline || entryType === NOT_PRESENT) return false;
  // A number may be keyed in with the card on the counter, or over the phone.
  return entryType === "Manual" ? undefined : translate(ENTRY_MODES, entryType) !== undefined || undefined;
}

/** Galileo does not say which currency cash back is in. Where the merchant's is not ours, all of it counts as cash. */
function cashMinorOf(amounts: Fields, isCash: boolean, currency: string): number | undefined {
  const isForeign = (currencyCode(amounts.text("local_currency")) ?? currency) !== currency;
  const hasCashBack = Number(amounts.text("cashback_amount")) > 0;
  return amounts.minor(isCash || (isForeign && hasCashBack) ? "trans_amount" : "cashback_amount", currency);
}

function rawFactsOf(request: Fields, currency: string): { [Name in RequestFactName]?: unknown } {
  const [merchant, amounts] = [request.within("merchant"), request.within("amounts")];
  const [type, entryType] = [request.text("transaction_type"), request.text("entry_type")];
  const network = request.text("network")?.toUpperCase();
  const isOnline = request.within("ecommerce").flag("is_ecommerce");
  const isCash = type === "ATM" || type === "Cash Advance";
  return {
    mcc: request.text("mcc"),
    "merchant.id": merchant.text("merchant_id"),
    // The description ends with the place. It is kept whole, because nothing marks where the name stops.
    "merchant.name": unpadded(merchant.text("merchant_description")),
    "merchant.state": merchant.text("merchant_state"),
    "merchant.postal_code": merchant.text("merchant_postal_code"),
    "merchant.country": merchant.text("merchant_country"),
    "merchant.currency": amounts.text("local_currency"),
    cash_amount: ifReadable(() => cashMinorOf(amounts, isCash, currency)),
    international: request.flag("international"),
    network,
    entry_mode: isOnline && entryType === NOT_PRESENT ? "ecommerce" : translate(ENTRY_MODES, entryType, "other"),
    card_present: isCardPresent(entryType, isOnline),
    ecommerce: isOnline,
    recurring: request.within("transaction").flag("recurring"),
    atm: type && type === "ATM",
    cash_advance: type && type === "Cash Advance",
    avs_result: avsResultOf(request, network),
  };
}

export const FACT_NAMES = Object.keys(rawFactsOf(new Fields({}), "USD")) as RequestFactName[];

export function factsOfRequest(request: Fields, currency: string): Facts {
  return cleanFacts(rawFactsOf(request, currency));
}

export function factsOfEvent(event: Fields, activity: string | undefined, otype: string | undefined): Facts {
  return cleanFacts({
    mcc: event.text("mcc"),
    "merchant.id": event.text("merchant_number", "merch_num"),
    "merchant.name": unpadded(event.text("merchant_name", "merch_name")),
    network: translate(NETWORKS, activity),
    atm: otype && otype === "W",
  });
}
