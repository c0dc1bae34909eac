import currencies from "currency-codes";
import type { Profile } from "../../../console/wire.ts";
import { OUTCOMES, REASONS } from "../../../engine/model.ts";
import { currencyExponent } from "../../../formats/iso.ts";
import type { DeclaredFacts } from "../../../rules/facts/custom-facts.ts";
import { REQUEST_FACTS } from "../../../rules/facts/request-facts.ts";
import { KINDS } from "../../../rules/vocabulary.ts";
import { configuredProviders } from "../../config/providers.ts";
import { type Endpoint, endpoint } from "./endpoint.ts";

function customFactsOf(declared: DeclaredFacts = {}): Profile["facts"] {
  const about = "One of the program's own facts.";
  return Object.fromEntries(Object.entries(declared).map(([name, type]) => [`custom.${name}`, { type, about }]));
}

export const CONSOLE_ENDPOINTS: Endpoint[] = [
  endpoint({
    method: "GET",
    path: "/v1/console",
    summary: "The token's name and rights, and the choices that the console's forms offer",
    handle: async ({ caller }, { engine, config }): Promise<Profile> => ({
      name: caller.name,
      read_only: caller.isReadOnly,
      currency: engine.rules.spec.currency,
      exponents: Object.fromEntries(currencies.codes().map((code) => [code, currencyExponent(code)])),
      providers: ["api", ...configuredProviders(config).map(({ provider }) => provider.name)],
      kinds: KINDS,
      outcomes: OUTCOMES,
      reasons: REASONS,
      facts: { ...REQUEST_FACTS, ...customFactsOf(engine.rules.spec.facts) },
    }),
  }),
  endpoint({
    method: "GET",
    path: "/v1/statistics",
    summary: "Recent traffic and latency, and each rule's matches, summed over every process",
    handle: (_, { statistics }) => statistics.report(),
  }),
];
