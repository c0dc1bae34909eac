import fc from "fast-check";
import { expect, test } from "vitest";
import { HOUR_MS } from "../../../formats/time.ts";
import { convertStripeControls } from "../../../rules/importers/stripe.ts";
import { textOf } from "../../support/checkout.ts";
import { folderWith, tollgateIn } from "../../support/files.ts";
import { engineWithImported, remarksOf } from "../../support/imported-rules.ts";

const holderOf = (spending_controls = {}) => ({ id: "ich_1", object: "issuing.cardholder", spending_controls });
const cardOf = (id: string, spending_controls: object, more = {}) => ({
  id,
  object: "issuing.card",
  currency: "usd",
  status: "active",
  cardholder: holderOf(),
  spending_controls,
  ...more,
});
const convert = (json: unknown) => convertStripeControls(json, "USD");

const MCCS = {
  bakeries: "5462",
  betting_casino_gambling: "7995",
  airlines_air_carriers: "3058",
  miscellaneous: "1234",
};
const CATEGORIES = Object.keys(MCCS);

/** Names the period that a time falls in. Stripe's periods begin at midnight UTC, and its weeks on Sunday. */
const PERIODS = {
  daily: (time: Date) => time.toISOString().slice(0, 10),
  weekly: (time: Date) => new Date(+time - time.getUTCDay() * 24 * HOUR_MS).toISOString().slice(0, 10),
  monthly: (time: Date) => time.toISOString().slice(0, 7),
  yearly: (time: Date) => time.getUTCFullYear(),
  all_time: () => 0,
  per_authorization: (time: Date) => +time,
};

/** What Stripe's documentation says that one `spending_controls` does, given its owner's earlier approvals. */
function allows(controls, purchase, earlier) {
  const lists = {
    categories: purchase.category,
    merchant_countries: purchase.country,
    card_presences: purchase.presence,
  };
  for (const [name, value] of Object.entries(lists)) {
    if (controls[`blocked_${name}`]?.includes(value) || controls[`allowed_${name}`]?.includes(value) === false)
      return false;
  }
  return controls.spending_limits.every(({ amount, interval, categories }) => {
    const counts = ({ category, time }) =>
      (!categories || categories.includes(category)) && PERIODS[interval](time) === PERIODS[interval](purchase.time);
    return (
      !counts(purchase) || [...earlier, purchase].filter(counts).reduce((sum, one) => sum + one.amount, 0) <= amount
    );
  });
}

test("imported rules decide as the controls of a cardholder and two cards would", async () => {
  const seldom = (values: string[]) =>
    fc.oneof({ weight: 5, arbitrary: fc.constant(null) }, fc.subarray(values, { minLength: 1 }));
  const limit = fc.record({
    amount: fc.constantFrom(50_00, 100_00, 250_00),
    interval: fc.constantFrom(...Object.keys(PERIODS)),
    categories: seldom(CATEGORIES),
  });
  const lists = {
    categories: CATEGORIES,
    merchant_countries: ["US", "NO"],
    card_presences: ["present", "not_present"],
  };
  const controls = fc.record({
    ...Object.fromEntries(
      Object.entries(lists).flatMap(([name, values]) =>
        ["allowed", "blocked"].map((kind) => [`${kind}_${name}`, seldom(values)]),
      ),
    ),
    spending_limits: fc.array(limit, { maxLength: 2 }),
  });
  const purchase = fc.record({
    card: fc.constantFrom(0, 1),
    amount: fc.constantFrom(1, 25_00, 50_00, 50_01),
    category: fc.constantFrom(...CATEGORIES),
    country: fc.constantFrom("US", "NO"),
    presence: fc.constantFrom("present", "not_present"),
    afterHours: fc.constantFrom(1, 5, 12, 30, 24 * 9),
  });
  const seen = { approve: 0, decline: 0 };
  const property = fc.asyncProperty(
    controls,
    controls,
    controls,
    fc.array(purchase, { minLength: 25, maxLength: 25 }),
    async (first, second, shared, purchases) => {
      const cards = [first, second].map((own, at) => cardOf(`ic_${at}`, own, { cardholder: holderOf(shared) }));
      const conversion = convert({ object: "list", data: cards, has_more: false });
      expect(remarksOf(conversion)).not.toContain("left_out");
      const { ask, time } = await engineWithImported(conversion);
      const approved: { card: number }[] = [];
      for (const given of purchases) {
        time.nowMs += given.afterHours * HOUR_MS;
        const made = { ...given, time: new Date(time.nowMs) };
        const own = approved.filter(({ card }) => card === made.card);
        const expected =
          allows([first, second][made.card], made, own) && allows(shared, made, approved) ? "approve" : "decline";
        const facts = {
          mcc: MCCS[made.category],
          "merchant.country": made.country,
          card_present: made.presence === "present",
        };
        const request = { card: `ic_${made.card}`, account: "stripe:ich_1", facts, partialAllowed: true };
        expect((await ask(made.amount, request)).outcome).toBe(expected);
        if (expected === "approve") approved.push(made);
        seen[expected]++;
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 60, endOnFailure: true });
  expect(Math.min(seen.approve, seen.decline)).toBeGreaterThan(200);
});

test("every category in Stripe's SDK has its MCCs", () => {
  const union = /type AllowedCategory = (.*)/.exec(textOf("node_modules/stripe/esm/resources/Issuing/Cards.d.ts"))?.[1];
  const blocked_categories = union?.match(/(?<=')\w+(?=')/g);
  expect(blocked_categories?.length).toBeGreaterThan(290);
  expect(convert({ blocked_categories }).rules).toHaveLength(1);
});

test("an allow-list declines a request that lacks its fact, and only on its own cards", async () => {
  const { ask } = await engineWithImported(convert(cardOf("ic_1", { allowed_merchant_countries: ["US"] })));
  expect((await ask(1, { card: "ic_1" })).reason).toBe("country_not_allowed");
  expect((await ask(1, { card: "ic_2" })).outcome).toBe("approve");
});

test("a cardholder's block covers the cards given, even where each has an account of its own", async () => {
  const cardholder = holderOf({ blocked_categories: ["eating_places_restaurants"] });
  const { ask } = await engineWithImported(convert([cardOf("ic_1", {}, { cardholder: "ich_1" }), cardholder]));
  expect((await ask(1, { card: "ic_1", account: undefined })).outcome).toBe("decline");
});

test("cards with the same limit share one rule, whose id does not depend on the other cards", () => {
  const daily = (id: string, amount: number, more = {}) =>
    cardOf(id, { spending_limits: [{ amount, interval: "daily" }] }, more);
  const { rules } = convert([
    daily("ic_1", 1),
    daily("ic_2", 5_00),
    daily("ic_3", 5_00),
    daily("ic_4", 5_00, { currency: "eur" }),
  ]);
  expect(rules).toMatchObject([
    {},
    { scope: { cards: ["ic_2", "ic_3"] } },
    { currency: "EUR", limit: { amount: "5.00" } },
  ]);
  const respelt = cardOf("ic_3", { spending_limits: [{ categories: [], interval: "daily", amount: "500" }] });
  expect(convert(respelt).rules[0].id).toBe(rules[1].id);
});

test.each([
  [cardOf("ic_1", { blocked_categories: ["bakeries", "bakerys"] }), 'left_out: unknown category "bakerys"'],
  [cardOf("ic_1", { blocked_planets: ["mars"] }), 'left_out: the control "planets"'],
  [cardOf("ic_1", { spending_limits: [{ amount: 1, interval: "hourly" }] }), 'left_out: the interval "hourly"'],
  [cardOf("ic_1", { spending_limits: [{ amount: 1.5, interval: "daily" }] }), 'left_out: "1.5" is not a whole'],
  [cardOf("ic_1", { blocked_categories: ["bakeries"] }, { status: "canceled" }), "skipped: it is canceled"],
  [cardOf("ic_1", {}, { status: "inactive" }), "differs: its status"],
  [cardOf("ic_1", {}, { cardholder: "ich_9" }), "left_out: this cardholder is not given"],
  [
    [
      { data: [cardOf("ic_1", {})], has_more: true },
      { data: [holderOf()], has_more: false },
    ],
    "left_out: has_more",
  ],
])("case %# makes no rule, and says why", (json, remark) => {
  expect(convert(json).rules).toEqual([]);
  expect(remarksOf(convert(json))).toContain(remark);
});

test("the command joins pages from several files, and refuses other JSON", async () => {
  const page = (id: string, has_more: boolean) =>
    JSON.stringify({ data: [cardOf(id, { blocked_categories: ["bakeries"] })], has_more });
  const folder = folderWith({
    "1.json": page("ic_1", true),
    "2.json": page("ic_2", false),
    "error.json": '{"error":{}}',
  });
  const [joined, refused] = await Promise.all([
    tollgateIn(folder, "import", "stripe-controls", "1.json", "2.json"),
    tollgateIn(folder, "import", "stripe-controls", "error.json"),
  ]);
  expect(joined).toMatchObject({ code: 0, stdout: expect.stringContaining("cards: [ ic_1, ic_2 ]") });
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("no Issuing cards") });
});
