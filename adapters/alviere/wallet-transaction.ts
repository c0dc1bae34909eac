/**
 * A wallet transaction arrives as a snapshot, each time anything about it changes. Its events are named for the state
 * they report and not for their delivery, so a second snapshot of a completed transaction posts nothing.
 */
import * as v from "valibot";
import type { TransactionEvent } from "../../engine/model.ts";
import { currency, type Mapping, read } from "../../formats/schema.ts";
import { cleanFacts, type Facts } from "../../rules/facts/request-facts.ts";
import { fieldsOf, signedMinor, timeOf, translate, wireId } from "../kit/wire.ts";
import type { AlviereConfig } from "./config.ts";

type Stage = "pending" | "completed" | "failed" | "canceled";
type Step = Pick<TransactionEvent, "type" | "id"> & Partial<TransactionEvent>;

const STAGES: Readonly<Record<string, Stage>> = {
  CREATED: "pending",
  PROCESSING: "pending",
  PROCESSING_PAYMENT: "pending",
  PENDING: "pending",
  MANUAL_REVIEW: "pending",
  WAITING: "pending",
  COMPLETED: "completed",
  FAILED: "failed",
  ERROR: "failed",
  REJECTED: "failed",
  VOIDED: "canceled",
  CANCELED_USER: "canceled",
  CANCELED_SYSTEM: "canceled",
};

/** What a cardholder does with a card. Its fees, disputes and adjustments are not spending. */
const CARD_DEBITS = ["CARD_ISSUED_DEBIT", "CARD_ISSUED_ATM_DEBIT", "CARD_ISSUED_OTC_DEBIT"];
const CASH_LOAD = "CARD_ISSUED_TERMINAL_CREDIT";
const CARD_TYPES = [...CARD_DEBITS, "CARD_ISSUED_CREDIT", CASH_LOAD];

const optionalId = v.nullish(v.union([v.literal(""), wireId], "expected an id"));

const snapshotSchema = v.object({
  transaction_uuid: wireId,
  account_uuid: wireId,
  parent_transaction_uuid: optionalId,
  transaction_type: v.string(),
  status: v.string(),
  amount: signedMinor,
  currency: v.nullish(currency),
  type_details: v.nullish(
    v.object({ issued_card_details: v.nullish(v.looseObject({ issued_card_uuid: optionalId })) }),
  ),
});

export const accountOf = (uuid: string): string => `alviere:${uuid}`;

function factsOf(details: Mapping, type: string): Facts {
  return cleanFacts({
    mcc: details.merchant_category_code,
    "merchant.id": details.merchant_id,
    "merchant.name": details.merchant_name,
    network: details.network,
    international: details.is_international,
    atm: type === "CARD_ISSUED_ATM_DEBIT",
    cash_advance: type === "CARD_ISSUED_OTC_DEBIT",
  });
}

interface Movement {
  amountMinor: number;
  updatedMs: number | undefined;
  settledMs: number | undefined;
}

/** What a finished transaction stands at. The amount is in the id, so a snapshot that changes it shows as a difference. */
function closing(postedMinor: number): Step {
  return { type: "expiry", id: `closed:${postedMinor}`, stated: { postedMinor, pendingMinor: 0 } };
}

/** A release carries no time, so that no pending snapshot can bring the hold back, however it is dated. */
function debitSteps(stage: Stage, { amountMinor, updatedMs, settledMs }: Movement): Step[] {
  const release: Step = { type: "reversal", id: "released" };
  switch (stage) {
    case "pending":
      return [{ type: "advice", id: `pending:${amountMinor}:${updatedMs ?? ""}`, amountMinor, timeMs: updatedMs }];
    case "completed":
      return [
        { type: "clearing", id: "completed", amountMinor, timeMs: settledMs, final: true },
        closing(0 - amountMinor),
      ];
    case "failed":
      return [release, closing(0)];
    case "canceled":
      // Without an amount, a refund is whatever was posted, which is nothing unless it had completed.
      return [release, { type: "refund", id: "canceled", timeMs: updatedMs, correction: true }, closing(0)];
  }
}

/** A credit cannot be spent until it completes. */
function creditSteps(stage: Stage, { amountMinor, updatedMs, settledMs }: Movement): Step[] {
  switch (stage) {
    case "pending":
      return [];
    case "completed":
      return [{ type: "refund", id: "completed", amountMinor, timeMs: settledMs, credit: true }, closing(amountMinor)];
    case "failed":
      return [closing(0)];
    case "canceled":
      return [{ type: "refund_reversal", id: "canceled", timeMs: updatedMs, credit: true }, closing(0)];
  }
}

/** Cash that is loaded at a store can be spent as soon as it is authorized, and is taken back if it then fails. */
function cashLoadSteps(stage: Stage, status: string, movement: Movement): Step[] {
  if (status !== "PROCESSING_PAYMENT") return creditSteps(stage === "failed" ? "canceled" : stage, movement);
  // It has the id of the posting that completion would make, so that the two count once.
  return [
    { type: "refund", id: "completed", amountMinor: movement.amountMinor, timeMs: movement.updatedMs, credit: true },
  ];
}

export function walletTransaction(
  entity: Mapping,
  updatedMs: number | undefined,
  config: AlviereConfig,
): TransactionEvent[] {
  const snapshot = read(snapshotSchema, entity);
  const { transaction_uuid: uuid, parent_transaction_uuid: parent, transaction_type: type, amount } = snapshot;
  const stage = translate(STAGES, snapshot.status);
  if (stage === undefined) return [];

  const details = snapshot.type_details?.issued_card_details;
  const card = details?.issued_card_uuid || undefined;
  const movement = { amountMinor: Math.abs(amount), updatedMs, settledMs: timeOf(entity.settled_at) ?? updatedMs };
  const common = {
    about: "transaction",
    provider: "alviere",
    transaction: uuid,
    account: accountOf(snapshot.account_uuid),
    currency: snapshot.currency ?? undefined,
  } as const;

  if (type === "REVERSAL" && parent) {
    if (stage !== "completed") return [];
    // The parent stays completed. `singleMessage` makes the reversal give back posted money, up to what was posted.
    const undoing = { type: "reversal", id: uuid, transaction: parent, singleMessage: true } as const;
    return [{ ...common, ...undoing, card, amountMinor: movement.amountMinor, timeMs: movement.settledMs }];
  }

  const isCard = CARD_TYPES.includes(type) || (type === "REFUND" && card !== undefined && amount > 0);
  if (!isCard && config.non_card_transactions === "ignore") return [];
  // A reversal need not name the card, and must still find the account that the card is linked to.
  const spending = isCard ? { card, facts: factsOf(fieldsOf(details), type), locatable: true } : {};
  // The sign says which way the money went, whatever the type.
  const isCredit = amount === 0 ? isCard && !CARD_DEBITS.includes(type) : amount > 0;
  const isLoad = isCredit && type === CASH_LOAD;
  const steps = isLoad
    ? cashLoadSteps(stage, snapshot.status, movement)
    : (isCredit ? creditSteps : debitSteps)(stage, movement);
  return steps.map((step) => ({ ...common, ...spending, ...step, load: isLoad }));
}
