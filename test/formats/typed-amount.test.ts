import { expect, test } from "vitest";
import { parseTypedMinor } from "../../formats/typed-amount.ts";

test.each([
  ["1250.5", "USD", 1250_50],
  ["1,250.50", "USD", 1250_50],
  ["1,250", "USD", 1250_00],
  ["1,234,567", "USD", 1234567_00],
  ["$1,250.50", "USD", 1250_50],
  ["US$ 12", "USD", 12_00],
  ["12.00 usd", "USD", 12_00],
  ["12,5", "EUR", 12_50],
  ["0,500", "EUR", 50],
  ["1.250,50 €", "EUR", 1250_50],
  ["1.250.000", "EUR", 1250000_00],
  ["1\u202f250,50", "EUR", 1250_50],
  ["CHF 1'250.50", "CHF", 1250_50],
  ["1,00,000", "INR", 100000_00],
  ["¥1,000", "JPY", 1000],
  ["1.250", "KWD", 1250],
  [".5", "USD", 50],
])("%s in %s is %i", (typed, currency, minor) => {
  expect(parseTypedMinor(typed, currency)).toBe(minor);
});

test.each([
  ["1.000", "EUR", "Write 1000 or 1.00"],
  ["1.000", "JPY", "Write 1000 or 1"],
  ["1,250", "KWD", "Write 1250 or 1.250"],
  ["€5", "USD", "not an amount in USD"],
  ["5k", "USD", "not an amount in USD"],
  ["1,2,3", "USD", "not an amount"],
  ["-5", "USD", "not an amount"],
  ["1e3", "USD", "not an amount"],
  ["1000,123", "USD", "more decimal places"],
])("%s in %s is refused", (typed, currency, message) => {
  expect(() => parseTypedMinor(typed, currency)).toThrow(message);
});
