import type { Provider } from "./adapter.ts";
import { mansar } from "./mansar/index.ts";

/** Every provider. A new one is a folder beside this file and a line here. */
export const PROVIDERS: readonly Provider[] = [mansar];
