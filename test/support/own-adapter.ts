import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { inCheckout, textOf } from "./checkout.ts";

/** The manual's worked adapter, and the program that tests it. */
export const [ACME, ACME_TEST] = [...textOf("docs/providers/your-own.md").matchAll(/```js\n(.*?)```/gs)].map(
  ([, code]) => code,
);

/** The worked adapter with one piece of its text replaced. */
export function acmeWith(piece: string, replacement: string) {
  if (!ACME.includes(piece)) throw new Error(`the worked adapter has no ${piece}`);
  return ACME.replace(piece, replacement);
}

/** Lets the modules in a folder import the built checkout as `tollgate`. */
export function installTollgate(folder: string) {
  mkdirSync(join(folder, "node_modules"), { recursive: true });
  symlinkSync(inCheckout(""), join(folder, "node_modules/tollgate"));
  return folder;
}
