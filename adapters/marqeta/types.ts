/** What each of Marqeta's transaction types does. They are matched whole, since a chargeback's begins like a clearing's. */
import type { Direction } from "../../rules/vocabulary.ts";
import { translate } from "../kit/wire.ts";

/** The roles about which Marqeta may ask. A `single` message moves money at once, and no clearing follows. */
const REQUEST_ROLES = ["authorization", "increment", "single", "inquiry"] as const;

export type Role =
  | (typeof REQUEST_ROLES)[number]
  | "advice"
  | "reversal"
  | "expiry"
  | "clearing"
  | "single_reversal"
  | "chargeback"
  | "chargeback_reversal"
  | "dispute_credit"
  | "dispute_debit"
  | "none";

export interface Meaning {
  role: Role;
  /** Of the transaction as a whole. */
  direction: Direction;
}

const CASH = ["", ".atm.withdrawal", ".cashback", ".quasi.cash"];
const withCash = (type: string): string[] => CASH.map((ending) => type + ending);
const ofDebitHolds = (ending: string): string[] =>
  ["pindebit.authorization", "account.funding.authorization", "billpayment"].map((type) => type + ending);
const ofCreditHolds = (ending: string): string[] =>
  ["refund.authorization", "original.credit.authorization"].map((type) => type + ending);
const ofChargebacks = (ending: string): string[] =>
  ["authorization.clearing.chargeback", "pindebit.chargeback"].map((type) => type + ending);

const TYPES: Record<Direction, Partial<Record<Role, string[]>>> = {
  debit: {
    authorization: [...withCash("authorization"), "authorization.standin", ...ofDebitHolds("")],
    increment: ["authorization.incremental"],
    single: [...withCash("pindebit"), "auth_plus_capture", "account.funding.auth_plus_capture"],
    inquiry: ["balanceinquiry", "pindebit.balanceinquiry"],
    advice: ["authorization.advice"],
    reversal: ["authorization.reversal", ...ofDebitHolds(".reversal")],
    expiry: ["authorization.reversal.issuerexpiration", ...ofDebitHolds(".reversal.issuerexpiration")],
    clearing: [...withCash("authorization.clearing"), ...ofDebitHolds(".clearing")],
    single_reversal: ["pindebit.reversal", "account.funding.auth_plus_capture.reversal"],
    chargeback: ofChargebacks(""),
    chargeback_reversal: ofChargebacks(".reversal"),
    dispute_credit: [...ofChargebacks(".provisional.credit"), ...ofChargebacks(".completed")],
    dispute_debit: ofChargebacks(".provisional.debit"),
    none: ofChargebacks(".writeoff"),
  },
  credit: {
    authorization: ofCreditHolds(""),
    single: ["refund", "pindebit.refund", "original.credit.auth_plus_capture"],
    advice: ofCreditHolds(".advice"),
    reversal: ofCreditHolds(".reversal"),
    expiry: ofCreditHolds(".reversal.issuerexpiration"),
    clearing: ofCreditHolds(".clearing"),
    single_reversal: ["pindebit.refund.reversal", "original.credit.auth_plus_capture.reversal"],
  },
};

const BY_TYPE: Record<string, Meaning> = {};
const BY_METHOD: Record<string, Meaning> = {};
for (const [direction, roles] of Object.entries(TYPES)) {
  for (const [role, types] of Object.entries(roles)) {
    for (const type of types) BY_TYPE[type] = BY_METHOD[`pgfs.${type}`] = { role, direction } as Meaning;
  }
}

export const meaningOfType = (type: unknown): Meaning | undefined => translate(BY_TYPE, type);

/** Most funding methods are a type's name after `pgfs.`. For any other, the type alone says what is meant. */
export const meaningOfMethod = (method: unknown): Meaning | undefined => translate(BY_METHOD, method);

export const isRequest = ({ role }: Meaning): boolean => (REQUEST_ROLES as readonly Role[]).includes(role);

/** Whether a type is of a family that moves a card's money, as against transfers, loads and wallet tokens. */
export const isCardPayment = (type: string): boolean =>
  /^(authorization|pindebit|refund|dispute|billpayment|original\.credit|account\.funding)\./.test(type);
