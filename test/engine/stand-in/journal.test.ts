import { appendFileSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Journal, MAX_UNWRITTEN_BYTES } from "../../../engine/stand-in/journal.ts";
import { sortableTime } from "../../../engine/state/keys.ts";
import { folderWith } from "../../support/files.ts";

const oldFile = (n: number) => `${sortableTime(Date.now() - 60_000 + n)}-other.jsonl`;
const linesOf = (...entries: string[]) => entries.map((entry) => `[1,"${entry}"]\n`).join("");

function journalIn(folder: string | undefined) {
  const errors: string[] = [];
  const offered: string[] = [];
  const journal = new Journal<string>({ folder, onError: (error) => errors.push(String(error)) });
  /** Entries that begin with "stuck" are not taken. */
  const drain = (takes = (entry: string) => !entry.startsWith("stuck")) =>
    journal.drain(async (entries) => {
      offered.push(...entries);
      return entries.map(takes);
    });
  return { journal, errors, offered, drain };
}

test("entries that cannot go in hold up no others, and nothing taken is offered twice", async () => {
  const files = [linesOf("stuck1"), linesOf("a", "stuck2"), linesOf("b")];
  const folder = folderWith(Object.fromEntries(files.map((text, n) => [oldFile(n), text])));
  const { journal, offered, drain } = journalIn(folder);
  for (let pass = 0; pass < 3; pass++) await drain();
  expect(offered.filter((entry) => !entry.startsWith("stuck"))).toEqual(["a", "b"]);
  expect(journal.backlog).toBe(2);
  await drain(() => true);
  expect([journal.backlog, readdirSync(folder)]).toEqual([0, []]);
});

test("a long backlog that is stuck is not read again whole on each pass", async () => {
  const files = Array.from({ length: 50 }, (_, n) => [oldFile(n), linesOf(`stuck${n}`)]);
  const { offered, drain } = journalIn(folderWith(Object.fromEntries(files)));
  for (let pass = 0; pass < 3; pass++) await drain();
  expect(offered.slice(50)).toEqual(["stuck0", "stuck1"]);
});

test("a line cut short by a crash is ignored, and a file with a spoilt one is kept", async () => {
  const [cut, spoilt] = [oldFile(0), oldFile(1)];
  const folder = folderWith({ [cut]: `${linesOf("a")}[1,"hal`, [spoilt]: `[2,"newer"]\n${linesOf("b")}` });
  const { errors, offered, drain } = journalIn(folder);
  await drain();
  expect(offered).toEqual(["a", "b"]);
  expect(readdirSync(folder)).toEqual([`${spoilt}.kept`]);
  expect(errors).toEqual([expect.stringContaining("1 lines of the journal cannot be read")]);
});

test("another process's file is left alone while young, and not deleted if it grows", async () => {
  const [old, folder] = [oldFile(0), folderWith()];
  writeFileSync(join(folder, old), linesOf("a"));
  writeFileSync(join(folder, `${sortableTime(Date.now() + 60_000)}-other.jsonl`), linesOf("young"));
  const { offered, drain } = journalIn(folder);
  await drain(() => {
    appendFileSync(join(folder, old), linesOf("b"));
    return true;
  });
  await drain();
  expect(offered).toEqual(["a", "b"]);
});

test("a folder that cannot be listed is not taken for an empty one", async () => {
  const folder = join(folderWith(), "journal");
  const { journal, drain } = journalIn(folder);
  await journal.append("a");
  renameSync(folder, `${folder}-aside`);
  writeFileSync(folder, "");
  await expect(drain()).rejects.toThrow("ENOTDIR");
  expect(journal.backlog).toBe(1);
});

test("entries appended during drains are each offered once", async () => {
  const { journal, offered, drain } = journalIn(folderWith());
  const entries = Array.from({ length: 300 }, (_, n) => `é${n}`);
  const appending = [];
  for (const entry of entries) appending.push(journal.append(entry), await drain());
  await Promise.all(appending);
  while (journal.backlog > 0) await drain();
  expect(offered.sort()).toEqual(entries.sort());
});

test("what waits in memory is bounded, and the loss is reported", async () => {
  const { journal, errors, drain } = journalIn(undefined);
  for (let n = 0; n < 5; n++) await journal.append("x".repeat(MAX_UNWRITTEN_BYTES / 4));
  expect([journal.backlog, journal.isDependable]).toEqual([4, false]);
  expect(errors).toEqual([expect.stringContaining("an entry was dropped")]);
  await drain();
  expect([journal.backlog, journal.isDependable]).toEqual([0, true]);
});
