import { dollars } from "../audit/money.ts";
import { BANNED_COUNTRY, CURRENCY, FUEL_MCC, type Terms } from "../audit/wire.ts";

/** The rule file that puts the terms in force. */
export function ruleFileOf({ limits, fuelHoldMinor, lock }: Terms): string {
  const rules = [
    `id: banned-country, when: { merchant.country: ${BANNED_COUNTRY[0]} }, then: decline`,
    "id: wrong-code, when: { cvv_result: mismatch }, then: freeze",
    ...limits.map(
      ({ id, per, amountMinor, refunds }) =>
        `id: ${id}, limit: { per: ${per}, window: 24h, amount: ${dollars(amountMinor)}, refunds: ${refunds} }`,
    ),
    fuelHoldMinor &&
      `id: fuel, when: { mcc: ${FUEL_MCC} }, then: { hold: { amount: ${dollars(fuelHoldMinor)}, required: true } }`,
    lock && `id: lock, scope: { cards: [${lock.card}] }, then: ${lock.kind}`,
  ];
  const lines = rules.filter(Boolean).map((rule) => `  - { ${rule} }`);
  return ["version: 1", `currency: ${CURRENCY}`, "rules:", ...lines].join("\n");
}
