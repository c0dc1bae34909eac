/**
 * The benchmark's 50 rules, as neutral data. Tollgate's YAML and each rival's rules are written from this one table,
 * so all of them do the same work.
 */
import { stringify } from "yaml";
import { formatMinor } from "../formats/money.ts";

/** What every contestant checks signatures with. */
export const SECRET = "benchmark-secret";

/** A rule declines when all that it sets holds. */
interface Block {
  id: string;
  mccs?: string[];
  merchants?: string[];
  overMinor?: number;
  international?: boolean;
  cardPresent?: boolean;
}

interface Limits {
  cardDailyMinor: number;
  cardHourlyCount: number;
  accountMonthlyMinor: number;
}

const times = <T>(count: number, make: (n: number) => T): T[] => Array.from({ length: count }, (_, n) => make(n));

export const EVERYDAY_MCCS: readonly string[] = [
  "5411",
  "5812",
  "5814",
  "5541",
  "5912",
  "5942",
  "5311",
  "4121",
  "5999",
  "5732",
];
export const CEILING_MINOR = 900_00;
export const MAX_DECLINES_AN_HOUR = 100_000;

export const BLOCKS: readonly Block[] = [
  ...times(16, (n) => ({ id: `mcc-${n}`, mccs: times(3, (k) => String(7800 + n * 3 + k)) })),
  ...times(10, (n) => ({ id: `merchant-${n}`, merchants: times(3, (k) => `BLOCKED${n * 3 + k}`) })),
  ...EVERYDAY_MCCS.map((mcc) => ({ id: `ceiling-${mcc}`, mccs: [mcc], overMinor: CEILING_MINOR })),
  ...times(5, (n) => ({ id: `abroad-${n}`, international: true, overMinor: 300_00 + n * 100_00 })),
  ...times(5, (n) => ({ id: `remote-${n}`, cardPresent: false, overMinor: 400_00 + n * 100_00 })),
];

/** High enough that no answer depends on the order requests arrive in, which is what lets every answer be checked. */
export const LIMITS: Limits = {
  cardDailyMinor: 1_000_000_00,
  cardHourlyCount: 100_000,
  accountMonthlyMinor: 9_000_000_000_00,
};

/** An MCC with no ceiling of its own, so that a very large purchase there is for a limit to decline. */
export const UNCAPPED_MCC = "5511";

const major = (amountMinor: number): string => formatMinor(amountMinor, "USD");

function ruleOf({ id, mccs, merchants, overMinor, international, cardPresent }: Block): object {
  const amount = overMinor === undefined ? undefined : { gt: major(overMinor) };
  return {
    id,
    when: { mcc: mccs, "merchant.id": merchants, amount, international, card_present: cardPresent },
    then: "decline",
    reason: "merchant_not_allowed",
  };
}

/** Every request draws on it. It is never spent, so that every answer can still be checked. */
const BUDGET = {
  id: "everyone",
  limit: { per: "program", window: "month", amount: major(LIMITS.accountMonthlyMinor) },
};

const DENIED = { id: "denied", when: { "merchant.id": "$denied" }, then: "decline", reason: "merchant_not_allowed" };

export type Bulk = "rules" | "list" | "budget" | "managed";

/**
 * The 46 blocks, three limits and one rule on history. With `bulk` there are also 10,000 more rules, a 100,000-entry
 * list or a shared budget, or the blocked merchants are left to the managed list `denied`.
 */
export function rulesYaml(bulk?: Bulk): string {
  const more: Block[] =
    bulk === "rules"
      ? times(10_000, (n) =>
          n % 2
            ? { id: `bulk-${n}`, merchants: [`OTHER${n}`] }
            : { id: `bulk-${n}`, mccs: [String(n / 2 + 3000)], overMinor: 50_000_000_00 },
        )
      : [];
  const rules = [
    ...[...BLOCKS.filter(({ merchants }) => !merchants || bulk !== "managed"), ...more].map(ruleOf),
    ...(bulk === "list" || bulk === "managed" ? [DENIED] : []),
    ...(bulk === "budget" ? [BUDGET] : []),
    { id: "card-daily", limit: { per: "card", window: "day", amount: major(LIMITS.cardDailyMinor) } },
    { id: "card-hourly", limit: { per: "card", window: "1h", count: LIMITS.cardHourlyCount } },
    { id: "account-monthly", limit: { per: "account", window: "month", amount: major(LIMITS.accountMonthlyMinor) } },
    {
      id: "many-declines",
      when: { "history.declines.1h": { gte: MAX_DECLINES_AN_HOUR } },
      then: "decline",
      reason: "suspected_fraud",
    },
  ];
  const lists = bulk === "list" ? { denied: times(100_000, (n) => `DENIED${n}`) } : undefined;
  const managed_lists = bulk === "managed" ? ["denied"] : undefined;
  return stringify(
    { version: 1, currency: "USD", timezone: "America/New_York", lists, managed_lists, rules },
    { aliasDuplicateObjects: false },
  );
}
