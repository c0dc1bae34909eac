import { expect, test } from "vitest";
import { ApiClient, apiKey, MAX_REPLY_BYTES, secureUrl } from "../../../adapters/kit/api-client.ts";
import { itemsOf, type Page } from "../../../adapters/kit/listing.ts";
import { read } from "../../../formats/schema.ts";
import { providerApi, refusal } from "../../support/provider-api.ts";

async function clientFor(answer: Parameters<typeof providerApi>[0], changes = {}) {
  const api = await providerApi(answer);
  const waits: number[] = [];
  const settings = { base_url: api.url, timeout_ms: 10_000, retries: 2, ...changes };
  const onRetry = (_: unknown, waitMs: number) => waits.push(waitMs);
  return { ...api, waits, client: new ApiClient({ name: "Acme", settings, headers: { authorization: "k" }, onRetry }) };
}

test.each([
  ["seconds", { "retry-after": "1" }, 1000],
  ["a date", { date: "Mon, 04 Mar 2030 17:20:11 GMT", "retry-after": "Mon, 04 Mar 2030 17:20:12 GMT" }, 1000],
  ["nothing usable", { "retry-after": "soon" }, 500],
])("waits when Retry-After gives %s", async (_, headers, waitMs) => {
  const { client, calls, waits } = await clientFor((_, index) => (index === 0 ? refusal(429, headers) : { ok: 1 }));
  expect(await client.get("/list")).toEqual({ ok: 1 });
  expect(waits).toEqual([waitMs]);
  expect(Number(calls[1]?.atMs) - Number(calls[0]?.atMs)).toBeGreaterThanOrEqual(waitMs);
});

test.each([
  ["Acme answered 503", () => refusal(503, { "retry-after": "0" }), 3],
  [
    "Acme answered 429, and asks for a wait of 3600 s. Try again then",
    () => refusal(429, { "retry-after": "3600" }),
    1,
  ],
  ["Acme answered 401. Check the credentials under api", () => refusal(401), 1],
  ["Acme answered 307, a redirect, which is never followed. Check the URL", () => refusal(307, { location: "/b" }), 1],
  ["Acme's reply is not JSON", () => refusal(200), 1],
  ["Acme's reply nests more than 32 deep", () => new Response("[".repeat(40) + "]".repeat(40)), 1],
  [`Acme's reply is larger than ${MAX_REPLY_BYTES} bytes`, () => "x".repeat(MAX_REPLY_BYTES), 1],
])("gives up with: %s", async (message, answer, callCount) => {
  const { client, calls } = await clientFor(answer);
  await expect(client.get("/list")).rejects.toMatchObject({ message });
  expect(calls).toHaveLength(callCount);
});

test("gives up on a server that never answers", async () => {
  const { client } = await clientFor(() => undefined, { timeout_ms: 50, retries: 0 });
  await expect(client.get("/list")).rejects.toThrow("no answer from Acme in 50 ms");
});

test("settings that would expose a key are refused without being repeated", () => {
  for (const url of ["http://api.example", "https://me:hush@api.example", "https://api.example?hush", "hush"]) {
    expect(() => read(secureUrl, url)).toThrow(/^body: expected an https:\/\/ URL(?!.*hush)/);
  }
  expect(() => read(apiKey, "hush\nhush")).toThrow(/^body: expected ASCII(?!.*hush)/);
});

test("a list drops what slid on to the next page, and never ends early or runs for ever", async () => {
  const all = async (pageAt: (page: number) => Page<number>) => {
    const items = [];
    for await (const item of itemsOf(1, 3, async (page) => pageAt(page))) items.push(item);
    return items;
  };
  expect(await all((page) => ({ items: [page, page + 1], next: page < 3 ? page + 1 : undefined }))).toEqual([
    1, 2, 3, 4,
  ]);
  await expect(all((page) => ({ items: [page], next: page + 1 }))).rejects.toThrow("after 3 pages");
  await expect(all((page) => ({ items: [7], next: page + 1 }))).rejects.toThrow("page 2 brings nothing new");
});
