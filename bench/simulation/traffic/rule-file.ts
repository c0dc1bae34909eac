import { dollars } from "../audit/money.ts";
import {
  BANNED_COUNTRY,
  CURRENCY,
  FUEL_MCC,
  JEWELLERY_MCC,
  type Limit,
  REPLACEMENT_CARD,
  type Terms,
} from "../audit/wire.ts";

export const MERCHANT_LIST = "blocked";

/** The rule file that puts the terms in force. */
export function ruleFileOf({ limits, fuelHoldMinor, lock, controls }: Terms): string {
  const decline = controls ? "then: decline, overridable: false" : "then: decline";
  const locked = controls ? `${lock?.card}, ${REPLACEMENT_CARD}` : lock?.card;
  const rules = [
    `id: banned-country, when: { merchant.country: ${BANNED_COUNTRY[0]} }, ${decline}`,
    "id: wrong-code, when: { cvv_result: mismatch }, then: freeze",
    ...limits.map(limitRuleOf),
    fuelHoldMinor &&
      `id: fuel, when: { mcc: ${FUEL_MCC} }, then: { hold: { amount: ${dollars(fuelHoldMinor)}, required: true } }`,
    lock && `id: lock, scope: { cards: [${locked}] }, then: ${lock.kind}`,
    controls && `id: jewellery, when: { mcc: ${JEWELLERY_MCC} }, then: decline, reason: suspected_fraud`,
    controls && "id: watched, when: { custom.watched: true }, then: decline",
    controls?.hasList && `id: listed, when: { merchant.id: $${MERCHANT_LIST} }, ${decline}`,
  ];
  const declarations = [
    controls && "facts: { watched: boolean }",
    controls?.hasList && `managed_lists: [${MERCHANT_LIST}]`,
  ];
  const lines = rules.filter(Boolean).map((rule) => `  - { ${rule} }`);
  return ["version: 1", `currency: ${CURRENCY}`, ...declarations.filter(Boolean), "rules:", ...lines].join("\n");
}

function limitRuleOf({ id, per, amountMinor, maxMinor, of, refunds }: Limit): string {
  const keys = [
    `per: ${per}, window: 24h, amount: ${dollars(amountMinor)}, refunds: ${refunds}`,
    maxMinor && `max: ${dollars(maxMinor)}`,
    of && `of: ${of}`,
  ];
  return `id: ${id}, limit: { ${keys.filter(Boolean).join(", ")} }`;
}
