import { Engine, type EngineOptions } from "../../engine/engine.ts";
import type { DecisionRequest, EventType, TransactionEvent } from "../../engine/model.ts";
import { MemoryStore } from "../../engine/store/memory.ts";
import { RuleSet } from "../../rules/compile/rule-set.ts";

export const NOON = Date.parse("2030-03-06T12:00:00Z"); // a Wednesday

/** Rules from the YAML of a `rules:` list, with any other top-level keys in `header`. */
export function rulesOf(list: string, header = "") {
  return RuleSet.parse(`version: 1\n${header}\nrules:${list.trim() ? `\n${list}` : " []"}`);
}

export function requestOf(id: string, amountMinor: number, changes: Partial<DecisionRequest> = {}): DecisionRequest {
  const base = { provider: "api", kind: "authorization", card: "c1", account: "a1", direction: "debit" } as const;
  return { ...base, id, amountMinor, currency: "USD", facts: { mcc: "5812" }, ...changes };
}

export function eventOf(
  type: EventType,
  transaction: string,
  amountMinor?: number,
  changes: Partial<TransactionEvent> = {},
): TransactionEvent {
  const id = `${type}-${amountMinor}`;
  return {
    about: "transaction",
    provider: "api",
    id,
    type,
    transaction,
    card: "c1",
    account: "a1",
    amountMinor,
    ...changes,
  };
}

/** An engine with a clock that the test moves, and the account `a1` funded. */
export async function engineWith(
  options: Partial<Omit<EngineOptions, "rules">> & { rules?: string; header?: string; balance?: number | null } = {},
) {
  const { rules = "", header, balance = 10_000_00, ...rest } = options;
  const time = { nowMs: NOON };
  const engine = new Engine({
    store: new MemoryStore(),
    rules: rulesOf(rules, header),
    clock: () => time.nowMs,
    ...rest,
  });
  if (balance !== null) {
    await engine.apply({ about: "balance", account: "a1", amountMinor: balance, currency: "USD", asOfMs: NOON - 1000 });
  }
  let count = 0;
  return {
    engine,
    time,
    /** Decides a new request, or the one that `changes.id` names. */
    ask: async (amountMinor: number, changes: Partial<DecisionRequest> = {}) =>
      (await engine.decide(requestOf(`r${++count}`, amountMinor, changes), { budgetMs: 20_000, fallback: "decline" }))
        .decision,
    account: async (id = "a1") => {
      const view = await engine.accounts.get(id);
      if (!view) throw new Error(`no account ${id}`);
      return view;
    },
  };
}
