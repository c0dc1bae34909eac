import { expect, test } from "vitest";
import { maskCardNumbers } from "../../formats/input-error.ts";
import { formatMinor, parseMinor } from "../../formats/money.ts";
import { engineWith } from "../support/engine.ts";
import { onEachStore } from "../support/stores.ts";

onEachStore("decimal amounts", (open) => {
  test.each([
    [19.99, "USD", 1999],
    ["8.20", "USD", 820],
    [8.2, "USD", 820],
    [1500, "JPY", 1500],
    ["1.234", "KWD", 1234],
  ])("%s %s is held as exactly %i", async (decimal, currency, amountMinor) => {
    const { engine, ask, account } = await engineWith({ store: await open(), balance: null });
    await engine.apply({ about: "balance", account: "a1", amountMinor, currency });
    expect((await ask(parseMinor(decimal, currency), { currency })).outcome).toBe("approve");
    expect(await account()).toMatchObject({ held_minor: amountMinor, available_minor: 0 });
    expect(Number(formatMinor(amountMinor, currency))).toBe(Number(decimal));
  });
});

test.each([
  ["1.005", "USD"],
  ["1.5", "JPY"],
  [-1, "USD"],
  [1e21, "USD"],
  ["10000000000.00", "USD"],
  ["", "USD"],
])("%j %s is refused", (decimal, currency) => {
  expect(() => parseMinor(decimal, currency)).toThrow();
});

test("card numbers are masked however they are grouped, and a UUID is not", () => {
  for (const number of ["4111111111111111", "4111 1111 1111 1111", "4111-1111-1111-1111", "3782 822463 11111"]) {
    expect(maskCardNumbers(`card ${number}.`)).toMatch(/^card \*+1111\.$/);
  }
  const uuid = "12345678-1234-4123-8123-12345678901a";
  expect(maskCardNumbers(uuid)).toBe(uuid);
});
