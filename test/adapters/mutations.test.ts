import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { PROVIDERS } from "../../adapters/index.ts";
import { type Inbound, type Route, Unauthenticated } from "../../adapters/kit/adapter.ts";
import { sampleOf } from "../../adapters/kit/sample.ts";
import { isApproval } from "../../engine/model.ts";
import { InputError } from "../../formats/input-error.ts";
import type { Config } from "../../server/config/config.ts";
import { parseJson } from "../../server/http/body.ts";
import { decisionReply } from "../../server/providers/adapter-reply.ts";
import { engineWith } from "../support/engine.ts";
import { starterConfig } from "../support/starter.ts";

/** Chosen so that its digits can be found in any provider's spelling of the amount. */
const AMOUNT_MINOR = 7391;
const isTheAmount = (value: unknown) => ["7391", "73.91"].includes(String(value));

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
    const outbound = await provider.simulator.compose(
      config.providers[name],
      sampleOf({ type, amountMinor: AMOUNT_MINOR }),
    );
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
      return isApproval(answer.decision.outcome) && answer.decision.amount_minor > 0
        ? `spends ${answer.decision.amount_minor}`
        : "spends nothing";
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

  test("a changed body is not authenticated, unless the credential does not cover the body", async () => {
    const { route, body, headers } = await messageOf(Object.keys(provider.simulator.messages)[0] as string);
    const passes = async (inbound: Inbound) =>
      Promise.resolve()
        .then(() => route.authenticate(inbound))
        .catch(() => false);
    expect(await passes(inboundOf(body, headers))).toBe(true);
    expect(await passes(inboundOf(body.replace(/73\.?91/, "1"), headers))).toBe(
      name === "galileo" || "alviere-auth" in headers || headers.authorization?.startsWith("Basic ") === true,
    );
    for (const spoil of [
      () => "",
      (value: string) => value.slice(0, -6),
      (value: string) => `${value.slice(0, -6)}éééééé`,
    ]) {
      expect(
        await passes(
          inboundOf(body, Object.fromEntries(Object.entries(headers).map(([key, value]) => [key, spoil(value)]))),
        ),
      ).toBe(false);
    }
  });

  // Alviere asks for no decisions.
  if (name === "alviere") return;

  test("a purchase without a readable amount is never approved", async () => {
    const { route, body, headers } = await messageOf("authorization");
    expect(await outcomeOf(route, inboundOf(body, headers))).toBe(`spends ${AMOUNT_MINOR}`);
    for (const amount of [undefined, null, -5, 12.345, 1e21, "", "lots", {}]) {
      const mutated = JSON.stringify(JSON.parse(body), (_, value) => (isTheAmount(value) ? amount : value));
      expect(await outcomeOf(route, inboundOf(mutated, headers)), String(amount)).toBe("unreadable");
    }
  });
});
