import currencies from "currency-codes";
// The package's main entry loads the country names of 78 languages; this one has the codes alone.
import countries from "i18n-iso-countries/index.js";

const COUNTRIES = new Map<string, string>();
for (const [alpha2, alpha3] of Object.entries(countries.getAlpha2Codes())) {
  COUNTRIES.set(alpha2, alpha2).set(alpha3, alpha2);
}
for (const [numeric, alpha2] of Object.entries(countries.getNumericCodes())) COUNTRIES.set(numeric, alpha2);
// Card networks still send these: Kosovo, and the former Netherlands Antilles.
COUNTRIES.set("QZZ", "XK").set("ANT", "AN").set("AN", "AN");

const CURRENCIES = new Map<string, string>();
const EXPONENTS = new Map<string, number>();
for (const { code, number, digits } of currencies.data) {
  CURRENCIES.set(code, code).set(number, code);
  EXPONENTS.set(code, digits);
}

function lookUp(table: ReadonlyMap<string, string>, code: unknown): string | undefined {
  if (typeof code !== "string" && typeof code !== "number") return undefined;
  const exact = table.get(code as string);
  if (exact !== undefined) return exact;
  const text = String(code).trim().toUpperCase();
  return table.get(/^\d+$/.test(text) ? text.padStart(3, "0") : text);
}

/** The alpha-2 form of an ISO 3166 alpha-2, alpha-3 or numeric code: `countryCode(840)` is `"US"`. */
export function countryCode(code: unknown): string | undefined {
  return lookUp(COUNTRIES, code);
}

/** The alphabetic form of an ISO 4217 alphabetic or numeric code: `currencyCode("978")` is `"EUR"`. */
export function currencyCode(code: unknown): string | undefined {
  return lookUp(CURRENCIES, code);
}

/** Gives every code that a table reads as a standard one. */
function spellingsIn(table: ReadonlyMap<string, string>): (standard: string) => readonly string[] {
  const spellings = new Map<string, string[]>();
  for (const [code, standard] of table) spellings.set(standard, [...(spellings.get(standard) ?? []), code]);
  return (standard) => spellings.get(standard) ?? [];
}

/** `spellingsOfCountry("US")` is `["US", "USA", "840"]`. */
export const spellingsOfCountry: (alpha2: string) => readonly string[] = spellingsIn(COUNTRIES);
export const spellingsOfCurrency: (alphabetic: string) => readonly string[] = spellingsIn(CURRENCIES);

/** How many decimal places a currency has: 2 for USD, 0 for JPY, 3 for KWD. */
export function currencyExponent(currency: string): number {
  return EXPONENTS.get(currency) ?? 2;
}

/** A merchant category code as four digits. A number has lost its leading zeros, so `742` is `"0742"`. */
export function merchantCategoryCode(code: unknown): string | undefined {
  if (typeof code !== "string" && typeof code !== "number") return undefined;
  const text = String(code).trim();
  return /^\d{1,4}$/.test(text) ? text.padStart(4, "0") : undefined;
}
