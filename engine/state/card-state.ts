import type { State } from "../model.ts";
import type { BlockState } from "./records.ts";

/** The program's word is final, so it also clears a provider's block whose lifting we never heard of. */
export function noteProgramState(standing: BlockState, state: State): void {
  standing.state = state === "active" ? undefined : state;
  if (state === "active") standing.providerState = undefined;
}

/** False if a later report is already known. Of two with the same time the stricter stands, whichever came first. */
export function noteProviderState(standing: BlockState, state: State, atMs: number): boolean {
  const { providerState = "active", providerStateMs = -1 } = standing;
  const isStricter = state !== providerState && (state === "closed" || providerState === "active");
  if (atMs < providerStateMs || (atMs === providerStateMs && !isStricter)) return false;
  standing.providerState = state;
  standing.providerStateMs = atMs;
  return true;
}
