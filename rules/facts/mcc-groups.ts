import { InputError, quote } from "../../formats/input-error.ts";
import { merchantCategoryCode } from "../../formats/iso.ts";

/** Named sets of merchant category codes. A code may be in several. */
export const MCC_GROUPS = {
  adult: "5967 7273",
  airlines: "3000-3350 4511",
  alcohol: "5715 5813 5921",
  automotive: "5511 5521 5531-5533 7531 7534 7535 7538 7542 7549",
  car_rental: "3351-3500 7512 7513 7519",
  cash: "6010 6011",
  charity: "8398 8641 8661",
  digital_goods: "5815-5818",
  dining: "5811-5814",
  education: "8211 8220 8241 8244 8249 8299",
  entertainment: "7829 7832 7841 7911 7922 7929 7932 7933 7941 7991-7994 7996-7999",
  fuel: "5172 5541 5542 5552 5983",
  gambling: "7800-7802 7995 9406",
  government: "9211 9222 9223 9311 9399 9402 9405",
  groceries: "5411 5422 5441 5451 5462 5499",
  healthcare: "4119 5047 5122 5912 5975 5976 8011 8021 8031 8041-8043 8049 8050 8062 8071 8099",
  lodging: "3501-3999 7011",
  pharmacy: "5122 5912",
  quasi_cash: "4829 6050 6051 6540",
  tobacco: "5993",
  transit: "4111 4112 4121 4131 4784 4789 7523",
  travel: "3000-3999 4411 4511 4722 7011 7512",
  utilities: "4814 4899 4900",
} as const;

/** The codes that `5411` or `7800-7802` stands for. */
export function expandMccRange(text: string): string[] {
  const ends = text.split(/\s*[-–]\s*/).map(merchantCategoryCode);
  const [first, last = first] = ends;
  if (first === undefined || last === undefined || ends.length > 2 || ends.includes(undefined)) {
    throw new InputError(`${quote(text)} is not an MCC. Write four digits, or a range such as 7800-7802`);
  }
  if (first > last) throw new InputError(`the range ${text} runs backwards. Did you mean ${last}-${first}?`);
  const length = Number(last) - Number(first) + 1;
  return Array.from({ length }, (_, index) => String(Number(first) + index).padStart(4, "0"));
}

const GROUPS_BY_MCC = new Map<string, string[]>();
for (const [group, ranges] of Object.entries(MCC_GROUPS)) {
  for (const mcc of ranges.split(" ").flatMap(expandMccRange)) {
    GROUPS_BY_MCC.set(mcc, [...(GROUPS_BY_MCC.get(mcc) ?? []), group]);
  }
}

const NO_GROUPS: readonly string[] = [];

export function groupsOfMcc(mcc: string): readonly string[] {
  return GROUPS_BY_MCC.get(mcc) ?? NO_GROUPS;
}
