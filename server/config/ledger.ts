import * as v from "valibot";
import { signedMinor } from "../../adapters/kit/wire.ts";
import type { Ledger } from "../../engine/accounts/read-through.ts";
import { currency, read, scalar } from "../../formats/schema.ts";
import { parseInstantMs } from "../../formats/time.ts";
import { parseJson, readStream } from "../http/body.ts";
import type { Config } from "./config.ts";

const MAX_REPLY_BYTES = 64 * 1024;

const replySchema = v.object({ amount_minor: signedMinor, currency, as_of: v.nullish(scalar(parseInstantMs)) });

/** The program's ledger over HTTP: a GET that answers with the body of a balance push, or 404. */
export function httpLedger(settings: NonNullable<Config["funds"]["read_through"]>): Ledger {
  const { url, token } = settings;
  const headers = { accept: "application/json", ...(token !== undefined && { authorization: `Bearer ${token}` }) };
  return {
    maxAgeMs: settings.max_age,
    timeoutMs: settings.timeout_ms,
    onFailure: settings.on_failure,
    async balanceOf(account, signal) {
      // In a URL path, "." and ".." would name another resource, even when escaped.
      if (account === "." || account === "..") return undefined;
      const response = await fetch(url.replaceAll("{account}", encodeURIComponent(account)), {
        headers,
        signal,
        redirect: "error",
      });
      const body = await readStream(response.body, MAX_REPLY_BYTES);
      if (response.status === 404) return undefined;
      if (!response.ok) throw new Error(`the ledger answered ${response.status}`);
      if (!body) throw new Error(`the ledger's reply is larger than ${MAX_REPLY_BYTES} bytes`);
      const reply = read(replySchema, parseJson(body));
      return { amountMinor: reply.amount_minor, currency: reply.currency, asOfMs: reply.as_of ?? undefined };
    },
  };
}
