import fc from "fast-check";
import { expect, test } from "vitest";
import { PackedMap } from "../../../engine/lists/packed-map.ts";
import { hash32 } from "../../../rules/facts/fingerprint.ts";

test("it holds what a Map would, through growth, replacement and deletion", () => {
  const [packed, plain] = [new PackedMap(), new Map()];
  const step = fc.tuple(fc.nat(20_000), fc.option(fc.string({ unit: "grapheme", minLength: 1 }), { freq: 4 }));
  for (const [n, value] of fc.sample(step, { seed: 14, numRuns: 60_000, unbiased: true })) {
    const key = `é${n}`;
    for (const map of [packed, plain]) value === null ? map.delete(key) : map.set(key, value, 1);
  }
  const keys = Array.from({ length: 20_001 }, (_, n) => `é${n}`);
  expect(keys.filter((key) => packed.get(key) !== plain.get(key))).toEqual([]);
  expect([...packed.keys()].flat().sort()).toEqual([...plain.keys()].sort());
  expect([...packed.values()].flat().sort()).toEqual([...plain.values()].sort());
  expect(packed.valueBytes).toBe(Buffer.byteLength([...plain.values()].join("")));
});

test("two keys with one hash stay apart, each with its flag", () => {
  expect(hash32("costarring")).toBe(hash32("liquid"));
  const packed = new PackedMap();
  packed.set("costarring", "a", 1);
  expect(packed.get("liquid")).toBeUndefined();
  packed.set("liquid", "b", 1);
  packed.setFlag("liquid", 2);
  expect([packed.get("costarring"), packed.get("liquid")]).toEqual(["a", "b"]);
  expect([...packed.keys(1)].flat()).toEqual(["liquid"]);
});
