/** The engine's own checks on what it is given, so that no adapter's slip can reach the books. */
import { InputError } from "../formats/input-error.ts";
import { currencyCode } from "../formats/iso.ts";
import { MAX_AMOUNT_MINOR } from "../formats/money.ts";
import type { RuleSet } from "../rules/compile/rule-set.ts";
import { checkedCustom } from "../rules/facts/custom-facts.ts";
import { type Facts, standardFacts } from "../rules/facts/request-facts.ts";
import { DIRECTIONS, KINDS } from "../rules/vocabulary.ts";
import { type DecisionRequest, EVENT_TYPES, MAX_ID_BYTES, STATES, type Update } from "./model.ts";

const PLAIN_ID = /^[ -~]{1,200}$/;

export function assertId(what: string, id: unknown): void {
  if (typeof id === "string" && PLAIN_ID.test(id)) return;
  // Half a surrogate pair is stored as U+FFFD, which would give two different ids one key.
  if (typeof id !== "string" || id === "" || Buffer.byteLength(id) > MAX_ID_BYTES || /[\p{Cc}\p{Cs}]/u.test(id)) {
    throw new InputError(`${what} must be text of 1 to ${MAX_ID_BYTES} bytes, without control characters`);
  }
}

function assertIdIfGiven(what: string, id: string | undefined): void {
  if (id !== undefined) assertId(what, id);
}

function assertAmount(amountMinor: number, minMinor: number): void {
  if (Number.isInteger(amountMinor) && amountMinor >= minMinor && amountMinor <= MAX_AMOUNT_MINOR) return;
  throw new InputError(`the amount must be a whole number of minor units from ${minMinor} to ${MAX_AMOUNT_MINOR}`);
}

function assertCurrency(currency: string): void {
  if (currencyCode(currency) !== currency) throw new InputError("the currency must be an ISO 4217 code, such as USD");
}

function assertTime(ms: number | undefined): void {
  if (ms !== undefined && !(Number.isSafeInteger(ms) && ms >= 0)) throw new InputError("the time cannot be read");
}

function assertOneOf(what: string, value: unknown, allowed: readonly unknown[]): void {
  if (!allowed.includes(value)) throw new InputError(`${what} must be one of ${allowed.filter(Boolean).join(", ")}`);
}

const AMOUNT_MEANINGS = [undefined, "total", "increase"];

/** The request, with its facts in standard form. */
export function checkedRequest(request: DecisionRequest, { spec }: RuleSet): DecisionRequest {
  assertOneOf("the kind", request.kind, KINDS);
  assertOneOf("the direction", request.direction, DIRECTIONS);
  assertOneOf("amountIs", request.amountIs, AMOUNT_MEANINGS);
  if (typeof request.facts !== "object" || request.facts === null) throw new InputError("the facts must be an object");
  assertId("the provider", request.provider);
  assertId("the request's id", request.id);
  assertId("the card's id", request.card);
  assertIdIfGiven("the account's id", request.account);
  assertIdIfGiven("the transaction's id", request.transaction);
  assertIdIfGiven("the replaced transaction's id", request.replaces);
  assertIdIfGiven("the transaction's other id", request.alias);
  assertAmount(request.amountMinor, 0);
  assertCurrency(request.currency);
  assertTime(request.timeMs);
  if (request.providerAvailableMinor !== undefined) assertAmount(request.providerAvailableMinor, -MAX_AMOUNT_MINOR);
  const { custom } = request;
  return withStandardFacts(custom === undefined ? request : { ...request, custom: checkedCustom(spec.facts, custom) });
}

/** The update, with its facts in standard form. */
export function checkedUpdate(update: Update): Update {
  assertUpdate(update);
  return update.about === "transaction" ? withStandardFacts(update) : update;
}

function withStandardFacts<Message extends { facts?: Facts }>(message: Message): Message {
  const facts = message.facts && standardFacts(message.facts);
  return facts === message.facts ? message : { ...message, facts };
}

export function assertUpdate(update: Update): void {
  assertOneOf("about", update.about, ["transaction", "card", "account", "balance"]);
  if (update.about === "account" || (update.about === "card" && update.state !== undefined)) {
    assertOneOf("the state", update.state, STATES);
  }
  assertTime(update.about === "balance" ? update.asOfMs : update.timeMs);
  if (update.about === "card") assertId("the card's id", update.card);
  else if (update.about !== "transaction") assertId("the account's id", update.account);
  if (update.about === "balance") {
    assertAmount(update.amountMinor, -MAX_AMOUNT_MINOR);
    assertCurrency(update.currency);
  }
  if (update.about !== "transaction") return;

  assertOneOf("the event's type", update.type, EVENT_TYPES);
  const { postedMinor = 0, pendingMinor = 0 } = update.stated ?? {};
  assertAmount(postedMinor, -MAX_AMOUNT_MINOR);
  assertAmount(pendingMinor, 0);
  assertId("the event's id", update.id);
  assertId("the transaction's id", update.transaction);
  for (const name of ["card", "account", "replaces", "alias"] as const) assertIdIfGiven(`"${name}"`, update[name]);
  if (update.currency !== undefined) assertCurrency(update.currency);
  if (update.amountMinor !== undefined) assertAmount(update.amountMinor, 0);
  else if (update.type === "advice" || update.type === "snapshot") {
    throw new InputError(`an event of type ${update.type} needs an amount`);
  }
}
