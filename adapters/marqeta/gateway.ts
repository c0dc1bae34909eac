/** Gateway JIT Funding: Marqeta asks us to fund a transaction, and the status of the reply is the answer. */
import * as v from "valibot";
import { type Decision, isApproval, type Reason, type RuleMatch } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import { currencyCode } from "../../formats/iso.ts";
import { formatMinor } from "../../formats/money.ts";
import { isScalar, type Mapping, read } from "../../formats/schema.ts";
import type { DecisionRoute, Question, Statement } from "../kit/adapter.ts";
import { basicAuthenticator } from "../kit/basic-auth.ts";
import { type HttpReply, httpReply } from "../kit/reply.ts";
import { fieldsOf, timeOf } from "../kit/wire.ts";
import type { MarqetaConfig } from "./config.ts";
import { factsOf, fundingOf } from "./facts.ts";
import { accountIn, earlierTokenOf, MESSAGE_ENTRIES, minorOf } from "./message.ts";
import { isRequest, type Meaning, meaningOfMethod, meaningOfType } from "./types.ts";

export const GATEWAY_PATH = "/marqeta/gateway";
const DECLINED_STATUS = 402;
export const PARTIAL_MEMO = "Partial approval";
const ACCOUNT_VERIFICATION = "pgfs.authorization.account_verification";

const requestSchema = v.object(MESSAGE_ENTRIES);

const DECLINE_REASONS: Readonly<Record<Reason, string>> = {
  insufficient_funds: "INSUFFICIENT_FUNDS",
  limit_exceeded: "AMOUNT_LIMIT_EXCEEDED",
  merchant_not_allowed: "INVALID_MERCHANT",
  suspected_fraud: "SUSPECTED_FRAUD",
  verification_required: "SOFT_DECLINE_AUTHENTICATION_REQUIRED",
  card_frozen: "CARD_NOT_ACTIVE",
  card_closed: "INVALID_CARD",
  account_frozen: "CARDHOLDER_NOT_ACTIVE",
  account_closed: "CLOSED_ACCOUNT",
  restricted_card: "BLOCKED_BY_ISSUER",
  // Marqeta has no general reason. This one blames neither the card nor its funds.
  not_permitted: "TRANSACTION_NOT_PERMITTED",
  country_not_allowed: "TRANSACTION_NOT_PERMITTED",
  currency_mismatch: "TRANSACTION_NOT_PERMITTED",
  address_mismatch: "TRANSACTION_NOT_PERMITTED",
  refer_to_issuer: "TRANSACTION_NOT_PERMITTED",
  no_contact_method: "TRANSACTION_NOT_PERMITTED",
  do_not_honor: "TRANSACTION_NOT_PERMITTED",
  unknown_account: "TRANSACTION_NOT_PERMITTED",
  provider_declined: "TRANSACTION_NOT_PERMITTED",
  invalid_request: "TRANSACTION_NOT_PERMITTED",
  system_unavailable: "TRANSACTION_NOT_PERMITTED",
};

function isCountUsedUp({ mode, limit }: RuleMatch): boolean {
  return mode === "live" && limit?.count !== undefined && (limit.used_count ?? 0) >= limit.count;
}

function declineReasonOf({ reason, rules }: Decision): string {
  if (reason === "limit_exceeded" && rules.some(isCountUsedUp)) return "TRANSACTION_COUNT_LIMIT_EXCEEDED";
  return DECLINE_REASONS[reason ?? "do_not_honor"];
}

/** Twelve digits survive being a JSON number, which is written back as the decimal that it was read from. */
export const majorOf = (amountMinor: number, currency: string): number => Number(formatMinor(amountMinor, currency));

const echo = (value: unknown): unknown => (isScalar(value) ? value : undefined);

/** A reply repeats these fields of the request's funding message. */
function bodyOf(funding: Mapping, amount: unknown, { decline_reason, memo, balances }: Mapping): unknown {
  return {
    jit_funding: {
      token: echo(funding.token),
      method: echo(funding.method),
      user_token: echo(funding.user_token),
      acting_user_token: echo(funding.acting_user_token),
      business_token: echo(funding.business_token),
      original_jit_funding_token: echo(funding.original_jit_funding_token),
      amount,
      decline_reason,
      memo,
      balances,
    },
  };
}

function decline(funding: Mapping, amount: unknown, reason: string): HttpReply {
  return httpReply({ status: DECLINED_STATUS, body: bodyOf(funding, amount, { decline_reason: reason }) });
}

function balancesOf({ currency, balance_minor, available_minor }: Decision): Mapping | undefined {
  if (balance_minor === undefined || available_minor === undefined) return undefined;
  return {
    [currency]: {
      currency_code: currency,
      ledger_balance: majorOf(balance_minor, currency),
      available_balance: majorOf(available_minor, currency),
      pending_credits: 0,
      credit_balance: 0,
    },
  };
}

function reply(funding: Mapping, decision: Decision): unknown {
  const { outcome, currency } = decision;
  const amount = majorOf(outcome === "partial" ? decision.approved_minor : decision.amount_minor, currency);
  if (!isApproval(outcome)) return decline(funding, amount, declineReasonOf(decision));
  return bodyOf(funding, amount, {
    memo: outcome === "partial" ? PARTIAL_MEMO : undefined,
    balances: balancesOf(decision),
  });
}

/** The method says what is asked, and the type does where the method is new to us. */
function meaningOf(type: unknown, method: unknown): Meaning {
  const typed = meaningOfType(type);
  const meaning = meaningOfMethod(method) ?? typed;
  if (!meaning || !isRequest(meaning) || (typed && !isRequest(typed))) {
    throw new InputError("type: it is not a request for funding. Notifications go to /marqeta/events");
  }
  if (!typed || typed.direction === meaning.direction) return meaning;
  throw new InputError("type: it and jit_funding.method disagree on which way the money goes");
}

function readRequest(payload: Mapping, config: MarqetaConfig): Question {
  const message = read(requestSchema, payload);
  const funding = fundingOf(payload);
  if (typeof funding.token !== "string") throw new InputError("gpa_order.jit_funding.token: is required");
  const { role, direction } = meaningOf(payload.type, funding.method);
  const isFree = role === "inquiry" || funding.method === ACCOUNT_VERIFICATION;
  // `gpa` is in the account's main currency, which need not be that of an amount.
  const currency = currencyCode(payload.currency_code ?? (isFree ? fieldsOf(payload.gpa).currency_code : undefined));
  if (currency === undefined) throw new InputError("currency_code: expected an ISO 4217 currency");
  const amountMinor = minorOf("jit_funding.amount", funding.amount ?? (isFree ? 0 : undefined), currency);
  const raised = role === "increment" ? earlierTokenOf(message) : undefined;
  return {
    request: {
      provider: "marqeta",
      id: message.token,
      transaction: raised,
      alias: raised && message.token,
      amountIs: raised === undefined ? undefined : "increase",
      // An inquiry that asks for money, such as a fee, is checked and held like any other debit.
      kind: role === "inquiry" && amountMinor === 0 ? "balance_inquiry" : "authorization",
      card: message.card_token,
      account: accountIn(message),
      direction,
      amountMinor,
      currency,
      facts: factsOf(payload, amountMinor, currency, config),
      timeMs: timeOf(payload.created_time),
      partialAllowed: fieldsOf(payload.pos).partial_approval_capable === true,
      singleMessage: role === "single",
      challengeAs: config.on_challenge,
    },
    reply: ({ decision }) => reply(funding, decision),
  };
}

const HEALTH_CHECK: Statement = { updates: [], reply: () => ({}) };

/** A 200 approves, so nothing that could be a request passes for a health check. */
const isHealthCheck = (body: Mapping): boolean => Array.isArray(body.pings) && Object.keys(body).length === 1;

export function gateway(config: MarqetaConfig): DecisionRoute {
  return {
    type: "decision",
    path: GATEWAY_PATH,
    timing: config,
    authenticate: basicAuthenticator(config.username, config.password),
    read(payload) {
      const body = fieldsOf(payload);
      return isHealthCheck(body) ? HEALTH_CHECK : readRequest(body, config);
    },
    refuse(payload) {
      const funding = fundingOf(fieldsOf(payload));
      return decline(funding, echo(funding.amount), DECLINE_REASONS.invalid_request);
    },
  };
}
