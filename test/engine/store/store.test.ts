import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { EmbeddedStore } from "../../../engine/store/embedded.ts";
import { folderWith } from "../../support/files.ts";
import { storeContract } from "../../support/store-contract.ts";
import { closedLater, onEachStore } from "../../support/stores.ts";

onEachStore("the store contract", storeContract);

test("the embedded store keeps its data when reopened", async () => {
  const folder = folderWith();
  const first = new EmbeddedStore(folder);
  await first.commit({ writes: [{ op: "put", key: "{1}a", value: "kept" }] });
  await first.close();
  expect(await closedLater(new EmbeddedStore(folder)).read(["{1}a"])).toEqual(["kept"]);
});

test("the embedded store's purge frees what has expired and nothing else", async () => {
  const store = closedLater(new EmbeddedStore(folderWith()));
  const members = Array.from(
    { length: 2500 },
    (_, n) => ({ op: "add", key: "{1}i", value: `m${n}`, ttlMs: n === 7 ? undefined : 1 }) as const,
  );
  await store.commit({ writes: members });
  await sleep(5);
  await store.purge();
  expect(await store.range("{1}i", { limit: 5000 })).toEqual(["m7"]);
});
