import { expect, test } from "vitest";
import { readListedTransaction } from "../../../adapters/lithic/api.ts";
import { readListedRequest } from "../../../adapters/mansar/api.ts";
import { mansarSchema } from "../../../adapters/mansar/config.ts";
import { readEvent } from "../../../adapters/mansar/events.ts";
import { lapse } from "../../../engine/books/expire-holds.ts";
import { Engine } from "../../../engine/engine.ts";
import type { Store } from "../../../engine/store/store.ts";
import { Backfill, type Listed } from "../../../engine/upkeep/backfill.ts";
import { read } from "../../../formats/schema.ts";
import { DAY_MS, HOUR_MS } from "../../../formats/time.ts";
import { RuleSet } from "../../../rules/compile/rule-set.ts";
import { onEachStore } from "../../support/stores.ts";

const RULES = RuleSet.parse("version: 1\nrules:\n  - { id: month, limit: { per: card, window: 30d, amount: 500.00 } }");
const MANSAR = read(mansarSchema, { secret: "s" });
const PROGRAM = { currency: "USD", country: "US", amount_change: "total" } as const;
const ALWAYS = { fromMs: 0, toMs: Number.POSITIVE_INFINITY };
const to = (id: string) => ({ data: { id } });

/** A purchase of 40.00, on an account that had 100.00 an hour before it. */
async function purchaseAt(provider: "mansar" | "lithic", store: Store) {
  const startMs = Date.now();
  let nowMs = startMs;
  const engine = new Engine({ store, rules: RULES, clock: () => nowMs });
  const { loader } = engine;
  const [account, transaction] = provider === "mansar" ? ["mansar:a1", "request:r1"] : ["lithic:c1", "t1"];
  const created = new Date(startMs).toISOString();
  const push = (amountMinor: number, asOfMs = nowMs) =>
    engine.apply({ about: "balance", account, amountMinor, currency: "USD", asOfMs });
  await push(100_00, startMs - HOUR_MS);

  const relationships = { account: to("a1"), card: to("c1") };
  const answer = (mustApprove: boolean) => () =>
    engine.decide(
      {
        ...{ provider, id: "q1", transaction, kind: "authorization", card: "c1", account, direction: "debit" },
        ...{ amountMinor: 40_00, currency: "USD", facts: {}, floor: mustApprove ? undefined : "decline" },
      },
      { budgetMs: 10_000, fallback: "decline" },
    );
  const tell =
    (type: string, links: object, attributes = {}) =>
    async () => {
      const event = {
        ...{ id: type, type, relationships: { ...relationships, authorization: to("z1"), ...links } },
        attributes: { amount: 40_00, createdAt: new Date(nowMs).toISOString(), ...attributes },
      };
      for (const update of readEvent({ event }, MANSAR)) await engine.apply(update);
    };
  const mansarItem = (status: string) => {
    const item = { id: "r1", attributes: { status, amount: 40_00, createdAt: created }, relationships };
    return readListedRequest(item, ALWAYS, MANSAR) as Listed;
  };
  const lithicItem = (status: string, ...types: string[]) => {
    const events = types.map((type) => ({ token: type, type, amount: 40_00, result: "APPROVED", created }));
    const item = { token: "t1", card_token: "c1", status, amount: 40_00, created, events };
    return readListedTransaction(item, ALWAYS, PROGRAM) as Extract<Listed, { events: unknown }>;
  };
  const sync = (listed: Listed) => async () => {
    const backfill = new Backfill(engine);
    const rehearsed = await backfill.book(listed, { isDryRun: true });
    expect(await backfill.book(listed)).toEqual(rehearsed);
    expect(await backfill.book(listed)).toBeUndefined();
  };
  const settled = lithicItem("SETTLED", "AUTHORIZATION", "CLEARING");
  const steps: Record<string, () => unknown> = {
    approve: answer(true),
    decline: answer(false),
    day: () => (nowMs += DAY_MS),
    week: () => (nowMs += 7 * DAY_MS + 1),
    push: () => push(60_00),
    sweep: () => engine.upkeep.expireHolds(),
    release: () => loader.open(account, (books) => lapse(books, provider, transaction)),
    created: tell("authorization.created", {}),
    canceled: tell("authorization.canceled", {}),
    cleared: tell("transaction.created", { transaction: to("x1") }),
    "cleared-tagged": tell("transaction.created", { transaction: to("x1") }, { tags: { requestId: "r1" } }),
    "cleared-other-card": tell("transaction.created", { transaction: to("x1"), card: to("c2") }),
    webhook: () => Promise.all(settled.events.map((event) => engine.apply(event))),
    Approved: sync(mansarItem("Approved")),
    Declined: sync(mansarItem("Declined")),
    Pending: sync(mansarItem("Pending")),
    PENDING: sync(lithicItem("PENDING", "AUTHORIZATION")),
    SETTLED: sync(settled),
    VOIDED: sync(lithicItem("VOIDED", "AUTHORIZATION", "AUTHORIZATION_REVERSAL")),
  };
  const books = async () => {
    const view = await engine.accounts.get(account);
    const used = view?.limits.find(({ card }) => card === "c1")?.used_minor ?? 0;
    return [view?.held_minor, view?.balance_minor, used];
  };
  return { steps, books };
}

// A step with a capital is a sync that finds the purchase listed in that status.
const STORIES: [provider: "mansar" | "lithic", steps: string, held: number, balance: number, used: number][] = [
  ["mansar", "Approved", 40_00, 100_00, 40_00],
  ["mansar", "Pending", 0, 100_00, 0],
  ["mansar", "Declined", 0, 100_00, 0],
  ["mansar", "approve Approved", 40_00, 100_00, 40_00],
  ["mansar", "approve Declined", 0, 100_00, 0],
  ["mansar", "decline Approved", 40_00, 100_00, 40_00],
  ["mansar", "day push Approved", 0, 60_00, 40_00],
  ["mansar", "week Approved sweep", 0, 100_00, 40_00],
  ["mansar", "day Approved week sweep Approved", 0, 100_00, 0],
  ["mansar", "approve release Approved", 0, 100_00, 0],
  ["mansar", "approve created canceled Approved", 0, 100_00, 0],
  ["mansar", "approve day cleared-tagged Approved", 0, 60_00, 40_00],
  ["mansar", "created Approved", 40_00, 100_00, 40_00],
  ["mansar", "created day canceled Approved", 0, 100_00, 0],
  ["mansar", "day cleared Approved", 0, 60_00, 40_00],
  ["mansar", "day cleared day push Approved", 0, 60_00, 40_00],
  ["mansar", "day cleared-other-card Approved", 40_00, 60_00, 40_00],
  ["mansar", "day created Approved", 80_00, 100_00, 80_00],
  ["mansar", "Approved day cleared", 0, 60_00, 40_00],
  ["mansar", "day push Approved day cleared-tagged", 0, 20_00, 40_00],
  ["mansar", "day push Approved day cleared Approved", 0, 20_00, 40_00],
  ["lithic", "approve PENDING", 40_00, 100_00, 40_00],
  ["lithic", "approve SETTLED webhook", 0, 60_00, 40_00],
  ["lithic", "approve VOIDED", 0, 100_00, 0],
  ["lithic", "webhook PENDING SETTLED", 0, 60_00, 40_00],
  ["lithic", "approve week sweep PENDING", 0, 100_00, 0],
  ["lithic", "day push SETTLED", 0, 60_00, 40_00],
];

onEachStore("backfill", (open) => {
  test.each(STORIES)("%s: %s", async (provider, story, ...expected) => {
    const { steps, books } = await purchaseAt(provider, await open());
    for (const name of story.split(" ")) await (steps[name] as () => unknown)();
    expect(await books()).toEqual(expected);
  });
});
