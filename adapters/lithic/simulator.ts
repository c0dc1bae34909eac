import type { Outcome } from "../../engine/model.ts";
import { InputError, quote } from "../../formats/input-error.ts";
import { SECOND_MS } from "../../formats/time.ts";
import type { Simulator } from "../kit/adapter.ts";
import { fieldsOf, translate } from "../kit/wire.ts";
import type { LithicConfig } from "./config.ts";
import { PATHS } from "./fields.ts";
import { MESSAGES } from "./samples.ts";
import { keyOf, sign } from "./signature.ts";

const OUTCOMES: Readonly<Record<string, Outcome>> = {
  APPROVED: "approve",
  APPROVE: "approve",
  CHALLENGE: "challenge",
  AUTHENTICATE: "challenge",
  CHALLENGE_REQUESTED: "challenge",
};

export const simulator: Simulator<LithicConfig> = {
  messages: Object.fromEntries(Object.entries(MESSAGES).map(([type, [, about]]) => [type, about])),

  compose(config, sample) {
    const message = translate(MESSAGES, sample.type);
    if (!message) throw new InputError(`Lithic has no message ${quote(sample.type)}`);
    const [section, , compose] = message;
    const [secret] = config[section]?.secret ?? [];
    if (secret === undefined) {
      throw new InputError(`the message "${sample.type}" needs "${section}" under "providers.lithic"`);
    }
    const body = JSON.stringify(compose(sample));
    const id = `msg_${encodeURIComponent(sample.id)}`;
    const timestamp = String(Math.floor(sample.nowMs / SECOND_MS));
    const headers = {
      "content-type": "application/json",
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": sign(keyOf(secret), id, timestamp, body),
    };
    return { path: PATHS[section], headers, body };
  },

  outcomeOf(reply) {
    const { result, approved_amount, tokenization_decision, three_ds_authentication_decision } = fieldsOf(reply);
    const word = result ?? tokenization_decision ?? three_ds_authentication_decision;
    const outcome = translate(OUTCOMES, word, "decline") ?? "abstain";
    return outcome === "approve" && approved_amount !== undefined ? "partial" : outcome;
  },
};
