/**
 * Galileo's Auth API sends requests, which we decide, and advices and reversals, which we only book. Every request
 * already carries Galileo's own verdict, and our answer replaces it. Settlements arrive through `events.ts`.
 */
import type { Decision, DecisionRequest } from "../../engine/model.ts";
import { formatMinor, parseSignedMinor } from "../../formats/money.ts";
import type { Kind } from "../../rules/vocabulary.ts";
import type { DecisionRoute, Question, Statement } from "../kit/adapter.ts";
import { termsOf } from "../kit/timing.ts";
import { translate } from "../kit/wire.ts";
import type { GalileoConfig } from "./config.ts";
import { factsOfRequest } from "./facts.ts";
import { Fields, ifReadable } from "./fields.ts";
import { accountOf, authorized, type Link, predecessorOf, reversed, transactionOf } from "./link.ts";
import { APPROVED, codeOf, DECLINE_CODES, isApproved, isPartial, PARTIAL, standingDecline } from "./response-codes.ts";
import { tokenVerifier } from "./signature.ts";
import { elapsedMsOf, timeMsOf } from "./time.ts";

export const AUTH_PATH = "/galileo/auth/Authorization";

const KINDS: Readonly<Record<string, Kind>> = { "Balance Inquiry": "balance_inquiry", Tokenization: "tokenization" };
const LOAD = "Payment";
const CREDIT_TYPES = ["Merchant Credit", LOAD];

interface Reply {
  /** Null leaves Galileo's own verdict in force. */
  response_code: string | null;
  partial_amount?: number;
  available_balance?: number;
}

function linkOf(message: Fields, config: GalileoConfig, arrivedMs: number): Link & { card: string } {
  const account = message.within("account");
  const currency = message.within("amounts").currency(config.currency);
  return {
    prn: account.requiredId("prn", "pmt_ref_no"),
    card: account.requiredId("cad", "card_id"),
    authId: message.requiredId("auth_id"),
    originalId: message.id("original_id", "original_auth_id"),
    isCredit: CREDIT_TYPES.includes(message.text("transaction_type") ?? ""),
    isLoad: message.text("transaction_type") === LOAD,
    currency,
    timeMs: timeMsOf(message.text("timestamp"), arrivedMs),
    facts: factsOfRequest(message, currency),
  };
}

/** Advices and reversals have already happened, and are never declined. */
export function isStatement(message: Fields): boolean {
  return /^(advice|reversal)$/i.test(message.text("auth_type") ?? "");
}

export function readStatement(message: Fields, config: GalileoConfig, arrivedMs: number): Statement {
  const link = linkOf(message, config, arrivedMs);
  const amounts = message.within("amounts");
  const amountMinor = amounts.minor("trans_amount", link.currency);
  const isDeclined = standingDecline(message) !== undefined;
  const reply = (): Reply => ({ response_code: isDeclined ? null : APPROVED });
  if (message.text("auth_type")?.toLowerCase() === "reversal") return { updates: [reversed(link, amountMinor)], reply };
  // An advice that completes nothing, and carries a decline, tells of a purchase that did not take place.
  if (isDeclined && link.originalId === undefined) return { updates: [], reply };
  return { updates: [authorized(link, amountMinor ?? amounts.missing("trans_amount"))], reply };
}

/** A balance is in the account's currency, so it says nothing about a request in any other. */
function balanceMinorOf(message: Fields, name: string, currency: string, config: GalileoConfig): number | undefined {
  if (currency !== config.currency) return undefined;
  return ifReadable(() => message.within("amounts").parsed(name, (amount) => parseSignedMinor(amount, currency)));
}

function approval(decision: Decision, message: Fields, config: GalileoConfig): Reply {
  const { outcome, kind, approved_minor, available_minor, currency } = decision;
  const major = (amountMinor: number): number => Number(formatMinor(amountMinor, currency));
  const own = codeOf(message.raw("response_code"));
  if (isPartial(own)) {
    // Galileo has approved a part itself, and does not say how much. We answer only if our part is sure to be smaller.
    const bounds = ["available_funds", "amt_til_limit"].flatMap(
      (name) => balanceMinorOf(message, name, currency, config) ?? [],
    );
    const isSmaller = bounds.length > 0 && bounds.every((boundMinor) => approved_minor < boundMinor);
    if (outcome !== "partial" || !isSmaller) return { response_code: null };
  }
  if (outcome === "partial") return { response_code: PARTIAL, partial_amount: major(approved_minor) };
  const hasBalance = kind === "balance_inquiry" && available_minor !== undefined;
  return {
    response_code: isApproved(own) ? own : APPROVED,
    available_balance: hasBalance ? major(available_minor) : undefined,
  };
}

function replyTo(decision: Decision, message: Fields, config: GalileoConfig): Reply {
  switch (decision.outcome) {
    case "abstain":
      return { response_code: null };
    case "challenge":
      return { response_code: config.tokenization_challenge_code ?? DECLINE_CODES.verification_required };
    case "decline":
      return { response_code: DECLINE_CODES[decision.reason ?? "do_not_honor"] };
    default:
      return approval(decision, message, config);
  }
}

function readQuestion(message: Fields, config: GalileoConfig, arrivedMs: number, budgetMs: number): Question {
  const link = linkOf(message, config, arrivedMs);
  const { prn, card, authId, currency, timeMs = arrivedMs, facts } = link;
  const amounts = message.within("amounts");
  const kind = translate(KINDS, message.text("transaction_type")) ?? "authorization";
  const isPayment = kind === "authorization";
  const decline = standingDecline(message, config.override_codes);
  const canChallenge = kind === "tokenization" && config.tokenization_challenge_code !== undefined;
  const request: DecisionRequest = {
    provider: "galileo",
    // An `auth_id` is unique only within a subnetwork, so alone it could make a new request look like a redelivery.
    id: message.text("id") ?? `${message.text("subnetwork") ?? ""}:${authId}`,
    transaction: transactionOf(prn, authId),
    replaces: isPayment ? predecessorOf(link) : undefined,
    kind,
    card,
    account: accountOf(prn),
    direction: link.isCredit ? "credit" : "debit",
    amountMinor: isPayment ? (amounts.minor("trans_amount", currency) ?? amounts.missing("trans_amount")) : 0,
    currency,
    facts,
    postedElsewhere: link.isLoad,
    partialAllowed: message.flag("partial_supported"),
    providerAvailableMinor: balanceMinorOf(message, "available_funds", currency, config),
    challengeAs: canChallenge ? undefined : config.on_challenge,
    floor: decline === undefined ? undefined : "decline",
  };
  return {
    request,
    elapsedMs: elapsedMsOf(arrivedMs - timeMs, config.deadline_ms, budgetMs),
    // Galileo's code may tell the terminal to keep the card or ask for the PIN again, so it outranks any of ours.
    reply: ({ decision }) => (decline === undefined ? replyTo(decision, message, config) : { response_code: decline }),
  };
}

function refuse(message: Fields): Reply {
  return { response_code: isStatement(message) ? null : (standingDecline(message) ?? DECLINE_CODES.invalid_request) };
}

export function authorizations(config: GalileoConfig): DecisionRoute {
  const { budgetMs } = termsOf({ ...config, fallback: "decline" }, config.currency);
  return {
    type: "decision",
    path: AUTH_PATH,
    timing: config,
    authenticate: tokenVerifier(config.secret, config.clock_skew),
    read(payload, { nowMs }) {
      const message = new Fields(payload);
      return isStatement(message)
        ? readStatement(message, config, nowMs)
        : readQuestion(message, config, nowMs, budgetMs);
    },
    refuse: (payload) => refuse(new Fields(payload)),
  };
}
