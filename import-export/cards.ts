import type { CardChange } from "../engine/accounts/cards.ts";
import type { Engine } from "../engine/engine.ts";
import { STATES } from "../engine/model.ts";
import { assertId } from "../engine/validate.ts";
import { InputError } from "../formats/input-error.ts";
import { isMapping, type Mapping, parseChoice, read } from "../formats/schema.ts";
import type { Layout } from "../formats/table/columns.ts";
import type { Row } from "../formats/table/row.ts";
import { formatInstant } from "../formats/time.ts";
import { cardChangeOf, cardSchema } from "../server/admin/routes/cards.ts";
import { providerNamed } from "../server/admin/routes/fields.ts";
import type { Config } from "../server/config/config.ts";
import { type ImportOptions, type ImportReport, importTable } from "./import-table.ts";
import { GROUP_COLUMNS, ownFactFields, ownFactsIn, type Profile, withOthersKept } from "./own-facts.ts";

interface CardOptions extends ImportOptions {
  provider?: string;
}

const FIELDS: Layout["fields"] = [
  { name: "provider" },
  { name: "card", aliases: ["card_id", "id"] },
  { name: "account", aliases: ["account_id"] },
  { name: "state", aliases: ["status"] },
  { name: "tags" },
  { name: "phone", aliases: ["contact.phone", "phone_number", "contact.phone_number"] },
  { name: "email", aliases: ["contact.email"] },
  { name: "app", aliases: ["contact.app", "contact.mobile_application_name"] },
  { name: "last_four", aliases: ["last4"] },
  { name: "replaces" },
  { name: "contact", only: "json" },
  { name: "issued_at", type: "time" },
  { name: "unlock" },
];

/** Links, freezes, describes and replaces the cards in a table. */
export function importCards(engine: Engine, file: string, options: CardOptions, config: Config): Promise<ImportReport> {
  if (options.provider !== undefined) providerNamed(options.provider, config);
  const { spec } = engine.rules;
  const layout = { fields: [...FIELDS, ...ownFactFields(spec)], families: [GROUP_COLUMNS], required: [["card"]] };
  return importTable(engine, file, options, layout, () => ({
    changeOf(row) {
      const card = row.id("card") ?? row.lacks("card");
      assertId("the card's id", card);
      const named = row.parse("provider", (name) => providerNamed(name.toLowerCase(), config));
      const provider = named ?? options.provider ?? row.lacks("provider", "give it in a column, or add --provider");
      const change = changeIn(row);
      const own = ownFactsIn(row, spec);
      if ([...Object.values(change), ...Object.values(own)].every((value) => value === undefined)) {
        row.lacks("change", "it gives nothing but the card's id");
      }
      return {
        key: `${provider} ${card}`,
        otherKey: change.replaces && `${provider} ${change.replaces}`,
        async write() {
          const facts = await withOthersKept(own, () => profileOf(engine, provider, card, change.replaces));
          if (!options.dryRun) await engine.cards.update(provider, card, { ...change, ...facts });
          return "applied";
        },
      };
    },
  }));
}

/** The groups and own facts that the card has, or is about to take over. */
async function profileOf({ cards }: Engine, provider: string, id: string, replaces?: string): Promise<Profile> {
  const own = await cards.get(provider, id);
  const old = replaces === undefined || replaces === own?.replaces ? undefined : await cards.get(provider, replaces);
  return { groups: old?.groups ?? own?.groups, custom: old?.custom ?? own?.custom };
}

/** The row is made into the admin API's body, so that one schema says what a card may hold. */
function changeIn(row: Row): CardChange {
  const { cells } = row;
  const issuedMs = row.timeMs("issued_at");
  const body = {
    account: cells.account === null ? null : row.id("account"),
    state: row.parse("state", (text) => parseChoice("state", text, STATES)),
    tags: isMapping(cells.tags) ? cells.tags : row.list("tags"),
    last_four: cells.last_four === null ? null : row.parse("last_four", lastFourOf),
    replaces: row.id("replaces"),
    contact: contactIn(row),
    issued_at: issuedMs === undefined ? undefined : formatInstant(issuedMs),
    unlock: row.flag("unlock"),
  };
  if (body.replaces !== undefined) assertId("the replaced card's id", body.replaces);
  if (typeof body.account === "string") assertId("the account's id", body.account);
  return cardChangeOf(read(cardSchema, body));
}

/** A spreadsheet drops the zeros of 0042, and a provider's export may write ****0042. */
function lastFourOf(text: string): string {
  const digits = /^[\s*x•'-]*(\d{1,4})$/i.exec(text)?.[1];
  if (digits === undefined) throw new InputError("expected the last four digits of the card's number, and no more");
  return digits.padStart(4, "0");
}

function contactIn(row: Row): unknown {
  const phone = row.text("phone")?.replace(/[\s().-]/g, "");
  const parts: Mapping = { phone, email: row.text("email"), app: row.text("app") };
  return Object.values(parts).some(Boolean) ? parts : row.cells.contact;
}
