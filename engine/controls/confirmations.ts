import { InputError } from "../../formats/input-error.ts";
import { DAY_MS, formatInstant, MINUTE_MS } from "../../formats/time.ts";
import type { BooksLoader } from "../accounts/books-loader.ts";
import { confirm } from "../decision/confirmation.ts";
import type { Decision } from "../model.ts";
import { AccountKeys } from "../state/keys.ts";

export const DEFAULT_CONFIRMATION_MS = 15 * MINUTE_MS;
export const MAX_CONFIRMATION_MS = DAY_MS;

/** A cardholder's confirmation of a decision. This is also the admin API's JSON. */
export interface ConfirmationView {
  decision: string;
  /** The rules that its retry may pass. */
  rules: string[];
  until: string;
  used: boolean;
}

/** Stores a confirmation in the books of the account where the decision was made. */
export async function storeConfirmation(
  loader: BooksLoader,
  decision: Decision,
  forMs = DEFAULT_CONFIRMATION_MS,
): Promise<ConfirmationView> {
  if (!(forMs > 0 && forMs <= MAX_CONFIRMATION_MS)) throw new InputError("for: expected a span of up to 24h");
  const { provider, card, transaction } = decision;
  const account = new AccountKeys(decision.account);
  // Both are read in one step. Read apart, another instance's confirmation could show in one and not in the other.
  const keys = [account.usage(provider, card), account.transaction(provider, transaction)];
  const { rules, untilMs, usedBy } = await loader.open(
    account,
    (books) => confirm(books, decision, books.context.nowMs + forMs),
    { keys },
  );
  return { decision: decision.id, rules, until: formatInstant(untilMs), used: usedBy !== undefined };
}
