/**
 * A decision as the log stores it: one member of its shard's index, so that logging costs the commit a single write.
 * The log is most of what the store holds, so the fields that every decision has go by position and not by name.
 */

import { defaultMessageFor } from "../cardholder-messages.ts";
import type { Decision } from "../model.ts";
import { nameOfMember, PAYLOAD, type Range } from "../store/store.ts";
import { decode, encode } from "./codec.ts";

const BY_POSITION = [
  "time",
  "outcome",
  "reason",
  "approved_minor",
  "rules",
  "fallback",
  "provider",
  "kind",
  "request_id",
  "transaction",
  "card",
  "account",
  "direction",
  "amount_minor",
  "currency",
  "rules_version",
  "facts",
] as const satisfies readonly (keyof Decision)[];

type Occasional = Exclude<keyof Decision, (typeof BY_POSITION)[number] | "id">;

export function logLineOf(decision: Decision): string {
  const byName: Record<Occasional, unknown> = {
    available_minor: decision.available_minor,
    balance_minor: decision.balance_minor,
    hold_minor: decision.hold_minor,
    fallback_cause: decision.fallback_cause,
    score: decision.score,
    tags: decision.tags,
    funding_account: decision.funding_account,
    return_code: decision.return_code,
    unknown: decision.unknown,
    omitted: decision.omitted,
    shadow: decision.shadow,
    cardholder_message:
      decision.cardholder_message === defaultMessageFor(decision) ? undefined : decision.cardholder_message,
    frees_at: decision.frees_at,
    allowed_by: decision.allowed_by,
    custom: decision.custom,
    groups: decision.groups,
    last_four: decision.last_four,
  };
  const values: unknown[] = [byName];
  for (const field of BY_POSITION) values.push(decision[field]);
  return decision.id + PAYLOAD + encode(values);
}

export function decisionOfLine(line: string): Decision {
  const id = nameOfMember(line);
  const [byName, ...values] = decode<[object, ...unknown[]]>(line.slice(id.length + 1));
  const decision = {
    id,
    ...Object.fromEntries(BY_POSITION.map((field, at) => [field, values[at]])),
    ...byName,
  } as Decision;
  if (decision.outcome !== "approve") decision.cardholder_message ??= defaultMessageFor(decision);
  return decision;
}

/** The range that holds the line of one decision, if the index has it. */
export function rangeOfLine(id: string): Range {
  return { after: id, before: `${id}~`, limit: 1 };
}
