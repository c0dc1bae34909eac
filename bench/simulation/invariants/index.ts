import { History, type Invariant, type Violation } from "../audit/history.ts";
import type { Wire } from "../audit/wire.ts";
import { allowances } from "./allowances.ts";
import { answers } from "./answers.ts";
import { blocks } from "./blocks.ts";
import { books } from "./books.ts";
import { confirmations } from "./confirmations.ts";
import { funds } from "./funds.ts";
import { limits } from "./limits.ts";
import { lists } from "./lists.ts";
import { locks } from "./locks.ts";
import { messages } from "./messages.ts";
import { ownFacts, replacements } from "./profiles.ts";
import { redeliveries } from "./redeliveries.ts";
import { rules } from "./rules.ts";

const INVARIANTS: Invariant[] = [
  answers,
  funds,
  allowances,
  limits,
  locks,
  blocks,
  rules,
  redeliveries,
  books,
  confirmations,
  lists,
  ownFacts,
  replacements,
  messages,
];

/** Every promise that the wire shows to be broken, the earliest first. */
export function audit(wire: Wire): Violation[] {
  const history = new History(wire);
  return INVARIANTS.flatMap((invariant) => [...invariant(history)]).sort((a, b) => a.atMs - b.atMs);
}
