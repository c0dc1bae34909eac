import type { Provider } from "../kit/adapter.ts";
import { type AlviereConfig, alviereSchema } from "./config.ts";
import { events } from "./events.ts";
import { simulator } from "./simulator.ts";

export const alviere: Provider<AlviereConfig> = {
  name: "alviere",
  schema: () => alviereSchema,
  routes: (config) => [events(config)],
  facts: () => ({}),
  simulator,
};
