import { adyen } from "./adyen/index.ts";
/**
 * An adapter translates between one provider's messages and the engine's model. Each built-in adapter is a folder here,
 * and `kit/` has the interface and the parts that they share.
 */
import { alviere } from "./alviere/index.ts";
import { galileo } from "./galileo/index.ts";
import { helix } from "./helix/index.ts";
import type { Provider } from "./kit/adapter.ts";
import { lithic } from "./lithic/index.ts";
import { mansar } from "./mansar/index.ts";
import { marqeta } from "./marqeta/index.ts";
import { mcards } from "./mcards/index.ts";
import { stripe } from "./stripe/index.ts";

/** Every built-in provider. A new one is a folder beside this file and a line here. */
export const PROVIDERS: readonly Provider[] = [mansar, helix, mcards, lithic, galileo, alviere, stripe, marqeta, adyen];
