/** No message gets in without its credential. These run where the fallback approves, since a refusal is never one. */
import type { Outbound } from "../adapters/kit/adapter.ts";
import { type Checks, describeReply, expectThat, NotApplicable, newId, type TestCard } from "./test-card.ts";

/** Ways to spoil a header's value. */
const SPOILERS: Readonly<Record<string, (value: string) => string>> = {
  empty: () => "",
  "cut short": (value) => value.slice(0, -6),
  // The very end of base64 is padding, and spare bits that decode to nothing.
  altered: (value) => value.replace(/.(?=.{5}$)|^.(?=.{0,4}$)/, (sign) => (sign === "1" ? "2" : "1")),
  "not ASCII": (value) => `${value.slice(0, -6)}éééééé`,
};

function withHeaders(message: Outbound, change: (value: string) => string): Outbound {
  const entries = Object.entries(message.headers).map(([name, value]) => [
    name,
    /^content-/i.test(name) ? value : change(value),
  ]);
  return { ...message, headers: Object.fromEntries(entries) };
}

const credentialOf = ({ headers }: Outbound): string =>
  JSON.stringify(Object.entries(headers).filter(([name]) => !/^content-/i.test(name)));

async function expectRefused(card: TestCard, message: Outbound, what: string): Promise<void> {
  const reply = await card.server.post(message);
  expectThat(reply.status === 401 || reply.status === 403, `${what} was answered with ${describeReply(reply)}`);
}

export const CREDENTIAL_CHECKS: Checks = {
  async "every route refuses a request with no credential"(open) {
    const card = await open("approve");
    const body = card.adapter.wrongSettings ? "{}" : (await card.compose(card.purchaseType)).body;
    for (const { path } of card.adapter.routes) {
      await expectRefused(
        card,
        { path, headers: { "content-type": "application/json" }, body },
        `a bare request to ${path}`,
      );
    }
    await card.expectUntouched("after requests with no credential");
  },

  async "every message is refused with a wrong credential"(open) {
    const card = await open("approve");
    const { wrongSettings } = card.adapter;
    for (const type of await card.types()) {
      const message = await card.compose(type, {}, wrongSettings);
      if (wrongSettings) await expectRefused(card, message, `"${type}" with other credentials`);
      else {
        const spoilt = Object.entries(SPOILERS).map(([how, spoil]) =>
          expectRefused(card, withHeaders(message, spoil), `"${type}" with its headers ${how}`),
        );
        await Promise.all(spoilt);
      }
    }
    await card.expectUntouched("after wrong credentials");
  },

  async "a signed message is refused once its body has changed"(open) {
    const card = await open("approve");
    let isAnySigned = false;
    for (const type of await card.types()) {
      const sample = { id: newId(), nowMs: Date.now(), amountMinor: 43_91 };
      const [message, again] = [await card.compose(type, sample), await card.compose(type, sample)];
      const other = await card.compose(type, { ...sample, amountMinor: 43_92 });
      // A credential covers the body if it changes when the amount does, and only then.
      if (credentialOf(message) !== credentialOf(again) || credentialOf(message) === credentialOf(other)) continue;
      isAnySigned = true;
      await expectRefused(card, { ...message, body: other.body }, `"${type}" with another amount than was signed`);
    }
    if (!isAnySigned) throw new NotApplicable("no header signs the body");
    await card.expectUntouched("after changed bodies");
  },
};
