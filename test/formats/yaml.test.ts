import { expect, test } from "vitest";
import { unknownName } from "../../formats/suggest.ts";
import { decodeText, readTextFile } from "../../formats/text.ts";
import { parseYaml } from "../../formats/yaml.ts";
import { folderWith } from "../support/files.ts";

test.each([
  ["a: [0742, NO, 500.00, null]", { a: ["0742", "NO", "500.00", "null"] }],
  ["{ a: 1,000.00, b: 2 }", { a: "1,000.00", b: "2" }],
  ["{ a: 1,000,000 }", { a: "1,000,000" }],
  ["{ a: 1,000, b: 2,000, c: 3,000.00, d: 4,000.00 }", { a: "1,000", b: "2,000", c: "3,000.00", d: "4,000.00" }],
  ["{ a: 12,00 €, b: 13,00 € }", { a: "12,00 €", b: "13,00 €" }],
  ["{ a: 1,2: 3 }", { a: "1", 2: "3" }],
  ["“a”: [“b c”, ‘d’, JOE’S]", { a: ["b c", "d", "JOE’S"] }],
  ['a: "“b”"', { a: "“b”" }],
  ["a:\n\u00a0\u00a0b:\u00a0c", { a: { b: "c" } }],
])("reads %j", (text, value) => {
  expect(parseYaml(text, "f").value).toEqual(value);
});

test.each([
  ["a: [“ACME, INC”]", "f:1:5 this value begins with a curly quote"],
  ["a: “STORE #12”", "f:1:4 this value begins with a curly quote"],
  ["a:\n\tb: c", "f:2:1 a tab"],
  ["a:\n  - b: 1\n\tc: 2", /^f:3:1 a tab[^\n]*$/],
  ["a: 1\na: 2", "f:2:1 this key is given twice"],
  ["{ a: 1,a: 2 }", "f:1:8 this key is given twice"],
  ["a: 1\n---\nb: 2", "a second document"],
  ["```yaml\na: 1\n```", "f:1:1 this is a Markdown fence"],
  ["a: &a [*a]", "nest more than 32"],
  [`a: ${"[".repeat(40)}${"]".repeat(40)}`, "nest more than 32"],
])("refuses %j", (text, message) => {
  expect(() => parseYaml(text, "f")).toThrow(message);
});

test("every encoding and line end gives the same text", () => {
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  const saved = [
    Buffer.from("\ufeffa: é€\r\n"),
    utf16("\ufeffa: é€\r"),
    utf16("a: é€\n"),
    utf16("\ufeffa: é€\n").swap16(),
    Buffer.from([0x61, 0x3a, 0x20, 0xe9, 0x80, 0x0a]),
  ];
  expect(saved.map(decodeText)).toEqual(saved.map(() => "a: é€\n"));
});

test("a file in another code page, or in two, is refused rather than garbled", () => {
  const read = (bytes: string) => readTextFile(`${folderWith({ f: Buffer.from(bytes, "latin1") })}/f`, 100);
  expect(read("a: cr\xe9\xe9e")).toBe("a: créée");
  expect(() => read("a: 1\nb: \xcc\xee\xf1\xea\xe2\xe0")).toThrow("line 2. Save it as UTF-8");
  expect(() => read("a: caf\xc3\xa9 \x96")).toThrow("mixed or unknown");
});

test("an unknown name gets the nearest, or the whole of a short list", () => {
  expect(unknownName("key", "Windw", ["window", "per"])).toContain('Did you mean "window"?');
  expect(unknownName("key", "zzzzzz", ["window", "per"])).toContain("Use one of: window, per");
});
