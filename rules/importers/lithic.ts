/** Turns Lithic's Auth Rules into a rule file. */
import { InputError } from "../../formats/input-error.ts";
import { isMapping, type Mapping } from "../../formats/schema.ts";
import { Conversion, type Remark } from "./conversion.ts";
import { bodiesFrom } from "./lithic-versions.ts";

/** Lithic's days, weeks, months and years begin at midnight here. */
const LITHIC_TIMEZONE = "America/New_York";

interface Version {
  name: string;
  parameters: unknown;
  isDraft: boolean;
}

/**
 * @param json one rule, an array of them, or pages of `GET /v2/auth_rules`
 * @throws InputError when it is none of those
 */
export function convertLithicRules(json: unknown, currency: string): Conversion {
  const conversion = new Conversion("Lithic Auth Rules", currency, LITHIC_TIMEZONE);
  const given = conversion.itemsIn(json);
  if (!given.some((rule) => "parameters" in rule || "current_version" in rule || "draft_version" in rule)) {
    throw new InputError('there are no Auth Rules here. Expected one rule, an array of rules, or { "data": [...] }');
  }
  for (const [index, rule] of given.entries()) {
    const id = conversion.freeId([rule.name, rule.token], index);
    for (const version of versionsOf(rule, id, conversion)) addVersion(rule, version, conversion);
  }
  noteReturnOrder(conversion);
  return conversion;
}

function versionsOf(rule: Mapping, id: string, conversion: Conversion): Version[] {
  const { state, current_version: current, draft_version: draft } = rule;
  const remark = (type: Remark["type"], message: string): void => conversion.remark(type, id, message);
  const versions: Version[] = [];
  if (isMapping(draft)) {
    if (draft.state === "ERROR") remark("skipped", "its draft is in error at Lithic");
    else versions.push({ name: `${id}.draft`, parameters: draft.parameters, isDraft: true });
  }
  const isBody = !isMapping(current) && "parameters" in rule;
  if (state === "INACTIVE") {
    if (isMapping(current) || !isMapping(draft)) remark("skipped", "it is inactive at Lithic");
  } else if (state !== undefined && state !== "ACTIVE") remark("left_out", "its state is neither ACTIVE nor INACTIVE");
  else if (isMapping(current) || isBody) {
    if (isBody) remark("differs", "a create body is written as live. At Lithic it is a draft until it is promoted");
    versions.unshift({ name: id, parameters: (isMapping(current) ? current : rule).parameters, isDraft: false });
  } else if (!isMapping(draft)) remark("left_out", "it has no version and no parameters");
  return versions;
}

function addVersion(rule: Mapping, { name, parameters, isDraft }: Version, conversion: Conversion): void {
  const description = [rule.name, rule.token && `Lithic rule ${rule.token}`]
    .filter((part) => typeof part === "string" && part)
    .join(". ");
  conversion.add(name, (translation) => {
    if (isDraft) translation.differs("Lithic's draft runs in shadow");
    return bodiesFrom(rule, parameters, translation).map((body, index) => ({
      id: index === 0 ? name : `${name}.cash`,
      description: description || undefined,
      mode: isDraft ? "shadow" : undefined,
      ...body,
    }));
  });
}

function noteReturnOrder(conversion: Conversion): void {
  const returns = conversion.rules.flatMap(({ id, then }) =>
    isMapping(then) && then.return ? [{ id, code: then.return }] : [],
  );
  if (new Set(returns.map(({ code }) => code)).size < 2) return;
  const message = "the newest rule gives the return code, which here is the lowest in the file. Put them oldest first";
  for (const { id } of returns) conversion.remark("differs", String(id), message);
}
