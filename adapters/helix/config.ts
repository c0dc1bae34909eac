import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import * as v from "valibot";
import { InputError, quote } from "../../formats/input-error.ts";
import { choice, currency, mapping, oneOrMore, parsedBy, type Schema, scalar } from "../../formats/schema.ts";
import { readTextFile } from "../../formats/text.ts";
import type { ConfigContext } from "../kit/adapter.ts";
import { reasonCodes } from "../kit/mapping/schema.ts";
import { secrets } from "../kit/secrets.ts";
import { withTiming } from "../kit/timing.ts";
import { MAPPING } from "./fields.ts";
import { ALGORITHMS, assertSuits } from "./signature.ts";

const MAX_KEY_BYTES = 64 * 1024;

const headerName = scalar((name) => {
  if (/^[\w-]+$/.test(name)) return name.toLowerCase();
  throw new InputError(`${quote(name)} is not the name of a header, such as X-Signature`);
});

/** A PEM file, or the PEM itself, so that it can come from the environment. */
function keySchema({ resolve }: ConfigContext, kind: "public" | "private"): Schema<KeyObject> {
  return scalar((written) => {
    const pem = written.includes("-----BEGIN") ? written : readTextFile(resolve(written), MAX_KEY_BYTES);
    if (kind === "public" && pem.includes("PRIVATE KEY")) {
      throw new InputError("this is a private key. Give Helix's public key or certificate");
    }
    try {
      return kind === "public" ? createPublicKey(pem) : createPrivateKey(pem);
    } catch {
      throw new InputError(`expected a ${kind} key in PEM form, which begins "-----BEGIN"`);
    }
  });
}

export function helixSchema(context: ConfigContext) {
  const settings = withTiming(
    { canAbstain: true },
    {
      public_key: oneOrMore(keySchema(context, "public")),
      /** Unverified, like `algorithm`: Helix gives both at set-up. */
      signature_header: v.optional(headerName, "X-Signature"),
      algorithm: v.optional(choice("algorithm", ALGORITHMS), "RS256"),
      /** What a proxy that ends mutual TLS sets once it has verified the client. */
      mtls_proxy: v.optional(mapping({ header: headerName, value: secrets })),
      token: v.optional(secrets),
      customer_token_secret: v.optional(secrets),
      /** Without it there is no events route. */
      relay_token: v.optional(secrets),
      /** Only `tollgate send` uses it. */
      demo_private_key: v.optional(keySchema(context, "private")),
      approval: v.optional(choice("approval", ["soft", "hard"]), "soft"),
      on_challenge: v.optional(choice("value", ["decline", "approve"]), "decline"),
      reason_codes: v.optional(reasonCodes, {}),
      currency: v.optional(currency, "USD"),
      mapping: v.optional(mapping(MAPPING), {}),
    },
  );
  return v.pipe(
    settings,
    parsedBy((config) => {
      for (const key of config.public_key) assertSuits(config.algorithm, key, "public_key");
      if (config.demo_private_key) assertSuits(config.algorithm, config.demo_private_key, "demo_private_key");
      return config;
    }),
  );
}

export type HelixConfig = v.InferOutput<ReturnType<typeof helixSchema>>;
