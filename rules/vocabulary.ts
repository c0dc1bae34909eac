/** The words that rules, requests and decisions share. */

export const KINDS = [
  "authorization",
  "balance_inquiry",
  "tokenization",
  "three_ds",
  "ach_debit",
  "ach_credit",
] as const;
export type Kind = (typeof KINDS)[number];

export const DIRECTIONS = ["debit", "credit"] as const;
export type Direction = (typeof DIRECTIONS)[number];

/** The reasons a rule may give. When several rules decline, the answer carries the one that comes first here. */
export const RULE_REASONS = [
  "suspected_fraud",
  "restricted_card",
  "merchant_not_allowed",
  "country_not_allowed",
  "not_permitted",
  "address_mismatch",
  "currency_mismatch",
  "limit_exceeded",
  "insufficient_funds",
  "verification_required",
  "refer_to_issuer",
  "do_not_honor",
] as const;
export type RuleReason = (typeof RULE_REASONS)[number];
