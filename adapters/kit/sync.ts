/** What an adapter gives `tollgate sync`: a list to walk through, and a way to read each item. */
import type { Contact, State } from "../../engine/model.ts";
import type { Listed } from "../../engine/upkeep/backfill.ts";
import type { ApiOptions } from "./api-client.ts";
import type { Period } from "./listing.ts";

/** Cards as the provider lists them now. What is left out of a card stays as it is. */
export interface ListedCards {
  cards: { id: string; state?: State; contact?: Contact }[];
  /** Fields that could not be read. The rest is still applied, so a bad phone number cannot keep a card active. */
  problems?: string[];
}

/** A provider's section of the configuration with its `api`, without which nothing calls the provider. */
export type WithApi<Config> = Config extends { api?: infer Api } ? Config & { api: NonNullable<Api> } : Config;

export interface Sync<Config> {
  /** A few words for `--help`, such as "books the transactions created in a period". */
  about: string;
  /** Whether the command takes `--from` and `--to`. Without them the period is all time. */
  hasPeriod: boolean;
  /** Printed before the first call. */
  warnings?(config: WithApi<Config>): string[];
  list(config: WithApi<Config>, period: Period, onRetry?: ApiOptions["onRetry"]): AsyncIterable<unknown>;
  /**
   * Returns nothing for an item outside the period.
   * @throws InputError when it cannot be read. The item is reported, and the rest go on
   */
  read(item: unknown, period: Period, config: Config): Listed | ListedCards | undefined;
}
