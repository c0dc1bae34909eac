/** Turns one of Lithic's conditions into one of ours. */
import { RE2JS } from "re2js";
import { InputError, quote } from "../../formats/input-error.ts";
import { formatMinor } from "../../formats/money.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { factNamed } from "../facts/facts.ts";
import type { Translation } from "./conversion.ts";
import { literal, lookUp, wholeNumber } from "./fields.ts";

interface Attribute {
  fact: string;
  /** Each of our words, and the values of Lithic's that arrive as it. */
  words?: Readonly<Record<string, string>>;
  difference?: string;
}

const ATTEMPTS = "counts declined attempts too, which Lithic's count may not";
const SERVICE = "tests the merchant's address, where Lithic prefers a service location";

const ATTRIBUTES: Readonly<Record<string, Attribute>> = {
  MCC: { fact: "mcc" },
  COUNTRY: { fact: "merchant.country" },
  CURRENCY: { fact: "merchant.currency" },
  MERCHANT_ID: { fact: "merchant.id" },
  DESCRIPTOR: { fact: "merchant.name" },
  TRANSACTION_AMOUNT: { fact: "amount", difference: "is, for a card, the amount to hold, which may exceed the price" },
  CASH_AMOUNT: { fact: "cash_amount" },
  RISK_SCORE: { fact: "risk_score" },
  TIMESTAMP: { fact: "time" },
  PIN_ENTERED: { fact: "pin_entered" },
  SERVICE_LOCATION_STATE: { fact: "merchant.state", difference: SERVICE },
  SERVICE_LOCATION_POSTAL_CODE: { fact: "merchant.postal_code", difference: SERVICE },
  LIABILITY_SHIFT: {
    fact: "liability_shift",
    words: { three_ds: "3DS_AUTHENTICATED", token: "TOKEN_AUTHENTICATED", none: "NONE" },
  },
  PAN_ENTRY_MODE: {
    fact: "entry_mode",
    words: {
      chip: "ICC",
      contactless: "CONTACTLESS",
      swipe: "MAGNETIC_STRIPE",
      fallback_swipe: "ERROR_MAGNETIC_STRIPE",
      manual: "MANUAL KEY_ENTERED ERROR_KEYED",
      ecommerce: "ECOMMERCE",
      on_file: "CREDENTIAL_ON_FILE",
      other: "AUTO_ENTRY BAR_CODE OCR SECURE_CARDLESS",
    },
    difference: "is skipped when the entry mode is UNKNOWN or UNSPECIFIED",
  },
  WALLET_TYPE: {
    fact: "wallet",
    words: {
      apple: "APPLE_PAY",
      google: "GOOGLE_PAY",
      samsung: "SAMSUNG_PAY",
      merchant: "MERCHANT",
      other: "OTHER MASTERPASS",
      none: "NONE",
    },
  },
  TRANSACTION_INITIATOR: {
    fact: "initiator",
    words: { cardholder: "CARDHOLDER", merchant: "MERCHANT" },
    difference: "is skipped when the initiator is UNKNOWN",
  },
  ADDRESS_MATCH: {
    fact: "avs_result",
    words: {
      match: "MATCH",
      address_only: "MATCH_ADDRESS_ONLY",
      zip_only: "MATCH_ZIP_ONLY",
      mismatch: "MISMATCH",
      not_checked: "NOT_PRESENT",
    },
  },
  CARD_AGE: { fact: "card.age", difference: "counts from a card's first request unless you set its issued_at" },
  CARD_TRANSACTION_COUNT_15M: { fact: "history.attempts.15m", difference: ATTEMPTS },
  CARD_TRANSACTION_COUNT_1H: { fact: "history.attempts.1h", difference: ATTEMPTS },
  CARD_TRANSACTION_COUNT_24H: { fact: "history.attempts.24h", difference: ATTEMPTS },
  CARD_DECLINE_COUNT_15M: { fact: "history.declines.15m" },
  CARD_DECLINE_COUNT_1H: { fact: "history.declines.1h" },
  CARD_DECLINE_COUNT_24H: { fact: "history.declines.24h" },
  IS_NEW_MERCHANT: { fact: "history.new_merchant", difference: "remembers 256 merchants, where Lithic has 1000" },
  IS_NEW_COUNTRY: { fact: "history.new_country" },
  IS_NEW_MCC: { fact: "history.new_mcc" },
  IS_FIRST_TRANSACTION: { fact: "history.since_last_purchase" },
  TIME_SINCE_LAST_TRANSACTION: { fact: "history.since_last_purchase" },
  CONSECUTIVE_DECLINES: { fact: "history.consecutive_declines", difference: "does not forget after 30 days" },
  MESSAGE_CATEGORY: {
    fact: "three_ds.category",
    words: { payment: "PAYMENT_AUTHENTICATION", non_payment: "NON_PAYMENT_AUTHENTICATION" },
  },
  TOKENIZATION_CHANNEL: { fact: "wallet.channel", words: { wallet: "DIGITAL_WALLET", merchant: "MERCHANT" } },
  TOKENIZATION_SOURCE: {
    fact: "wallet.source",
    words: {
      manual: "MANUAL_PROVISION",
      push: "PUSH_PROVISION",
      on_file: "ACCOUNT_ON_FILE",
      contactless_tap: "CONTACTLESS_TAP",
      token: "TOKEN",
      other: "CHIP_DIP",
    },
    difference: "is skipped when the source is UNKNOWN",
  },
  TOKEN_REQUESTOR_NAME: { fact: "wallet.requestor" },
  TOKEN_REQUESTOR_ID: { fact: "wallet.requestor_id" },
  WALLET_ACCOUNT_SCORE: { fact: "wallet.account_score" },
  WALLET_DEVICE_SCORE: { fact: "wallet.device_score" },
  WALLET_RECOMMENDED_DECISION: {
    fact: "wallet.recommendation",
    words: { approve: "APPROVE", decline: "DECLINE", challenge: "REQUIRE_ADDITIONAL_AUTHENTICATION" },
  },
  WALLET_RECOMMENDATION_REASONS: { fact: "wallet.reasons" },
  COMPANY_NAME: { fact: "ach.company_name" },
  COMPANY_ID: { fact: "ach.company_id" },
  SEC_CODE: { fact: "ach.sec_code" },
  MEMO: { fact: "ach.memo" },
  RECIPIENT_NAME: { fact: "ach.recipient_name" },
};

const FREE_TEXT = ["DESCRIPTOR", "COMPANY_NAME", "MEMO", "RECIPIENT_NAME"];

const OPERATIONS: Readonly<Record<string, string>> = {
  IS_ONE_OF: "in",
  IS_NOT_ONE_OF: "not_in",
  CONTAINS_ANY: "in",
  CONTAINS_NONE: "not_in",
  CONTAINS_ALL: "all",
  IS_EQUAL_TO: "eq",
  IS_NOT_EQUAL_TO: "ne",
  IS_GREATER_THAN: "gt",
  IS_GREATER_THAN_OR_EQUAL_TO: "gte",
  IS_LESS_THAN: "lt",
  IS_LESS_THAN_OR_EQUAL_TO: "lte",
  IS_AFTER: "gt",
  IS_BEFORE: "lt",
  MATCHES: "matches",
  DOES_NOT_MATCH: "matches",
};

/** @throws InputError when no condition of ours says the same */
export function conditionFrom(written: unknown, translation: Translation): Mapping {
  if (!isMapping(written)) throw new InputError("a condition is not an object");
  const { attribute: name, operation, value, parameters } = written;
  const attribute = lookUp(ATTRIBUTES, "attribute", name);
  const op = lookUp(OPERATIONS, "operation", operation);
  const { fact } = attribute;
  const { type } = factNamed(fact);
  if (isMapping(parameters) && (parameters.scope ?? "CARD") !== "CARD") {
    throw new InputError(`${name} has the scope ${quote(parameters.scope)}, and history is kept by card`);
  }
  if (String(operation).startsWith("CONTAINS") !== (type === "tags")) {
    throw new InputError(`${operation} on ${name} has no counterpart`);
  }
  if (attribute.difference) translation.differs(`${name} ${attribute.difference}`);
  if (fact.startsWith("history.")) translation.differs("history begins empty, so at first every card looks new");

  if (op === "matches") {
    const test = { [fact]: { matches: wholeValuePattern(value) } };
    return operation === "MATCHES" ? test : { not: test };
  }
  if (name === "TIME_SINCE_LAST_TRANSACTION") return roundedDays(fact, op, wholeNumber(value));
  const values = (Array.isArray(value) ? value : [value]).map((item) => {
    if (type === "money") return formatMinor(wholeNumber(item), translation.currency);
    return name === "CARD_AGE" ? `${wholeNumber(item)}s` : literal(item);
  });
  if (name === "IS_FIRST_TRANSACTION") return firstPurchase(fact, op, values);
  if (op === "all" && values.length > 0) return { all: values.map((item) => ({ [fact]: item })) };
  if (FREE_TEXT.includes(String(name))) translation.differs(`${name} is compared without regard to case or spacing`);
  const operands = attribute.words ? wordsFor(values, attribute.words, String(name), translation) : values;
  return { [fact]: { [op]: op.endsWith("in") || operands.length !== 1 ? operands : operands[0] } };
}

/** Lithic matches the whole value and minds case. We search, and in names ignore case. */
function wholeValuePattern(pattern: unknown): string {
  try {
    // Compiled alone, so that an unbalanced bracket cannot pair with the ones put round it.
    RE2JS.compile(pattern as string);
    return (pattern as string).startsWith("(?i)") ? `^(?i:${(pattern as string).slice(4)})$` : `^(?-i:${pattern})$`;
  } catch {
    throw new InputError(`${quote(pattern)} is not an RE2 pattern`);
  }
}

/** Lithic rounds to the nearest day, so each of its days runs from twelve hours before to twelve hours after. */
function roundedDays(fact: string, op: string, days: number): Mapping {
  const [from, until] = [days === 0 ? undefined : `${days * 24 - 12}h`, `${days * 24 + 12}h`];
  const same = { [fact]: { gte: from, lt: until } };
  const tests = {
    gt: { gte: until },
    gte: from ? { gte: from } : { exists: true },
    lt: { lt: from },
    lte: { lt: until },
  };
  if (op === "lt" && from === undefined) throw new InputError("no time is less than 0 days");
  if (op === "eq" || op === "ne") return op === "eq" ? same : { not: same };
  return { [fact]: lookUp<Mapping>(tests, "operation", op) };
}

function firstPurchase(fact: string, op: string, values: string[]): Mapping {
  const isEqual = lookUp({ in: true, eq: true, not_in: false, ne: false }, "operation", op);
  const isFirst = lookUp({ TRUE: true, FALSE: false }, "value", values.join().toUpperCase());
  return { [fact]: { exists: isFirst !== isEqual } };
}

function wordsFor(values: string[], words: Record<string, string>, name: string, { differs }: Translation): string[] {
  const pairs = Object.entries(words).flatMap(([ours, theirs]) => theirs.split(" ").map((value) => [value, ours]));
  const table: Record<string, string> = Object.fromEntries(pairs);
  const chosen = [...new Set(values.map((value) => lookUp(table, `${name} value`, value)))];
  const extra = Object.keys(table).filter((value) => chosen.includes(table[value] ?? "") && !values.includes(value));
  if (extra.length > 0) differs(`the ${name} list now also covers ${extra.join(", ")}, which we do not tell apart`);
  return chosen;
}
