import type { Provider } from "../kit/adapter.ts";
import { authorizations } from "./authorizations.ts";
import { type HelixConfig, helixSchema } from "./config.ts";
import { events } from "./events.ts";
import { simulator } from "./simulator.ts";

export const helix: Provider<HelixConfig> = {
  name: "helix",
  schema: helixSchema,
  routes: (config) => [authorizations(config), ...(config.relay_token ? [events(config, config.relay_token)] : [])],
  facts: ({ mapping }) => ({ authorization: mapping.facts.names }),
  simulator,
  warnings(config, { asksForClientCertificate }) {
    const warnings: string[] = [];
    if (!asksForClientCertificate && !config.mtls_proxy) {
      warnings.push(
        "helix: no client certificate is checked. Set tls.client_ca, or mtls_proxy if a proxy ends mutual TLS",
      );
    }
    if (config.demo_private_key) {
      warnings.push(
        "helix: whoever can read demo_private_key can sign requests. Before going live, remove it and its public key",
      );
    }
    return warnings;
  },
};
