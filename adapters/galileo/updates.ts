/** What each type of event means for the books. */
import type { State, Update } from "../../engine/model.ts";
import { translate } from "../kit/wire.ts";
import { isStatement, readStatement } from "./authorizations.ts";
import { type GalileoEvent, OTYPE, REFUND_ADJUSTMENT } from "./event.ts";
import { Fields } from "./fields.ts";
import { accountOf, authorized, eventOf, predecessorOf, reversed, transactionOf } from "./link.ts";
import { timeMsOf } from "./time.ts";

/** Statuses before activation are left out: the event that ends them may never be sent, and Galileo declines anyway. */
const STATUSES: Readonly<Record<string, State>> = {
  N: "active",
  D: "frozen",
  L: "closed",
  S: "closed",
  C: "closed",
  Z: "closed",
};

/** Money that moves off the card networks: the field that numbers it, and its direction where the type settles that. */
const MOVEMENTS: Readonly<Record<string, { idField: string; sign?: string }>> = {
  pmt: { idField: "pmt_id", sign: "+" },
  adj: { idField: "adj_id" },
  billpay: { idField: "adj_id", sign: "-" },
  fee: { idField: "fee_id", sign: "-" },
  fee_reversal: { idField: "fee_id", sign: "+" },
};

const ATM_MCC = "6011";

/** The type `auth` covers approvals and increments (`BAUT`), and completions, stand-ins and reversals (`AAAU`). */
function authorization(event: GalileoEvent): Update[] {
  const { otype, sign, amountMinor } = event;
  const link = event.link();
  if (otype === OTYPE.reversal) return [reversed(link, amountMinor)];
  const isNotice = event.text("msg_id") === "AAAU" || event.text("amti") !== undefined;
  // Address checks and tokenizations have no amount.
  if (amountMinor === undefined) return isNotice ? [] : event.missing("amount");
  if (link.originalId === undefined) {
    // A notice that gives money back is a reversal that does not name its purchase. It must not be held as a new one.
    if (isNotice && sign === "+" && !link.isCredit) return [reversed(link, amountMinor)];
    return amountMinor === 0 ? [] : [authorized(link, amountMinor)];
  }
  if (!isNotice || otype === OTYPE.completion || (sign === "-" && !link.isCredit)) {
    return [authorized(link, amountMinor)];
  }
  // A reversal may keep the otype of what it reverses. With no otype or sign it could also be a completion, except at
  // an ATM. We do not guess, because the Auth API's clear report of it would then be dropped as a duplicate.
  const isUnclear = otype === undefined && sign === undefined && link.facts.mcc !== ATM_MCC;
  return isUnclear ? [] : [reversed(link, amountMinor)];
}

function settlement(event: GalileoEvent): Update[] {
  const id = `setl:${event.identity}`;
  const link = event.link(event.id("auth_id") ?? id);
  const amountMinor = event.amountMinor ?? event.missing("amount");
  if (event.otype === OTYPE.reversal) return [eventOf(link, { type: "refund", id, amountMinor, correction: true })];
  // A reversal can settle too, under its own `auth_id`. Without a sign, only the books know that it was a reversal.
  const settles = event.sign === undefined || link.isCredit ? link.authId : undefined;
  if (link.isCredit || event.sign === "+") return [eventOf(link, { type: "refund", id, amountMinor, settles })];
  // After a partial clearing, Galileo keeps the rest of the hold under a new id.
  const rest = event.id("bookkeeping_auth_id");
  const alias = rest && transactionOf(link.prn, rest);
  const replaces = predecessorOf(link);
  return [eventOf(link, { type: "clearing", id, amountMinor, final: !rest, alias, replaces, settles })];
}

/** This moves no money. It marks the `auth_id` as a load's, so that its `setl` and its reversal move none either. */
function load(event: GalileoEvent): Update[] {
  return event.id("auth_id") === undefined ? [] : [authorized(event.link(), event.amountMinor ?? 0)];
}

function denial(event: GalileoEvent): Update[] {
  return event.id("auth_id") === undefined ? [] : [eventOf(event.link(), { type: "decline" })];
}

/** Galileo did not hear our answer. If it approved by itself, its `auth` event places the hold. */
function timeout(event: GalileoEvent): Update[] {
  const missed = missedMessage(event);
  if (isStatement(missed)) return readStatement(missed, event.config, event.arrivedMs).updates;
  if (missed.text("auth_type") !== undefined || event.id("auth_id") === undefined) return denial(event);
  // If the missed message was a reversal, its id leads to the purchase. Giving the amount limits this decline to an
  // answer for that same amount.
  const link = event.link();
  return [eventOf(link, { type: "decline", id: `timeout:${link.authId}`, amountMinor: event.amountMinor })];
}

function missedMessage(event: GalileoEvent): Fields {
  try {
    return new Fields(JSON.parse(event.text("auth_api_request") ?? "{}"));
  } catch {
    return new Fields({});
  }
}

/** A movement is booked without its card, so that no limit counts it. A Mastercard refund is the exception. */
function movement(event: GalileoEvent): Update[] {
  const kind = translate(MOVEMENTS, event.type);
  const isCardRefund = event.type === "adj" && event.otype === REFUND_ADJUSTMENT;
  if (!kind || (!isCardRefund && event.config.non_card_transactions === "ignore")) return [];
  const isDebit = (kind.sign ?? event.sign) === "-";
  const link = event.link(`${event.type}:${event.id(kind.idField, "source_id") ?? event.identity}`);
  const amountMinor = event.amountMinor ?? event.missing("amount");
  const posting = eventOf(link, { type: isDebit ? "clearing" : "refund", amountMinor, final: true });
  return [
    isCardRefund ? { ...posting, type: isDebit ? "refund_reversal" : "refund" } : { ...posting, card: undefined },
  ];
}

/** A hold that Galileo or the program has put on the account itself, as for a deposit that has yet to clear. */
function accountHold(event: GalileoEvent): Update[] {
  const link = { ...event.link(`hold:${event.requiredId("hold_id")}`), card: undefined, originalId: undefined };
  if (event.type === "expire_hold") return [eventOf(link, { type: "expiry", timeMs: undefined })];
  const amountMinor = event.unsignedMinor("hold_amount") ?? event.missing("hold_amount");
  const holdUntilMs = timeMsOf(event.text("expiry_dt"), event.arrivedMs);
  return [eventOf(link, { type: "advice", amountMinor, holdUntilMs })];
}

function cardState({ card, timeMs, config }: GalileoEvent, state: State | undefined): Update[] {
  if (card === undefined || state === undefined || config.states === "ignore") return [];
  return [{ about: "card", provider: "galileo", card, state, timeMs }];
}

function accountState(event: GalileoEvent, state: State | undefined): Update[] {
  if (state === undefined || event.config.states === "ignore") return [];
  return [{ about: "account", account: accountOf(event.prn), state, timeMs: event.timeMs }];
}

export function updatesOf(event: GalileoEvent): Update[] {
  switch (event.type) {
    case "auth":
      return authorization(event);
    case "auth_payment":
      return load(event);
    case "setl":
      return settlement(event);
    case "auth_exp":
      // This releases what is left, whatever its amount says. `auth_exp_reversal` only balances Galileo's own rows.
      return [eventOf(event.link(), { type: "expiry", timeMs: undefined })];
    case "create_hold":
    case "expire_hold":
      return accountHold(event);
    case "auth_fallback":
    case "auth_api_timeout":
      return timeout(event);
    case "frozen":
    case "bulk_frozen":
      // No event tells when a freeze runs out, so one with an end is left to Galileo's own decline.
      return cardState(event, event.text("freeze_end_date") === undefined ? "frozen" : undefined);
    case "unfrozen":
      return cardState(event, "active");
    case "card_status_change":
      return cardState(event, translate(STATUSES, event.text("new_status")));
    case "account_status_change":
      return accountState(event, translate(STATUSES, event.text("new_status")));
    default:
      return event.type.startsWith("denied_auth") ? denial(event) : movement(event);
  }
}
