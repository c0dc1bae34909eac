/** Turns one version of a Lithic rule into the bodies of ours: `on`, `scope`, `when`, `limit` and `then`. */
import { InputError, quote } from "../../formats/input-error.ts";
import { formatMinor } from "../../formats/money.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { WEEKDAYS } from "../facts/windows.ts";
import type { Kind } from "../vocabulary.ts";
import type { Translation } from "./conversion.ts";
import { assertOnly, joined, listAt, literal, lookUp, wholeNumber } from "./fields.ts";
import { conditionFrom } from "./lithic-conditions.ts";

const STREAMS: Readonly<Record<string, Kind>> = {
  AUTHORIZATION: "authorization",
  THREE_DS_AUTHENTICATION: "three_ds",
  TOKENIZATION: "tokenization",
  ACH_DEBIT_RECEIPT: "ach_debit",
  ACH_CREDIT_RECEIPT: "ach_credit",
};

const NEEDS_LINKS =
  "Lithic's requests carry no account: link each card to its account token with PUT /v1/cards/lithic/{card}";

type Reader = (parameters: Mapping, translation: Translation) => Mapping[];

const TYPES: Readonly<Record<string, Reader>> = {
  CONDITIONAL_ACTION: conditional,
  CONDITIONAL_BLOCK: (parameters, translation) => conditional({ ...parameters, action: "DECLINE" }, translation),
  VELOCITY_LIMIT: velocity,
  MERCHANT_LOCK: merchantLock,
};

/** @throws InputError when it cannot be carried over */
export function bodiesFrom(rule: Mapping, parameters: unknown, translation: Translation): Mapping[] {
  const read = lookUp(TYPES, "type", rule.type);
  const kind = lookUp(STREAMS, "event stream", rule.event_stream ?? "AUTHORIZATION");
  if (!isMapping(parameters)) throw new InputError("it has no parameters");
  const scope = scopeFrom(rule, kind, translation);
  return read(parameters, translation).map((body) => ({
    on: kind === "authorization" ? undefined : kind,
    scope,
    ...body,
  }));
}

function scopeFrom(rule: Mapping, kind: Kind, { differs }: Translation): Mapping | undefined {
  const membersOf = (prefix: string): Mapping | undefined => {
    const [cards = [], accounts = [], businesses = []] = ["card", "account", "business_account"].map((owner) =>
      listAt(rule, `${prefix}${owner}_tokens`).map(literal),
    );
    if (accounts.length > 0)
      differs(kind.startsWith("ach_") ? "send the account token as the ACH entry's account" : NEEDS_LINKS);
    if (businesses.length > 0) differs("there are no business accounts: tag their cards or accounts business:{token}");
    const lists = Object.entries({ cards, accounts, tags: businesses.map((token) => `business:${token}`) });
    const given = lists.filter(([, list]) => list.length > 0);
    return given.length > 0 ? Object.fromEntries(given) : undefined;
  };
  const included = rule.program_level === true ? undefined : membersOf("");
  if (!included && rule.program_level !== true) throw new InputError("it is bound to no program, account or card");
  const except = membersOf("excluded_");
  return (included ?? except) && { ...included, except };
}

function conditional(parameters: Mapping, translation: Translation): Mapping[] {
  assertOnly(parameters, "parameter", ["action", "adjustment", "conditions"]);
  if (!Array.isArray(parameters.conditions)) throw new InputError("it has no list of conditions");
  const when = joined(parameters.conditions.map((condition) => conditionFrom(condition, translation)));
  const given = parameters.action ?? parameters.adjustment;
  const action = isMapping(given) ? given : { type: given };
  if (action.reason) translation.differs(`the reason ${quote(action.reason)} is not passed on`);
  if (action.type === "RETURN") return [{ when, then: { return: literal(action.code) } }];
  if (action.type === "HOLD_ADJUSTMENT" || action.mode)
    return [{ when, then: { hold: holdFrom(action, translation) } }];
  const words = { DECLINE: "decline", CHALLENGE: "challenge", REQUIRE_TFA: "challenge", APPROVE: "approve" };
  return [{ when, then: lookUp(words, "action", action.type) }];
}

function holdFrom({ mode, value }: Mapping, { currency, differs }: Translation): Mapping {
  const key = lookUp({ REPLACE_WITH_AMOUNT: "amount", ADD_AMOUNT: "add", ADD_PERCENTAGE: "add_percent" }, "mode", mode);
  differs("the hold is Tollgate's own, not Lithic's: never below the amount, and never above the available funds");
  return { [key]: key === "add_percent" ? wholeNumber(value) / 100 : formatMinor(wholeNumber(value), currency) };
}

function merchantLock(parameters: Mapping, translation: Translation): Mapping[] {
  assertOnly(parameters, "parameter", ["merchants"]);
  const merchants = listAt(parameters, "merchants").map((merchant) => (isMapping(merchant) ? merchant : {}));
  if (merchants.length === 0 || merchants.some(({ merchant_id, descriptor }) => !merchant_id && !descriptor)) {
    throw new InputError("it needs merchants, each with a merchant_id or a descriptor");
  }
  translation.differs("read as an allow-list, in which either an id or a whole descriptor admits a merchant");
  const tests = ["merchant_id", "descriptor"].flatMap((key) => {
    const value = merchants.flatMap((merchant) => merchant[key] || []);
    const condition = { attribute: key.toUpperCase(), operation: "IS_NOT_ONE_OF", value };
    return value.length > 0 ? [conditionFrom(condition, translation)] : [];
  });
  return [{ when: joined(tests), on_missing: "match", then: "decline", reason: "merchant_not_allowed" }];
}

const FILTERS: Readonly<Record<string, string>> = {
  include_mccs: "MCC",
  exclude_mccs: "MCC",
  include_countries: "COUNTRY",
  exclude_countries: "COUNTRY",
  include_pan_entry_modes: "PAN_ENTRY_MODE",
};

const CEILINGS = ["limit_amount", "limit_count", "limit_cash_amount", "limit_cash_count"];

function velocity(parameters: Mapping, translation: Translation): Mapping[] {
  assertOnly(parameters, "parameter", ["scope", "period", "filters", ...CEILINGS]);
  const filters = isMapping(parameters.filters) ? parameters.filters : {};
  assertOnly(filters, "filter", Object.keys(FILTERS));
  const conditions = Object.entries(FILTERS).flatMap(([key, attribute]) => {
    const value = listAt(filters, key);
    const isInclusion = key.startsWith("include");
    if (value.length > 0)
      return [conditionFrom({ attribute, operation: isInclusion ? "IS_ONE_OF" : "IS_NOT_ONE_OF", value }, translation)];
    if (isInclusion && filters[key]) translation.differs(`its empty ${key} is read as no filter`);
    return [];
  });
  const per = lookUp({ CARD: "card", ACCOUNT: "account" }, "scope", parameters.scope);
  if (per === "account") translation.differs(NEEDS_LINKS);
  const window = windowFrom(parameters.period, translation);
  const [amountMinor, count, cashMinor, cashCount] = CEILINGS.map((key) =>
    (parameters[key] ?? undefined) === undefined ? undefined : wholeNumber(parameters[key]),
  );

  const bodyOf = (tests: Mapping[], amountMinor?: number, count?: number, part?: string): Mapping[] => {
    if (amountMinor === undefined && count === undefined) return [];
    // A limit of ours would let a check of 0.00 through. Lithic's limit of 0 blocks everything.
    if (amountMinor === 0 || count === 0) return [{ when: joined(tests), then: "decline", reason: "limit_exceeded" }];
    translation.differs("the limit counts from when it is loaded, and a check of 0.00 neither counts nor is refused");
    const amount = amountMinor === undefined ? undefined : formatMinor(amountMinor, translation.currency);
    const limit = { per, ...window, amount, count, of: amount && part, partial: amount ? false : undefined };
    return [{ when: joined(tests), limit }];
  };
  const bodies = [
    ...bodyOf(conditions, amountMinor, count),
    ...bodyOf([...conditions, { cash_amount: { gt: 0 } }], cashMinor, cashCount, "cash_amount"),
  ];
  if (bodies.length === 0) throw new InputError("it sets no limit");
  return bodies;
}

function windowFrom(given: unknown, { differs }: Translation): Mapping {
  const period = isMapping(given)
    ? given
    : typeof given === "number"
      ? { type: "CUSTOM", duration: given }
      : { type: given };
  if (period.type === "CUSTOM") {
    differs("a sliding window may remember spend up to 1/60 of its span longer");
    const seconds = wholeNumber(period.duration);
    const [unit, size] = Object.entries({ d: 86_400, h: 3600, m: 60 }).find(([, size]) => seconds % size === 0) ?? [
      "s",
      1,
    ];
    return { window: `${seconds / size}${unit}` };
  }
  const window = lookUp({ DAY: "day", WEEK: "week", MONTH: "month", YEAR: "year" }, "period", period.type);
  const [weekday = 1, day, month] = ["day_of_week", "day_of_month", "month"].map((key) =>
    wholeNumber(period[key] ?? 1),
  );
  const starts = { week: WEEKDAYS[weekday - 1] ?? weekday, month: day, year: `${month}-${day}` };
  return { window, starts_on: starts[window as keyof typeof starts] };
}
