/** Galileo's own verdict on a request, and the code that answers it. Our code replaces Galileo's, whatever that was. */
import type { Reason } from "../../engine/model.ts";
import { fieldsOf } from "../kit/wire.ts";
import { type Fields, textOf } from "./fields.ts";

export const APPROVED = "00";
export const PARTIAL = "10";
const PARTIALS = [PARTIAL, "87"];
const APPROVALS = [APPROVED, "85", ...PARTIALS];

export const DECLINE_CODES: Readonly<Record<Reason, string>> = {
  refer_to_issuer: "01",
  merchant_not_allowed: "03",
  account_closed: "46",
  card_closed: "46",
  insufficient_funds: "51",
  card_frozen: "57",
  account_frozen: "57",
  not_permitted: "57",
  country_not_allowed: "57",
  currency_mismatch: "57",
  suspected_fraud: "59",
  limit_exceeded: "61",
  restricted_card: "62",
  verification_required: "05",
  no_contact_method: "05",
  address_mismatch: "05",
  do_not_honor: "05",
  unknown_account: "05",
  provider_declined: "05",
  invalid_request: "05",
  system_unavailable: "05",
};

export const isPartial = (code: string | undefined): boolean => code !== undefined && PARTIALS.includes(code);
export const isApproved = (code: string | undefined): code is string => code !== undefined && APPROVALS.includes(code);

/** A code that came as a number has lost its leading zero. */
export const codeOf = (value: unknown): string | undefined => textOf(value)?.padStart(2, "0");

/**
 * Galileo's decline, unless we may overturn it. A request can fail several checks while `response_code` shows only
 * one, so all are looked at. Otherwise overturning "no funds" could also let a wrong PIN through.
 */
export function standingDecline(request: Fields, overridable: readonly string[] = []): string | undefined {
  const code = codeOf(request.raw("response_code"));
  if (isApproved(code)) return undefined;
  const listed = request.raw("response_code_list");
  const others = Array.isArray(listed) ? listed : Object.keys(fieldsOf(request.raw("response_code_objects")));
  return [code, ...others.map(codeOf)].find((one) => one && !APPROVALS.includes(one) && !overridable.includes(one));
}
