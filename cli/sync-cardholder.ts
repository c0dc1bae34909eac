import type { Cardholder } from "../adapters/mcards/api.ts";
import type { Engine } from "../engine/engine.ts";
import { cardKey } from "../engine/state/keys.ts";
import type { CardRecord } from "../engine/state/records.ts";
import type { Synced } from "./sync-run.ts";

/**
 * Sets the state and contact details of an mCards cardholder's cards. The state is the provider's word, so it cannot
 * lift the program's own freeze. Contact details are personal, so only their names are printed.
 *
 * @param listedMs no later than when the list was read, so that a state event since then stands
 */
export async function syncCardholder(
  { cards, contact, problems }: Cardholder,
  engine: Engine,
  { listedMs, isDryRun }: { listedMs: number; isDryRun?: boolean },
): Promise<Synced> {
  const changes: string[] = [];
  for (const { id, state } of cards) {
    const record = await engine.queues.get<CardRecord>(cardKey("mcards", id));
    const { providerState = "active", providerStateMs = 0, contact: known } = record ?? {};
    const isNewState = state !== undefined && state !== providerState && providerStateMs < listedMs;
    const newFields = (["phone", "email"] as const).filter((name) => contact[name] && contact[name] !== known?.[name]);
    const parts = [...(isNewState ? [`${providerState} -> ${state}`] : []), ...newFields.map((name) => `new ${name}`)];
    if (parts.length > 0) changes.push(`card ${id}: ${parts.join(", ")}`);
    if (isDryRun) continue;
    if (isNewState) await engine.apply({ about: "card", provider: "mcards", card: id, state, timeMs: listedMs });
    if (newFields.length > 0) await engine.cards.update("mcards", id, { contact: { ...known, ...contact } });
  }
  return { changes, problems };
}
