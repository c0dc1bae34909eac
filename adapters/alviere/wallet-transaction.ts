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
const CARD_DIRECTIONS = {
  CARD_ISSUED_DEBIT: "debit",
  CARD_ISSUED_ATM_DEBIT: "debit",
  CARD_ISSUED_OTC_DEBIT: "debit",
  CARD_ISSUED_CREDIT: "credit",
  CARD_ISSUED_TERMINAL_CREDIT: "credit",
};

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

/** A release carries no time, so that no pending snapshot can bring the hold back, however it is dated. */
function debitSteps(stage: Stage, { amountMinor, updatedMs, settledMs }: Movement): Step[] {
  const release: Step = { type: "reversal", id: "released" };
  switch (stage) {
    case "pending":
      return [{ type: "advice", id: `pending:${amountMinor}:${updatedMs ?? ""}`, amountMinor, timeMs: updatedMs }];
    case "completed":
      return [
        { type: "clearing", id: "completed", amountMinor, timeMs: settledMs, final: true },
        { type: "expiry", id: "closed" },
      ];
    case "failed":
      return [release];
    case "canceled":
      // Without an amount, a refund is whatever was posted, which is nothing unless it had completed.
      return [release, { type: "refund", id: "canceled", timeMs: updatedMs }];
  }
}

/** A credit cannot be spent until it completes. */
function creditSteps(stage: Stage, { amountMinor, updatedMs, settledMs }: Movement): Step[] {
  if (stage === "canceled") return [{ type: "refund_reversal", id: "canceled", timeMs: updatedMs, credit: true }];
  if (stage !== "completed") return [];
  return [{ type: "refund", id: "completed", amountMinor, timeMs: settledMs, credit: true }];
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
    // The parent stays completed. As a single message, a reversal undoes posted money, and never more than there is.
    const undoing = { type: "reversal", id: uuid, transaction: parent, singleMessage: true } as const;
    return [{ ...common, ...undoing, card, amountMinor: movement.amountMinor, timeMs: movement.settledMs }];
  }

  const cardDirection = translate(CARD_DIRECTIONS, type);
  const isCard = cardDirection !== undefined || (type === "REFUND" && card !== undefined && amount > 0);
  if (!isCard && config.non_card_transactions === "ignore") return [];
  // A reversal need not name the card, and must still find the account that the card is linked to.
  const spending = isCard ? { card, facts: factsOf(fieldsOf(details), type), locatable: true } : {};
  const isCredit = cardDirection ? cardDirection === "credit" : amount > 0;
  return (isCredit ? creditSteps : debitSteps)(stage, movement).map((step) => ({ ...common, ...spending, ...step }));
}
