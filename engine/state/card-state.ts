/** Whether a card or an account is active, frozen or closed, and how the program and the provider change that. */
import type { State } from "../model.ts";
import { CLOCK_SKEW_MS, MAX_CLOCK_LEAD_MS } from "../time.ts";
import type { BlockState, CardRecord, CardUsage } from "./records.ts";

export function stricterState(a: State, b: State): State {
  return a === "closed" || b === "active" ? a : b;
}

/** The strictest of the program's state, the provider's and a rule's freeze. */
export function stateOf(record: (BlockState & Pick<CardRecord, "frozenBy">) | undefined): State {
  if (!record) return "active";
  const { state = "active", providerState = "active", frozenBy } = record;
  return stricterState(stricterState(state, providerState), frozenBy === undefined ? "active" : "frozen");
}

/** The rule whose freeze is in force, if any. */
export function freezingRuleOf(card: CardRecord | undefined, usage: CardUsage | undefined): string | undefined {
  return card?.frozenBy ?? (usage?.frozen?.thaws === (card?.thaws ?? 0) ? usage.frozen.rule : undefined);
}

export function cardStateOf(card: CardRecord | undefined, usage: CardUsage | undefined): State {
  return stricterState(stateOf(card), freezingRuleOf(card, usage) === undefined ? "active" : "frozen");
}

/** Setting a card to `active` also clears a provider's block, in case we missed its unblock event. */
export function setProgramState(record: BlockState, state: State): void {
  record.state = state === "active" ? undefined : state;
  if (state === "active") record.providerState = record.providerFinal = undefined;
}

export interface StateReport {
  state: State;
  timeMs?: number;
  final?: boolean;
}

/**
 * Returns false if a later report is already known. Reports with no time, or with an impossible one, take effect in the
 * order they arrive. Wherever the order is in doubt, the stricter state stands.
 */
export function setProviderState(record: BlockState, { state, timeMs, final }: StateReport, nowMs: number): boolean {
  if (record.providerFinal) return false;
  const { providerState = "active", providerStateMs = -1 } = record;
  const lastMs =
    providerStateMs > nowMs + (providerState === "active" ? CLOCK_SKEW_MS : MAX_CLOCK_LEAD_MS)
      ? nowMs
      : providerStateMs;
  const isStricter = stricterState(providerState, state) !== providerState;
  const isFinal = final === true && state === "closed";
  const isTimed = timeMs !== undefined && timeMs <= nowMs + MAX_CLOCK_LEAD_MS;
  if (isTimed && !isFinal && (timeMs < lastMs || (timeMs === lastMs && !isStricter))) return false;

  // A block is dated as late as it can be and an unblock as early, so that a clock's error never shuts out a block.
  const atMs = state === "active" ? (isTimed ? Math.min(timeMs, nowMs) : 0) : isTimed ? timeMs : nowMs;
  record.providerState = state;
  record.providerStateMs = Math.max(atMs, isTimed && timeMs === lastMs ? lastMs : lastMs + 1);
  record.providerFinal = isFinal || undefined;
  return true;
}
