/** Walks through a provider's own list and applies what we missed. `tollgate sync` prints what this yields. */
import type { ApiOptions } from "../../adapters/kit/api-client.ts";
import type { Period } from "../../adapters/kit/listing.ts";
import type { ListedCards, Sync } from "../../adapters/kit/sync.ts";
import { fieldsOf } from "../../adapters/kit/wire.ts";
import type { Engine } from "../../engine/engine.ts";
import { cardKey } from "../../engine/state/keys.ts";
import type { CardRecord } from "../../engine/state/records.ts";
import { Backfill, type Difference } from "../../engine/upkeep/backfill.ts";
import { InputError } from "../../formats/input-error.ts";
import { formatMinor } from "../../formats/money.ts";
import { isScalar } from "../../formats/schema.ts";

interface SyncRun {
  provider: string;
  sync: Sync<unknown>;
  /** The provider's section of the configuration. */
  settings: unknown;
  period: Period;
  isDryRun?: boolean;
  onRetry?: ApiOptions["onRetry"];
}

export interface SyncedItem {
  /** The provider's id of the item, if it has one. */
  id?: string;
  result: "changed" | "same" | "outside" | "unreadable";
  /** One line for each thing that differed. */
  changes: string[];
  problems: string[];
}

export async function* syncProvider(engine: Engine, run: SyncRun): AsyncGenerator<SyncedItem> {
  const { sync, settings, period, isDryRun } = run;
  const backfill = new Backfill(engine);
  const listedMs = engine.clock();
  for await (const item of sync.list(settings, period, run.onRetry)) {
    const { token, id, uuid } = fieldsOf(item);
    const [changes, problems]: [string[], string[]] = [[], []];
    let isOutside = false;
    try {
      const listed = sync.read(item, period, settings);
      if (!listed) isOutside = true;
      else if ("cards" in listed) {
        problems.push(...(listed.problems ?? []));
        for (const card of listed.cards) changes.push(...(await syncCard(engine, run, card, listedMs)));
      } else changes.push(...describe(await backfill.book(listed, { isDryRun })));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push(error.message);
    }
    const result = isOutside ? "outside" : problems.length > 0 ? "unreadable" : changes.length > 0 ? "changed" : "same";
    yield { id: [token, id, uuid].find(isScalar)?.toString(), result, changes, problems };
  }
}

/**
 * Sets a card's contact details and the state that its provider gives it. A freeze by the program stays, and so does a
 * state from an event later than `listedMs`. Contact details are personal, so the change names only their fields.
 */
async function syncCard(
  engine: Engine,
  { provider, isDryRun }: SyncRun,
  { id, state, contact = {} }: ListedCards["cards"][number],
  listedMs: number,
): Promise<string[]> {
  const record = await engine.queues.get<CardRecord>(cardKey(provider, id));
  const { providerState = "active", providerStateMs = 0, contact: known } = record ?? {};
  const isNewState = state !== undefined && state !== providerState && providerStateMs < listedMs;
  const newFields = (["phone", "email"] as const).filter((name) => contact[name] && contact[name] !== known?.[name]);
  if (!isDryRun) {
    if (isNewState) await engine.apply({ about: "card", provider, card: id, state, timeMs: listedMs });
    if (newFields.length > 0) await engine.cards.update(provider, id, { contact: { ...known, ...contact } });
  }
  const parts = [...(isNewState ? [`${providerState} -> ${state}`] : []), ...newFields.map((name) => `new ${name}`)];
  return parts.length > 0 ? [`card ${id}: ${parts.join(", ")}`] : [];
}

function describe(difference: Difference | undefined): string[] {
  if (!difference) return [];
  const { transaction, account, currency, heldMinor, balanceMinor, spentMinor } = difference;
  const parts = Object.entries({ held: heldMinor, balance: balanceMinor, spent: spentMinor })
    .filter(([, minor]) => minor !== 0)
    .map(([name, minor]) => `${name} ${minor > 0 ? "+" : ""}${formatMinor(minor, currency)}`);
  return [`${transaction} on ${account}: ${parts.join(", ")} ${currency}`];
}
