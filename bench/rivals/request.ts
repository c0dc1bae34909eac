/** What the floor and the rivals share: Hono, the signature, parsing and validation, written the usual way. */
import { createHmac, timingSafeEqual } from "node:crypto";
import type { AddressInfo } from "node:net";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { collectDefaultMetrics, register } from "prom-client";
import * as v from "valibot";
import { tuneCollector } from "../../server/garbage-collector.ts";
import { SECRET } from "../policy.ts";

const link = v.object({ data: v.object({ id: v.string() }) });
const schema = v.object({
  data: v.tuple([
    v.object({
      attributes: v.object({
        amount: v.pipe(v.number(), v.integer(), v.minValue(0)),
        merchant: v.object({ name: v.string(), type: v.string(), id: v.string() }),
        cardPresent: v.boolean(),
        isInternational: v.boolean(),
      }),
      relationships: v.object({ authorizationRequest: link, account: link, card: link }),
    }),
  ]),
});

export type Purchase = v.InferOutput<typeof schema>["data"][0];

/** Serves `decide`, which gives a Mansar decline reason or nothing, on a free port that it prints. */
export function serveDecisions(decide: (purchase: Purchase) => Promise<string | undefined>): void {
  // It helps any such server, so all of them get it.
  tuneCollector();
  collectDefaultMetrics();
  const app = new Hono();
  app.get("/metrics", async (c) => c.text(await register.metrics()));
  app.post("/mansar/authorizations", async (c) => {
    const body = await c.req.text();
    const given = Buffer.from(c.req.header("x-mansar-signature") ?? "", "base64");
    const expected = createHmac("sha1", SECRET).update(body).digest();
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return c.body(null, 401);
    const reason = await decide(v.parse(schema, JSON.parse(body)).data[0]);
    return c.json({ data: { type: `${reason ? "decline" : "approve"}AuthorizationRequest`, attributes: { reason } } });
  });
  serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }: AddressInfo) =>
    console.log(`listening on http://127.0.0.1:${port}`),
  );
}
