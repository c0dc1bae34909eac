import type { CardChange } from "../engine/accounts/cards.ts";
import type { Engine } from "../engine/engine.ts";
import { STATES } from "../engine/model.ts";
import { assertId } from "../engine/validate.ts";
import { isMapping, type Mapping, parseChoice, read } from "../formats/schema.ts";
import type { Layout } from "../formats/table/columns.ts";
import type { Row } from "../formats/table/row.ts";
import { formatInstant } from "../formats/time.ts";
import { cardChangeOf, cardSchema } from "../server/admin/routes/cards.ts";
import { providerNamed } from "../server/admin/routes/fields.ts";
import type { Config } from "../server/config/config.ts";
import { type ImportOptions, type ImportReport, importTable } from "./import-table.ts";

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
  { name: "contact", only: "json" },
  { name: "issued_at", type: "time" },
  { name: "unlock" },
];

/** Links, freezes and tags the cards in a table. */
export function importCards(engine: Engine, file: string, options: CardOptions, config: Config): Promise<ImportReport> {
  if (options.provider !== undefined) providerNamed(options.provider, config);
  return importTable(engine, file, options, { fields: FIELDS, required: [["card"]] }, () => ({
    changeOf(row) {
      const card = row.id("card") ?? row.lacks("card");
      assertId("the card's id", card);
      const named = row.parse("provider", (name) => providerNamed(name.toLowerCase(), config));
      const provider = named ?? options.provider ?? row.lacks("provider", "give it in a column, or add --provider");
      const change = changeIn(row);
      return {
        key: `${provider} ${card}`,
        async write() {
          if (!options.dryRun) await engine.cards.update(provider, card, change);
          return "applied";
        },
      };
    },
  }));
}

/** The row is made into the admin API's body, so that one schema says what a card may hold. */
function changeIn(row: Row): CardChange {
  const { cells } = row;
  const issuedMs = row.timeMs("issued_at");
  const body = {
    account: cells.account === null ? null : row.id("account"),
    state: row.parse("state", (text) => parseChoice("state", text, STATES)),
    tags: isMapping(cells.tags) ? cells.tags : row.list("tags"),
    contact: contactIn(row),
    issued_at: issuedMs === undefined ? undefined : formatInstant(issuedMs),
    unlock: row.flag("unlock"),
  };
  if (Object.values(body).every((value) => value === undefined)) {
    row.lacks("change", "it gives no account, state, tags, contact or issued_at");
  }
  if (typeof body.account === "string") assertId("the account's id", body.account);
  return cardChangeOf(read(cardSchema, body));
}

function contactIn(row: Row): unknown {
  const phone = row.text("phone")?.replace(/[\s().-]/g, "");
  const parts: Mapping = { phone, email: row.text("email"), app: row.text("app") };
  return Object.values(parts).some(Boolean) ? parts : row.cells.contact;
}
