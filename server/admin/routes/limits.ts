/** Shared budgets, and the ceilings that a card, an account or a group has in place of a rule's. */
import * as v from "valibot";
import type { CeilingOwner } from "../../../engine/controls/ceilings.ts";
import { formatInstant } from "../../../formats/time.ts";
import type { Config } from "../../config/config.ts";
import type { Services } from "../../services/services.ts";
import { type Call, type Endpoint, endpoint } from "./endpoint.ts";
import { instant, minor, providerNamed } from "./fields.ts";

const WHOLE = "expected a whole number, 0 or more";

const ceilingSchema = v.strictObject({
  amount_minor: v.optional(v.pipe(minor(0), v.description("In the rule's currency, and at most its `max`."))),
  count: v.optional(v.pipe(v.number(WHOLE), v.integer(WHOLE), v.minValue(0, WHOLE))),
  until: v.nullish(instant),
});

type OwnerAt = (param: Call<unknown, unknown>["param"], config: Config) => CeilingOwner;

function viewOf(owner: CeilingOwner, { engine }: Services): Promise<unknown> {
  if (owner.per === "card") return engine.cards.get(owner.provider, owner.id);
  return owner.per === "account" ? engine.accounts.get(owner.id) : engine.budgets.get(owner.kind, owner.id);
}

/** @param path the owner's own route, whose view both endpoints answer with */
function ceilingEndpoints(whose: string, path: string, ownerAt: OwnerAt): Endpoint[] {
  return [
    endpoint({
      method: "PUT",
      path: `${path}/limits/:rule`,
      summary: `Give ${whose} its own ceiling for a limit, for good or until a time. What it has used stands`,
      body: ceilingSchema,
      audit: ({ count, until }) => ({
        values: { count, until: typeof until === "number" ? formatInstant(until) : until },
      }),
      async handle({ param, body: { amount_minor: amountMinor, count, until } }, services) {
        const owner = ownerAt(param, services.config);
        await services.engine.ceilings.set(owner, param("rule"), { amountMinor, count, untilMs: until ?? undefined });
        return viewOf(owner, services);
      },
    }),
    endpoint({
      method: "DELETE",
      path: `${path}/limits/:rule`,
      summary: `Put ${whose} back under the rule's own ceiling`,
      async handle({ param }, services) {
        const owner = ownerAt(param, services.config);
        const isRemoved = await services.engine.ceilings.remove(owner, param("rule"));
        return isRemoved ? viewOf(owner, services) : undefined;
      },
    }),
  ];
}

export const LIMIT_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/groups/:kind/:id",
    summary: "What is left of each of a group's budgets",
    handle: ({ param }, { engine }) => engine.budgets.get(param("kind"), param("id")),
  }),
  endpoint({
    method: "GET",
    path: "/v1/program",
    summary: "What is left of each budget that the whole program shares",
    handle: (_, { engine }) => engine.budgets.program(),
  }),
  ...ceilingEndpoints("a card", "/v1/cards/:provider/:id", (param, config) => ({
    per: "card",
    provider: providerNamed(param("provider"), config),
    id: param("id"),
  })),
  ...ceilingEndpoints("an account", "/v1/accounts/:id", (param) => ({ per: "account", id: param("id") })),
  ...ceilingEndpoints("a group", "/v1/groups/:kind/:id", (param) => ({
    per: "group",
    kind: param("kind"),
    id: param("id"),
  })),
];
