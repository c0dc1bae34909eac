import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { PROVIDERS } from "../../adapters/index.ts";
import { type Inbound, type Route, Unauthenticated } from "../../adapters/kit/adapter.ts";
import { sampleOf } from "../../adapters/kit/sample.ts";
import { InputError } from "../../formats/input-error.ts";
import type { Config } from "../../server/config/config.ts";
import { parseJson } from "../../server/http/body.ts";
import { decisionReply } from "../../server/providers/adapter-reply.ts";
import { engineWith } from "../support/engine.ts";
import { starterConfig } from "../support/starter.ts";

const HOSTILE = [
  undefined,
  null,
  true,
  -1,
  0.5,
  1e21,
  -1e21,
  "",
  " ",
  "None",
  "NaN",
  "1e3",
  "\u0000",
  "\ud800",
  "x".repeat(5000),
  "__proto__",
  "constructor",
  [],
  [[]],
  {},
  { toString: 1 },
];

type Path = (string | number)[];

function pathsIn(value: unknown, path: Path = []): Path[] {
  if (typeof value !== "object" || value === null) return [path];
  return [path, ...Object.entries(value).flatMap(([key, child]) => pathsIn(child, [...path, key]))];
}

function replaced(value: unknown, [key, ...rest]: Path, by: unknown): unknown {
  if (key === undefined) return by;
  if (typeof value !== "object" || value === null) return value;
  return Object.assign(Array.isArray(value) ? [...value] : { ...value }, {
    [key]: replaced(Reflect.get(value, key), rest, by),
  });
}

const inboundOf = (body: string, headers: Record<string, string>): Inbound => ({
  body: Buffer.from(body),
  header: (name) => Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1],
  clientCertificate: "not_asked",
  nowMs: Date.now(),
});

let config: Config;
beforeAll(async () => {
  config = await starterConfig();
});

describe.each(PROVIDERS.map((provider) => [provider.name, provider] as const))("%s", (name, provider) => {
  async function messageOf(type: string) {
    const outbound = await provider.simulator.compose(config.providers[name], sampleOf({ type }));
    return {
      ...outbound,
      route: provider.routes(config.providers[name]).find(({ path }) => path === outbound.path) as Route,
    };
  }

  /** Takes a body through adapter and engine, as the server does. Only the errors that mean "unreadable" are let by. */
  async function outcomeOf(route: Route, inbound: Inbound) {
    const { engine } = await engineWith({ balance: null, settings: { fundsSource: "none" } });
    let payload: unknown;
    try {
      payload = route.type === "event" && route.parse ? route.parse(inbound) : parseJson(inbound.body);
      if (route.type === "event") {
        for (const update of (route.split?.(payload) ?? [payload]).flatMap((event) => route.read(event)))
          await engine.apply(update);
        return "stored";
      }
      const message = route.read(payload, inbound);
      if (!("request" in message)) return "stored";
      const answer = await engine.decide(message.request, { budgetMs: 20_000, fallback: "approve" });
      expect(answer.decision.fallback).toBe(false);
      expect(decisionReply(message.reply(answer), {}).body).toMatch(/^\{/);
      return "answered";
    } catch (error) {
      if (!(error instanceof InputError || error instanceof Unauthenticated)) throw error;
      if (route.type === "decision") {
        const { body, status } = decisionReply(route.refuse(payload), {});
        expect(["decline", "abstain"]).toContain(provider.simulator.outcomeOf(JSON.parse(body), status));
      }
      return "unreadable";
    }
  }

  test("no mutation of any message crashes it, and what it cannot read is refused", async () => {
    for (const type of Object.keys(provider.simulator.messages)) {
      const { route, body, headers } = await messageOf(type);
      expect(await outcomeOf(route, inboundOf(body, headers)), type).not.toBe("unreadable");
      const text = fc
        .tuple(fc.nat(body.length), fc.nat(20), fc.string({ maxLength: 3 }))
        .map(([at, cut, put]) => body.slice(0, at) + put + body.slice(at + cut));
      const whole = body.startsWith("{") ? JSON.parse(body) : {};
      const edits = fc.array(fc.tuple(fc.constantFrom(...pathsIn(whole)), fc.constantFrom(...HOSTILE)), {
        minLength: 1,
        maxLength: 3,
      });
      const fields = edits.map(
        (list) => JSON.stringify(list.reduce((value, [path, by]) => replaced(value, path, by), whole)) ?? "",
      );
      const property = fc.asyncProperty(fc.oneof({ arbitrary: fields, weight: 5 }, text), async (mutated) => {
        await outcomeOf(route, inboundOf(mutated, headers));
      });
      await fc.assert(property, { seed: 7391, numRuns: 150 });
    }
  });
});
