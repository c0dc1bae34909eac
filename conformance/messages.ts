/** The adapter reads what its simulator sends, and approves nothing that it cannot read. */
import type { Outbound } from "../adapters/kit/adapter.ts";
import { isApproval } from "../engine/model.ts";
import { type Checks, describeReply, expectThat, NotApplicable, type TestCard } from "./test-card.ts";
import { TRUSTED } from "./test-server.ts";

/** Its digits can be found in any provider's way of writing an amount. */
const AMOUNT_MINOR = 43_91;
const isTheAmount = (value: unknown): boolean => /^-?43\.?91$/.test(String(value));

const JSON_TYPE = { "content-type": "application/json" };

const parkedCount = ({ server }: TestCard): Promise<number> => server.tollgate.engine.parked.count();

const withBody = (message: Outbound, body: string): Outbound => ({
  ...message,
  headers: { ...message.headers, ...TRUSTED },
  body,
});

export const MESSAGE_CHECKS: Checks = {
  async "every message of the simulator is accepted"(open) {
    for (const type of await (await open()).types()) {
      const card = await open();
      const [message, parked] = [await card.compose(type), await parkedCount(card)];
      for (const reading of card.read(message)) {
        const { name } = card.adapter.provider;
        expectThat(!("provider" in reading) || reading.provider === name, `"${type}" is not read as ${name}'s`);
      }
      const reply = await card.server.post(message);
      expectThat(reply.isDecision || reply.status < 300, `"${type}" was answered with ${describeReply(reply)}`);
      expectThat(!reply.isFallback, `"${type}" got the fallback`);
      expectThat((await parkedCount(card)) === parked, `"${type}" was parked`);
    }
  },

  async "every fact that a request carries is declared"(open) {
    const card = await open();
    card.needDecisions();
    const declared = card.adapter.provider.facts(card.adapter.settings);
    for (const type of await card.types()) {
      for (const request of card.read(await card.compose(type))) {
        if (!("kind" in request)) continue;
        const names: readonly string[] | undefined = declared[request.kind];
        expectThat(names, `facts() leaves out the kind ${request.kind}, which "${type}" asks for`);
        const [stray] =
          Object.entries(request.facts).find(([name, value]) => value !== undefined && !names.includes(name)) ?? [];
        expectThat(stray === undefined, `facts() leaves out ${stray}, which "${type}" carries`);
      }
    }
  },

  async "an unreadable request is declined, even where the fallback approves"(open) {
    const card = await open("approve");
    card.needDecisions();
    const { body: whole, headers } = await card.compose(card.purchaseType);
    for (const { type, path } of card.adapter.routes) {
      if (type !== "decision") continue;
      for (const body of ["", "not JSON", "null", "[]", "{}", whole.slice(0, -9)]) {
        const reply = await card.server.post(withBody({ path, headers, body }, body));
        const isDeclined = reply.outcome === "decline" && reply.status < 500 && reply.status !== 401;
        expectThat(isDeclined, `${path} answered the body '${body.slice(0, 20)}' with ${describeReply(reply)}`);
      }
    }
    await card.expectUntouched("after unreadable requests");
  },

  async "a purchase without a readable amount is refused"(open) {
    const card = await open("approve");
    card.needDecisions();
    // A negative amount is unreadable too, unless that is how the provider writes a debit.
    const isSigned = /-43\.?91\b/.test((await card.compose(card.purchaseType, { amountMinor: AMOUNT_MINOR })).body);
    for (const amount of [undefined, null, "", "lots", 12.345, 1e15, 1e21, {}, ...(isSigned ? [] : [-5])]) {
      const message = await card.compose(card.purchaseType, { amountMinor: AMOUNT_MINOR });
      const parsed: unknown = JSON.parse(message.body);
      const body = JSON.stringify(parsed, (_, value) => (isTheAmount(value) ? amount : value));
      if (body === JSON.stringify(parsed)) throw new NotApplicable("the amount cannot be found in the request");
      const { outcome = "decline", isDecision } = await card.server.post(withBody(message, body));
      expectThat(
        !isApproval(outcome) && !isDecision,
        `a purchase whose amount is ${JSON.stringify(amount) ?? "missing"} was not refused`,
      );
    }
    await card.expectUntouched("after purchases without an amount");
  },

  async "an unreadable event is parked and acknowledged"(open) {
    const card = await open();
    const routes = card.adapter.routes.filter(({ type }) => type === "event");
    if (routes.length === 0) throw new NotApplicable("the adapter has no event route");
    for (const { path } of routes) {
      const parked = await parkedCount(card);
      const reply = await card.server.post({ path, headers: { ...JSON_TYPE, ...TRUSTED }, body: '{"cut": "sho' });
      expectThat(reply.status < 300, `${path} answered ${describeReply(reply)}, so the provider would send it again`);
      expectThat((await parkedCount(card)) === parked + 1, `${path} dropped an unreadable event and did not park it`);
    }
  },
};
