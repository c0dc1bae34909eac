/** Turns Marqeta's velocity controls, authorization controls and MID exemptions into a rule file. */
import { InputError, quote } from "../../formats/input-error.ts";
import { formatMinor, parseMinor } from "../../formats/money.ts";
import { isMapping, type Mapping, parseCurrency } from "../../formats/schema.ts";
import { Conversion, type Translation } from "./conversion.ts";
import { assertOnly, joined, listAt, literal, lookUp, wholeNumber } from "./fields.ts";

/** Marqeta's objects do not say what they are. The first kind that has one of an object's keys is that object's. */
const KEYS_BY_KIND = {
  mcc_group: ["mccs"],
  merchant_group: ["mids"],
  velocity: ["velocity_window", "amount_limit", "usage_limit", "currency_code"],
  exemption: ["mid", "merchant_group_token"],
  authorization: ["merchant_scope", "association"],
};
type Kind = keyof typeof KEYS_BY_KIND;

/** The keys that are read, or that do not bear on a decision. */
const KNOWN_KEYS = new Set([
  ...Object.values(KEYS_BY_KIND).flat(),
  ...["token", "name", "active", "start_time", "end_time", "approvals_only", "money_in_transaction"],
  ...["purchases", "withdrawals", "cashback", "transfers", "credits"].map((kind) => `include_${kind}`),
  ...["available", "created", "created_time", "last_updated", "last_modified_time"],
]);

const WINDOWS: Readonly<Record<string, Mapping>> = {
  TRANSACTION: { window: "transaction" },
  DAY: { window: "day" },
  WEEK: { window: "week", starts_on: "sunday" },
  MONTH: { window: "month" },
  QUARTER: { window: "quarter" },
  YEAR: { window: "year" },
  LIFETIME: { window: "lifetime" },
};

/** With an allow-list, this rule declines everything, and each authorization control exempts from it. */
const DEFAULT_DENY = "marqeta.default-deny";
const DECLINE = { then: "decline", reason: "merchant_not_allowed" };

const isOff = (flag: unknown): boolean => /^false$/i.test(String(flag));

function kindOf(item: Mapping): Kind | undefined {
  return (Object.keys(KEYS_BY_KIND) as Kind[]).find((kind) => KEYS_BY_KIND[kind].some((key) => key in item));
}

/**
 * @param json controls, exemptions and the groups that they name, alone, in arrays or in pages
 * @param isAllowList the program blocks every merchant by default, so its authorization controls say what is allowed
 * @throws InputError when it has none of those
 */
export function convertMarqetaControls(json: unknown, currency: string, isAllowList = false): Conversion {
  const conversion = new Conversion("Marqeta's spend controls", currency, "UTC");
  const given = conversion.itemsIn(json, kindOf);
  if (!given.some(kindOf)) {
    throw new InputError("there are no velocity or authorization controls here. Expected one, an array, or a list");
  }
  const groups = new Map(given.map((item) => [`${kindOf(item)} ${item.token}`, item]));
  const blocking = isAllowList ? [DEFAULT_DENY] : [];
  if (isAllowList) conversion.add(DEFAULT_DENY, () => [{ id: DEFAULT_DENY, ...DECLINE }]);

  const bodyOf = (control: Mapping, kind: Kind, translation: Translation): Mapping => {
    const { mid, merchant_group_token } = control;
    const scope = kind === "exemption" ? { mid, merchant_group_token } : control.merchant_scope;
    const merchants = merchantsIn(scope, groups, translation);
    if (kind === "velocity") return velocityFrom(control, merchants, translation);
    if (kind === "exemption" && merchants.length === 0) throw new InputError("it names no merchant");
    if (kind === "exemption" || isAllowList) return { when: joined(merchants), then: { exempt: blocking } };
    translation.differs("it is read as a block. If the program blocks all merchants by default, add --allow-list");
    return { when: joined(merchants), ...DECLINE };
  };

  // Exemptions come last, because they name the rules that block.
  const isExemption = (item: Mapping): number => Number(kindOf(item) === "exemption");
  for (const [index, item] of given.toSorted((a, b) => isExemption(a) - isExemption(b)).entries()) {
    const kind = kindOf(item);
    const id = conversion.freeId([item.name, item.token], index);
    if (kind === undefined) conversion.remark("left_out", id, "it is not a control, an exemption or a group");
    else if (kind === "mcc_group" || kind === "merchant_group") {
      if (/hold_/.test(JSON.stringify(item.config ?? {}))) {
        conversion.remark("differs", id, "its hold settings are not rules. They stay in force at Marqeta");
      }
    } else if (isOff(item.active)) conversion.remark("skipped", id, "it is inactive at Marqeta");
    else if (kind === "exemption" && blocking.length === 0) conversion.remark("skipped", id, "nothing is blocked");
    else {
      const isAdded = conversion.add(id, (translation) => [
        { id, ...headOf(item, translation), ...bodyOf(item, kind, translation) },
      ]);
      if (isAdded && kind === "authorization" && !isAllowList) blocking.push(id);
    }
  }
  return conversion;
}

/** What every kind of control has: a name, the users it applies to, and when. */
function headOf(control: Mapping, { differs }: Translation): Mapping {
  for (const [key, value] of Object.entries(control)) {
    if (value !== null && !KNOWN_KEYS.has(key)) differs(`its ${quote(key)} is not read`);
  }
  const [key, token] = onlyFieldOf(control.association, "association", ["user_token", "card_product_token"]) ?? [];
  const tag = `card_product:${token}`;
  if (key === "card_product_token") differs(`it applies only to the cards that you tag ${tag}`);
  return {
    description:
      [control.name, control.token && `Marqeta control ${control.token}`].filter(Boolean).join(". ") || undefined,
    scope: key && (key === "user_token" ? { accounts: [`marqeta:${token}`] } : { tags: [tag] }),
    starts: control.start_time ?? undefined,
    ends: control.end_time ?? undefined,
  };
}

/** Marqeta allows at most one field in an association or a merchant scope. With none, it means everyone. */
function onlyFieldOf(given: unknown, what: string, known: readonly string[]): [string, string] | undefined {
  const holder = given ?? {};
  if (!isMapping(holder)) throw new InputError(`its ${what} is not an object`);
  assertOnly(holder, `${what} field`, known);
  const [first, second] = known.filter((key) => (holder[key] ?? "") !== "");
  if (second !== undefined) throw new InputError(`its ${what} has both ${first} and ${second}`);
  return first === undefined ? undefined : [first, literal(holder[first])];
}

function merchantsIn(scope: unknown, groups: ReadonlyMap<string, Mapping>, { differs }: Translation): Mapping[] {
  const field = onlyFieldOf(scope, "merchant_scope", ["mcc", "mid", "mcc_group", "merchant_group_token"]);
  if (!field) return [];
  const [key, value] = field;
  if (key === "mcc" || key === "mid") return [{ [key === "mcc" ? "mcc" : "merchant.id"]: value }];
  const [kind, list, fact, path] =
    key === "mcc_group"
      ? ["mcc_group", "mccs", "mcc", "/mccgroups"]
      : ["merchant_group", "mids", "merchant.id", "/merchantgroups"];
  const group = groups.get(`${kind} ${value}`);
  if (!group) throw new InputError(`the group ${quote(value)} is not given. Add the response of GET ${path}`);
  if (isOff(group.active)) differs(`the group ${quote(value)} is inactive at Marqeta, and is used all the same`);
  return [{ [fact]: { in: listAt(group, list).map(literal) } }];
}

function velocityFrom(control: Mapping, merchants: Mapping[], translation: Translation): Mapping {
  const { differs, omits } = translation;
  const { amount_limit: amountLimit = null, usage_limit: usageLimit = null, velocity_window: period } = control;
  const window = lookUp(WINDOWS, "velocity_window", period);
  const currency = parseCurrency(literal(control.currency_code ?? translation.currency));
  const amount = amountLimit === null ? undefined : formatMinor(parseMinor(literal(amountLimit), currency), currency);
  const count = usageLimit === null || literal(usageLimit) === "-1" ? undefined : wholeNumber(usageLimit);
  const counting = isOff(control.approvals_only) ? "attempts" : undefined;
  if (period !== "TRANSACTION") differs("the limit counts from when it is loaded, for each account");
  if (period === "QUARTER") differs("its quarters are taken to begin in January, April, July and October");
  if (amount === undefined) differs("it has no amount_limit, which Marqeta requires, so only the count is limited");
  if (counting) differs("approvals_only is false, which is read as counting declined attempts too");
  if (control.include_transfers === true) differs("transfers are not card requests, so they are not counted");
  const moneyIn = Object.values(isMapping(control.money_in_transaction) ? control.money_in_transaction : {}).flat();
  if (control.include_credits === true || moneyIn.some(Boolean)) {
    omits("its limit on money coming in: imported limits count debits");
  }
  return {
    currency: currency === translation.currency ? undefined : currency,
    when: joined([...merchants, ...debitsIn(control, translation)]),
    limit: { per: "account", ...window, amount, count, counting, partial: amount && false },
  };
}

/** The conditions that pick out the kinds of debit that a velocity control includes. A missing flag includes its kind. */
function debitsIn(control: Mapping, { differs }: Translation): Mapping[] {
  const [purchases, withdrawals, cashback] = ["purchases", "withdrawals", "cashback"].map(
    (kind) => !isOff(control[`include_${kind}`]),
  );
  const notAtm = withdrawals ? [] : [{ not: { atm: { exists: true, eq: true } } }];
  if (purchases !== cashback) differs("a purchase with cash back counts with its whole amount");
  if (purchases) return notAtm;
  const hasCash = { cash_amount: { gt: 0 } };
  if (cashback) return withdrawals ? [{ any: [{ atm: true }, hasCash] }] : [hasCash, ...notAtm];
  if (withdrawals) return [{ atm: true }];
  throw new InputError("it covers no purchase, withdrawal or cash back");
}
