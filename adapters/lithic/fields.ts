/** What several of Lithic's messages have in common. */
import * as v from "valibot";
import { currency } from "../../formats/schema.ts";
import { signedMinor } from "../kit/wire.ts";

export const PATHS = {
  authorization: "/lithic/authorizations",
  tokenization: "/lithic/tokenizations",
  three_ds: "/lithic/3ds",
  events: "/lithic/events",
} as const;

/** A card transaction's id is its token. Other requests get a prefix, so that equal tokens cannot collide. */
export const TOKENIZATION = "tokenization:";
export const THREE_DS = "3ds:";

/** Lithic has no word for "you decide". It decides by itself when it gets no decision, so this reply has none. */
export const NO_DECISION = Object.freeze({});

/** An entry of `amounts`. Its sign means different things in different places. */
export const money = v.object({ amount: signedMinor, currency });
