/** Adyen's amounts are signed minor units, where negative is money out. Four currencies depart from ISO 4217. */
import * as v from "valibot";
import { currency } from "../../formats/schema.ts";
import { signedMinor } from "../kit/wire.ts";

/** Adyen gives these two decimal places, where ISO gives none. */
const FINER = ["CLP", "ISK"];
/** And these none, where ISO gives two. */
const COARSER = ["CVE", "IDR"];

export const amountSchema = v.object({ currency, value: signedMinor });

/** In ISO's minor units. A fraction of one is rounded down, so a debit is never understated nor a credit overstated. */
export function isoMinorOf(value: number, code: string): number {
  if (!FINER.includes(code)) return COARSER.includes(code) ? value * 100 : value;
  const fraction = ((value % 100) + 100) % 100;
  return (value - fraction) / 100;
}

/** The other way, for made-up messages. */
export function adyenMinorOf(amountMinor: number, code: string): number {
  if (!COARSER.includes(code)) return FINER.includes(code) ? amountMinor * 100 : amountMinor;
  return (amountMinor - (amountMinor % 100)) / 100;
}

export const accountOf = (balanceAccount: string): string => `adyen:${balanceAccount}`;
