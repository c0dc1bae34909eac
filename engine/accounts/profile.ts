/** The groups and custom facts that a program sets on a card or an account. */
import type { RuleSet } from "../../rules/compile/rule-set.ts";
import { checkedCustom, checkedGroups, typesOf } from "../../rules/facts/custom-facts.ts";
import type { Profile } from "../state/records.ts";

/** Each replaces the whole mapping. Null or an empty mapping clears it, and one left out stays as it is. */
export interface ProfileChange {
  groups?: Readonly<Record<string, unknown>> | null;
  custom?: Readonly<Record<string, unknown>> | null;
}

const unlessEmpty = <Mapping extends object>(mapping: Mapping): Mapping | undefined =>
  Object.keys(mapping).length > 0 ? mapping : undefined;

/**
 * The fields to assign to the record.
 * @throws InputError that names the field, for a fact that the rules do not declare or a value of the wrong type
 */
export function checkedProfile({ groups, custom }: ProfileChange, { spec }: RuleSet): Profile {
  const profile: Profile = {};
  if (groups !== undefined) profile.groups = unlessEmpty(checkedGroups(groups ?? {}));
  if (custom === undefined) return profile;
  profile.custom = unlessEmpty(checkedCustom(spec.facts, custom ?? {}));
  profile.customTypes = profile.custom && typesOf(spec.facts, profile.custom);
  return profile;
}
