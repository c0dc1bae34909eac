/**
 * Helix asks about each purchase through its In Auth service. Only part of the format is public, so every value is
 * read through the mapping in `fields.ts`, which a program can change. Later events arrive through `events.ts`.
 */
import type { Decision, Reason } from "../../engine/model.ts";
import { type DecisionRoute, type Inbound, type Question, Unauthenticated } from "../kit/adapter.ts";
import { moneyOf } from "../kit/mapping/field.ts";
import { isSameSecret } from "../kit/secrets.ts";
import { timeOf } from "../kit/wire.ts";
import type { HelixConfig } from "./config.ts";
import { accountIn, requestOf } from "./fields.ts";
import { verifier } from "./signature.ts";
import { hasRightToken } from "./token.ts";

function deny(correlationId: unknown, reason: Reason, config: HelixConfig): unknown {
  return { correlationId, response: { result: "deny", reasonCode: config.reason_codes[reason] ?? reason } };
}

/** A soft approval is also how Helix is told "you decide". */
function reply(correlationId: string, { outcome, reason, fallback }: Decision, config: HelixConfig): unknown {
  if (outcome !== "approve" && outcome !== "abstain") return deny(correlationId, reason ?? "do_not_honor", config);
  // A fallback has checked no funds or limits, so it must not switch off Helix's own checks.
  const hardApproval = config.approval === "hard" && outcome === "approve" && !fallback;
  return { correlationId, response: { result: "approve", hardApproval } };
}

function readRequest(payload: unknown, config: HelixConfig): Question {
  const { fields, facts } = config.mapping;
  const correlationId = fields.id.id(payload) ?? fields.id.missing();
  const money = moneyOf(payload, config);
  const isCredit = fields.direction.word(payload) === "credit";
  const credited = isCredit ? accountIn(fields.credited_account, payload) : undefined;
  return {
    request: {
      provider: "helix",
      id: correlationId.toLowerCase(),
      transaction: requestOf(correlationId),
      kind: "authorization",
      card: fields.card.id(payload) ?? fields.card.missing(),
      account: credited ?? accountIn(fields.account, payload),
      direction: isCredit ? "credit" : "debit",
      amountMinor: fields.amount.amountMinor(payload, money) ?? fields.amount.missing(),
      currency: money.currency,
      facts: facts.read(payload, money),
      timeMs: timeOf(fields.time.find(payload)),
      singleMessage: fields.single_message.flag(payload),
      // A balance is in the account's currency, so it says nothing about a request in any other.
      providerAvailableMinor:
        money.currency === config.currency ? fields.available.balanceMinor(payload, money) : undefined,
      challengeAs: config.on_challenge,
    },
    reply: ({ decision }) => reply(correlationId, decision, config),
  };
}

/** If neither our listener nor a proxy checks certificates, only the signature is checked, and start-up warns of it. */
function isCertified({ clientCertificate, header }: Inbound, { mtls_proxy: proxy }: HelixConfig): boolean {
  if (clientCertificate === "verified") return true;
  if (!proxy) return clientCertificate === "not_asked";
  return proxy.value.some((value) => isSameSecret(header(proxy.header) ?? "", value));
}

export function authorizations(config: HelixConfig): DecisionRoute {
  const isSigned = verifier(config.algorithm, config.public_key);
  return {
    type: "decision",
    path: "/helix/authorizations",
    timing: config,
    authenticate: (inbound) =>
      isCertified(inbound, config) && isSigned(inbound.body, inbound.header(config.signature_header)),
    read(payload, { nowMs }) {
      if (!hasRightToken(payload, config, nowMs)) throw new Unauthenticated("the payload's token is wrong");
      return readRequest(payload, config);
    },
    refuse: (payload) => deny(config.mapping.fields.id.find(payload) ?? null, "invalid_request", config),
  };
}
