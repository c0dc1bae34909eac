/** Turns the spending controls of Stripe's cards and cardholders into a rule file. */
import { createHash } from "node:crypto";
import { InputError, quote } from "../../formats/input-error.ts";
import { formatMinor } from "../../formats/money.ts";
import { isMapping, type Mapping, parseCurrency } from "../../formats/schema.ts";
import { Conversion, type Translation } from "./conversion.ts";
import { assertOnly, listAt, literal, lookUp, wholeNumber } from "./fields.ts";
import { mccsOfCategory } from "./stripe-categories.ts";

/** Whose control it is. `program` stands for controls that come without a card or a cardholder. */
type Level = "card" | "cardholder" | "program";

/** One list or one limit, with everyone who has it. A thousand cards with the same control need only one rule. */
interface Control {
  level: Level;
  /** Its key in `spending_controls`. */
  key: string;
  value: unknown;
  currency: unknown;
  owners: string[];
}

interface List {
  fact: string;
  reason: string;
  valuesOf(item: string, translation: Translation): unknown;
}

/** Each comes as `allowed_…` and as `blocked_…`. */
const LISTS: Readonly<Record<string, List>> = {
  categories: { fact: "mcc", reason: "merchant_not_allowed", valuesOf: mccsOfCategory },
  merchant_countries: { fact: "merchant.country", reason: "country_not_allowed", valuesOf: (country) => country },
  merchant_network_ids: { fact: "merchant.id", reason: "merchant_not_allowed", valuesOf: (id) => id },
  card_presences: {
    fact: "card_present",
    reason: "not_permitted",
    valuesOf: (presence) => lookUp({ present: true, not_present: false }, "presence", presence),
  },
};

const WINDOWS: Readonly<Record<string, Mapping>> = {
  per_authorization: { window: "transaction" },
  daily: { window: "day" },
  weekly: { window: "week", starts_on: "sunday" },
  monthly: { window: "month" },
  yearly: { window: "year" },
  all_time: { window: "lifetime" },
};

function levelOf(item: Mapping): Level | undefined {
  if (typeof item.id === "string") {
    if (item.object === "issuing.cardholder" || item.id.startsWith("ich_")) return "cardholder";
    return item.object === "issuing.card" || item.id.startsWith("ic_") ? "card" : undefined;
  }
  return Object.keys(item).some((key) => /^(spending_|allowed_|blocked_)/.test(key)) ? "program" : undefined;
}

/**
 * @param json cards or cardholders as the API gives them, alone, in arrays or in pages; or one `spending_controls`
 * @throws InputError when it has none of those
 */
export function convertStripeControls(json: unknown, currency: string): Conversion {
  const conversion = new Conversion("Stripe Issuing spending controls", currency, "UTC");
  const given = conversion.itemsIn(json, levelOf);
  if (!given.some(levelOf)) {
    throw new InputError("there are no Issuing cards or cardholders here. Expected one, an array of them, or a list");
  }
  const cardsByHolder = new Map<unknown, string[]>();
  const holders = new Map<unknown, Mapping>();
  for (const card of given.filter((item) => levelOf(item) === "card" && item.status !== "canceled")) {
    const holder = isMapping(card.cardholder) ? card.cardholder : { id: card.cardholder };
    if (!cardsByHolder.get(holder.id)?.push(literal(card.id))) cardsByHolder.set(holder.id, [literal(card.id)]);
    if (holder.spending_controls) holders.set(holder.id, { currency: card.currency, ...holder });
  }
  for (const item of given) if (levelOf(item) === "cardholder") holders.set(item.id, item);
  for (const id of cardsByHolder.keys()) {
    if (typeof id === "string" && !holders.has(id)) conversion.remark("left_out", id, "this cardholder is not given");
  }

  const owners = [...given.filter((item) => levelOf(item) !== "cardholder"), ...holders.values()];
  for (const [id, control] of controlsOf(owners, conversion)) {
    conversion.add(id, (translation) => {
      const body = control.key === "spending_limits" ? limitFrom(control, translation) : listFrom(control, translation);
      return [{ id, scope: scopeOf(control, cardsByHolder, translation), ...body }];
    });
  }
  return conversion;
}

/** An id depends only on what its control says, so a limit keeps its counts when the controls are imported again. */
function ruleIdOf({ level, key, value, currency }: Omit<Control, "owners">): string {
  const what = String(isMapping(value) ? value.interval : key).replace(/[^a-z]+/g, "-");
  const parts = Object.entries(isMapping(value) ? value : { value }).map(([name, part]) => [
    name,
    [part ?? []].flat().map(String).sort(),
  ]);
  const says = JSON.stringify([key, parts.filter(([, values]) => values?.length).sort(), currency]);
  return `${level}-${what.slice(0, 36)}-${createHash("sha256").update(says).digest("hex").slice(0, 12)}`;
}

/** The owners' controls, by the id of the rule that each becomes. */
function controlsOf(owners: readonly Mapping[], conversion: Conversion): Map<string, Control> {
  const controls = new Map<string, Control>();
  for (const [index, owner] of owners.entries()) {
    const level = levelOf(owner);
    const name = typeof owner.id === "string" ? owner.id : `item ${index + 1}`;
    const settings = owner.spending_controls ?? (level === "program" ? owner : undefined);
    if (level === undefined) conversion.remark("left_out", name, "it is neither a card nor a cardholder");
    else if (owner.status === "canceled") conversion.remark("skipped", name, "it is canceled at Stripe");
    else if (!isMapping(settings)) conversion.remark("left_out", name, "it has no spending_controls");
    else {
      if ((owner.status ?? "active") !== "active") {
        conversion.remark("differs", name, `its status ${quote(owner.status)} is not a rule. Freeze it here too`);
      }
      const { spending_limits_currency: limitsCurrency, ...rest } = settings;
      for (const [key, given] of Object.entries(rest)) {
        const isLimit = key === "spending_limits";
        if (given === null || given === "" || (Array.isArray(given) && given.length === 0)) continue;
        for (const value of isLimit && Array.isArray(given) ? given : [given]) {
          const currency = isLimit ? (limitsCurrency ?? owner.currency) : undefined;
          const id = ruleIdOf({ level, key, value, currency });
          const control: Control = controls.get(id) ?? { level, key, value, currency, owners: [] };
          controls.set(id, control);
          control.owners.push(name);
        }
      }
    }
  }
  return controls;
}

function scopeOf(
  { level, key, owners }: Control,
  cardsByHolder: ReadonlyMap<unknown, string[]>,
  { differs }: Translation,
): Mapping | undefined {
  const ids = [...new Set(owners)];
  if (level === "card") return { cards: ids.map(literal) };
  if (level === "program") return void differs("it names no card or cardholder, so it applies to every card");
  const otherwise = key === "spending_limits" ? "each card is counted apart" : "it covers only the cards listed";
  differs(`set Stripe's "account_per: cardholder", or ${otherwise}`);
  const cards = ids.flatMap((id) => cardsByHolder.get(id) ?? []);
  return { accounts: ids.map((id) => `stripe:${id}`), cards: cards.length > 0 ? cards : undefined };
}

function listFrom({ key, value }: Control, translation: Translation): Mapping {
  const [, kind, name] = /^(allowed|blocked)_(.*)$/.exec(key) ?? [];
  const { fact, reason, valuesOf } = lookUp(LISTS, "control", name ?? key);
  const values = listAt({ [key]: value }, key).flatMap((item) => valuesOf(literal(item), translation));
  if (kind === "blocked") return { when: { [fact]: { in: values } }, then: "decline", reason };
  return { when: { [fact]: { not_in: values } }, on_missing: "match", then: "decline", reason };
}

function limitFrom({ level, value, currency: given }: Control, translation: Translation): Mapping {
  if (!isMapping(value)) throw new InputError("a spending limit is not an object");
  assertOnly(value, "field", ["amount", "interval", "categories"]);
  const currency = parseCurrency(literal(given ?? translation.currency));
  const mccs = listAt(value, "categories").flatMap((category) => mccsOfCategory(literal(category), translation));
  const window = lookUp(WINDOWS, "interval", value.interval);
  if (value.interval !== "per_authorization") {
    const replaced = level === "card" ? ", and leaves out what the cards they replaced have spent" : "";
    translation.differs(`the limit counts from when it is loaded${replaced}`);
  }
  const amount = formatMinor(wholeNumber(value.amount), currency);
  return {
    currency: currency === translation.currency ? undefined : currency,
    when: mccs.length > 0 ? { mcc: { in: mccs } } : undefined,
    limit: { per: level === "cardholder" ? "account" : "card", ...window, amount, partial: false },
  };
}
