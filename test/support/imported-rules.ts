import { RuleSet } from "../../rules/compile/rule-set.ts";
import type { Conversion } from "../../rules/importers/conversion.ts";
import { engineWith } from "./engine.ts";

export const remarksOf = ({ remarks }: Conversion) =>
  remarks.map(({ type, message }) => `${type}: ${message}`).join("\n");

/** An engine that decides by an importer's rule file and checks no funds. */
export async function engineWithImported({ yaml }: Conversion) {
  const rig = await engineWith({ balance: null, settings: { fundsSource: "none" } });
  rig.engine.rules = RuleSet.parse(yaml);
  return rig;
}
