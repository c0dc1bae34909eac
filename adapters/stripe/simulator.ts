import { InputError, quote } from "../../formats/input-error.ts";
import type { Simulator } from "../kit/adapter.ts";
import { fieldsOf } from "../kit/wire.ts";
import type { StripeConfig } from "./config.ts";
import { PATHS } from "./fields.ts";
import { eventOf, MESSAGES } from "./samples.ts";
import { sign } from "./signature.ts";

export const simulator: Simulator<StripeConfig> = {
  messages: MESSAGES,

  compose(config, sample) {
    const event = eventOf(sample);
    if (!event) throw new InputError(`Stripe has no message ${quote(sample.type)}`);
    const section = event.type === "issuing_authorization.request" ? "authorization" : "events";
    const [secret] = config[section]?.secret ?? [];
    if (secret === undefined) {
      throw new InputError(`the message "${sample.type}" needs "${section}" under "providers.stripe"`);
    }
    const body = JSON.stringify(event);
    const signature = `t=${event.created},${sign(secret, String(event.created), body)}`;
    const headers = { "content-type": "application/json", "stripe-signature": signature };
    return { path: PATHS[section], headers, body };
  },

  outcomeOf(reply, status = 200) {
    const { approved, amount } = fieldsOf(reply);
    if (status !== 200 || approved !== true) return "decline";
    return amount === undefined ? "approve" : "partial";
  },
};
