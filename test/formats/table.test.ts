import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatMinor } from "../../formats/money.ts";
import { TimeReader } from "../../formats/table/dates.ts";
import { readDecimal } from "../../formats/table/numbers.ts";
import { MAX_ROW_CHARACTERS } from "../../formats/table/source.ts";
import { amountFields, Table, type TableOptions } from "../../formats/table/table.ts";
import { TimeZone } from "../../formats/time-zone.ts";
import { printable } from "../../formats/wording.ts";
import { folderWith } from "../support/files.ts";

const LAYOUT = {
  fields: [{ name: "time", type: "time" as const }, { name: "card" }, { name: "shop.name" }, ...amountFields("amount")],
  required: [["time"], ["card"], ["amount", "amount_minor"]],
};

async function readTable(contents: string | Buffer, options: Partial<TableOptions> = {}) {
  const path = join(folderWith({ "t.csv": contents }), "t.csv");
  const table = await Table.open(path, () => LAYOUT, { zone: TimeZone.named("UTC"), ...options });
  const rows = [];
  const batches = table.read("reading", (row) => [
    new Date(row.timeMs("time") ?? row.lacks("time")).toISOString().slice(0, 10),
    row.id("card") ?? row.lacks("card"),
    row.text("shop.name"),
    row.amountMinor("amount", "EUR") ?? row.lacks("amount"),
  ]);
  for await (const batch of batches) rows.push(...batch);
  const skipped = Object.fromEntries(table.skipped.groups.map(({ reason, lines }) => [reason, lines]));
  return { rows, skipped, table };
}

const HEADER = "time,card,shop.name,amount\n";
const CLEAN = `${HEADER}2030-03-04,c1,Café,1234.00\n2030-03-14,c2,Total,-5.50\n`;
const ROWS = [
  ["2030-03-04", "c1", "Café", 1234_00],
  ["2030-03-14", "c2", "Total", -5_50],
];
const amounts = (first: string, second: string) =>
  CLEAN.replace("1234.00", `"${first}"`).replace("-5.50", `"${second}"`);
const dates = (first: string, second: string) => CLEAN.replace("2030-03-04", first).replace("2030-03-14", second);

test.each<[string, string | Buffer]>([
  ["a clean file", CLEAN],
  ["a byte-order mark", `\ufeff${CLEAN}`],
  ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(CLEAN, "utf16le").swap16()],
  ["a code page", Buffer.from(CLEAN, "latin1")],
  [
    "a stray byte in UTF-8",
    Buffer.concat([Buffer.from(`${HEADER.trim()},né`), Buffer.of(0xe9), Buffer.from(CLEAN.slice(HEADER.length - 1))]),
  ],
  ["full-width digits", amounts("１２３４．００", "-5.50")],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["CR", CLEAN.replaceAll("\n", "\r")],
  ["no last line end", CLEAN.trim()],
  ["tabs", CLEAN.replaceAll(",", "\t")],
  ["semicolons and decimal commas", CLEAN.replaceAll(",", ";").replace(/\.(\d)/g, ",$1")],
  ["a sep= line", `sep=~\n${CLEAN.replaceAll(",", "~")}`],
  ["padded cells", CLEAN.replaceAll(",", " , ").replace("c1", '"c1"').replace("c2", '="c2"')],
  ["header case and spaces", CLEAN.replace(HEADER, " TIME,Card ,Shop Name,AMOUNT\n")],
  ["blank rows", `\n${CLEAN.replaceAll("\n", "\n\n,,,\n")}`],
  ["thousands settled by a later row", amounts("1,234", "(5.50)")],
  ["thousands points", amounts("1.234 €", "5,50-")],
  ["signs and spaces", amounts("EUR 1\u00a0234,00", "−€5,5")],
  ["a spreadsheet's noise", amounts("1.234E+3", "-5.5000000000000009")],
  ["the day first", dates("04/03/30", "14/03/30")],
  ["the month first", dates("3/4/2030 9:00 AM", "3/14/2030 1:00 PM")],
  [
    "JSON Lines",
    '{"time":"2030-03-04","card":"c1","shop":{"name":"Café"},"amount":1234}\n\n' +
      '{"Time":"2030-03-14","card":"c2","shop.name":"Total","amount_minor":-550}',
  ],
])("reads %s", async (_, contents) => {
  expect(await readTable(contents)).toMatchObject({ rows: ROWS, skipped: {} });
});

test("says which lines it skipped, and why", async () => {
  const lines = [
    '"March spending',
    "Card,all",
    HEADER.trim(),
    '2030-03-04,c1,"Two\nlines",1.00',
    ",c1 Total,,1.00",
    HEADER.trim().toUpperCase(),
    "2030-03-05,c1,Shop,n/a",
    "2030-03-05,c1,Shop,1,200.00",
    "2030-02-30,c1,Shop,1.00",
    "2030-03-05,4.11111E+15,Shop,1.00",
    "2030-03-05,c1,Shop,$1.00",
    "2030-03-05,,Total,1.00",
    ",,Grand total,9.00",
    "2030-03-05,c1",
  ];
  const { rows, skipped, table } = await readTable(lines.join("\r\n"));
  expect(rows).toEqual([["2030-03-04", "c1", "Two\nlines", 100]]);
  expect(skipped).toEqual({
    "a title": [1, 2],
    "a total": [6, 14],
    "a repeated header": [7],
    "unreadable amount": [8, 12],
    "more cells than the header": [9],
    "unreadable time": [10],
    "unreadable card": [11],
    "no card": [13],
    "cut short": [15],
  });
  expect(table.skipped).toMatchObject({ count: 12, refused: 7 });
});

test("keeps its place, and its doubt about the encoding, to the end of a long file", async () => {
  const text = `${HEADER}${"2030-03-04,c1,Shop,1.00\n".repeat(9000)}2030-03-04,c1,Café,1.00\n2030-03-04,c1,Shop,x\n`;
  const { rows, skipped, table } = await readTable(Buffer.from(text.replaceAll("\n", "\r\n"), "latin1"));
  expect([rows.length, rows.at(-1)?.[2], skipped]).toEqual([9001, "Café", { "unreadable amount": [9003] }]);
  expect(table.warnings).toEqual([expect.stringContaining("--encoding")]);
});

test("takes a code page and mapped columns", async () => {
  const bytes = Buffer.from("When,No.,Shop name,Amount\n2030-03-04,c1,\xcc\xe8\xf0,150\n", "latin1");
  const map = ["time=when", "card=No.", "amount_minor=Amount"];
  expect((await readTable(bytes, { encoding: "windows-1251", map })).rows).toEqual([["2030-03-04", "c1", "Мир", 150]]);
});

describe("stops", () => {
  test("at dates that could be either way round, until told", async () => {
    const text = dates("04/03/2030", "05/03/2030");
    await expect(readTable(text)).rejects.toThrow(/line 2: time "04\/03\/2030" .*--date-order dmy/);
    expect((await readTable(text, { dateOrder: "mdy" })).rows[0]?.[0]).toBe("2030-04-03");
  });

  test("at a number that could be either, until told", async () => {
    await expect(readTable(amounts("7", "1.234"))).rejects.toThrow(/line 3: amount "1.234" .*--decimal/);
    expect((await readTable(amounts("7", "1.234"), { decimal: "comma" })).rows[1]?.[3]).toBe(1234_00);
  });

  test.each<[string, string | Buffer, string[], RegExp]>([
    ["a column of two minds", `${dates("04/03/30", "14/03/30")}03/14/30,c,s,1\n`, [], /both .* line 3 and .* line 4/],
    ["a misspelt field", CLEAN, ["amont=amount"], /Did you mean "amount"/],
    ["a misspelt column", CLEAN.replace("amount", "Billed"), ["amount=biled"], /Did you mean "Billed"/],
    ["a missing column", CLEAN.replace("card", "pan"), [], /--map card=COLUMN.*"pan"/],
    ["two columns with one name", CLEAN.replace("shop.name", "Amount"), [], /could each give amount/],
    ["an open quote", `${CLEAN}2030-03-04,c1,"Shop,1\n`, [], /line 4: a quote is never closed/],
    ["an endless row", `${CLEAN}${"x".repeat(MAX_ROW_CHARACTERS * 2)}`, [], /line 4: .* over/],
    ["an endless JSON line", `{"a":"${"x".repeat(MAX_ROW_CHARACTERS * 2)}`, [], /line 1: .* over/],
    ["an empty file", "", [], /is empty/],
    ["a JSON list", '[{"card":"c1"}]', [], /one object a line/],
    ["a workbook", Buffer.from("504b03041400", "hex"), [], /Save the sheet as CSV/],
    ["no header, without showing a card number", "2030-03-04,4111 1111 1111 1111,5\n", [], /"\*+1111"/],
  ])("at %s", async (_, contents, map, message) => {
    await expect(readTable(contents, { map })).rejects.toThrow(message);
  });
});

test.each([
  ["2030-07-04 17:20", "2030-07-04T21:20:00.000Z"],
  ["2030-01-04 17:20", "2030-01-04T22:20:00.000Z"],
  ["2030-07-04T17:20:11.123456+02:00", "2030-07-04T15:20:11.123Z"],
  ["2030/07/04 17:20:11 UTC", "2030-07-04T17:20:11.000Z"],
  ["Thu, 4 Jul 2030 12:05 am", "2030-07-04T04:05:00.000Z"],
  ["July 4th, 2030", "2030-07-04T04:00:00.000Z"],
  ["04-JUL-30", "2030-07-04T04:00:00.000Z"],
  ["04.07.2030", "2030-07-04T04:00:00.000Z"],
  ["20300704", "2030-07-04T04:00:00.000Z"],
  ["47668.5", "2030-07-04T16:00:00.000Z"],
  ["1909353600", "2030-07-04T00:00:00.000Z"],
])("%s in New York is %s", (text, instant) => {
  expect(new Date(new TimeReader(TimeZone.named("America/New_York")).readMs(text)).toISOString()).toBe(instant);
});

test.each(["12k", "1.2.3", "12,34.5", "--5", "5.00 CR", "ABC 5", "€", "1 2"])("%s is not a number", (text) => {
  expect(() => readDecimal(text, undefined)).toThrow("is not a number");
});

test("reads an amount back from how each locale writes it", () => {
  const locales = {
    "en-US": "point",
    "en-IN": "point",
    "de-CH": "point",
    "de-DE": "comma",
    "fr-FR": "comma",
    "sv-SE": "comma",
  } as const;
  const written = fc.tuple(fc.integer({ min: -1e11, max: 1e11 }), fc.constantFrom(...Object.entries(locales)));
  const property = fc.property(written, ([minor, [locale, mark]]) => {
    const format = new Intl.NumberFormat(locale, { style: "currency", currency: "EUR", currencySign: "accounting" });
    expect(readDecimal(format.format(minor / 100), mark)).toBe(formatMinor(minor, "EUR"));
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});

test("printable text has no control characters and no card number", () => {
  expect(printable("\x1b[2Ja\u009b\u202e 4111-1111-1111-1111")).toBe(" [2Ja   ***************1111");
});
