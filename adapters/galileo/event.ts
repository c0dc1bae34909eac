import { InputError } from "../../formats/input-error.ts";
import { parseMinor } from "../../formats/money.ts";
import type { GalileoConfig } from "./config.ts";
import { factsOfEvent } from "./facts.ts";
import { Fields } from "./fields.ts";
import type { Link } from "./link.ts";
import { timeMsOf } from "./time.ts";

/** The otypes, of authorizations and settlements, that change what an event means. */
export const OTYPE = { completion: "C", reversal: "R", refund: "Z" } as const;

/** The otype of an adjustment that posts a Mastercard refund. Each kind of activity has its own set of otypes. */
export const REFUND_ADJUSTMENT = "C";

/** One message of the Events API, under whichever names its client's template gives the fields. */
export class GalileoEvent extends Fields {
  constructor(
    fields: unknown,
    readonly arrivedMs: number,
    readonly config: GalileoConfig,
  ) {
    super(fields);
  }

  get type(): string {
    return this.text("type")?.toLowerCase() ?? this.missing("type");
  }

  get prn(): string {
    return this.requiredId("pmt_ref_no", "prn");
  }

  get card(): string | undefined {
    return this.id("cad", "card_id");
  }

  get timeMs(): number | undefined {
    return timeMsOf(this.text("timestamp"), this.arrivedMs);
  }

  /** A transaction code is an activity type of two letters, and then an otype. */
  get otype(): string | undefined {
    return this.text("otype") ?? (this.text("trans_code")?.slice(2) || undefined);
  }

  /** Without its sign. Completions and reversals may give it in cents, as `amti`. */
  get amountMinor(): number | undefined {
    return this.unsignedMinor("amount") ?? this.parsed("amti", (cents) => parseWholeMinor(unsigned(cents)));
  }

  /** A decimal amount in the event's currency, without its sign. */
  unsignedMinor(name: string): number | undefined {
    return this.parsed(name, (amount) => parseMinor(unsigned(amount), this.currency(this.config.currency)));
  }

  /** Most amounts have none, and then only the type says which way the money goes. */
  get sign(): string | undefined {
    return /^[+-]/.exec(this.text("amount", "amti") ?? "")?.[0];
  }

  /** The same in every delivery of this event. `msg_event_id` is an optional field. */
  get identity(): string {
    return this.id("msg_event_id") ?? [this.id("auth_id"), this.amountMinor, this.text("timestamp")].join("/");
  }

  link(authId: string = this.requiredId("auth_id")): Link {
    const { prn, card, otype, timeMs } = this;
    const isLoad = this.type === "auth_payment";
    return {
      prn,
      card,
      authId,
      originalId: this.id("original_auth_id", "original_id"),
      isCredit: isLoad || otype === OTYPE.refund,
      isLoad,
      currency: this.currency(this.config.currency),
      timeMs,
      facts: factsOfEvent(this, this.text("act_type", "trans_code")?.slice(0, 2), otype),
    };
  }
}

const unsigned = (amount: string): string => amount.replace(/^[+-]/, "");

function parseWholeMinor(digits: string): number {
  if (/^\d{1,12}$/.test(digits)) return Number(digits);
  throw new InputError("expected a whole number of minor units, of at most 12 digits");
}
