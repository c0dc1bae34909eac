/** Helix signs each payload with its private key. The algorithms have their JSON Web Signature names. */
import { constants, type KeyObject, type SignKeyObjectInput, sign, verify } from "node:crypto";
import { InputError } from "../../formats/input-error.ts";

export const ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"] as const;
type Algorithm = (typeof ALGORITHMS)[number];

const MIN_RSA_BITS = 2048;
const CURVES: Partial<Record<Algorithm, string>> = { ES256: "prime256v1", ES384: "secp384r1", ES512: "secp521r1" };

const hashOf = (algorithm: Algorithm): string => `sha${algorithm.slice(2)}`;

/** @throws InputError, so that a key which could never verify anything is found at start-up */
export function assertSuits(algorithm: Algorithm, key: KeyObject, setting: string): void {
  const { namedCurve, modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  const curve = CURVES[algorithm];
  const isRsa = key.asymmetricKeyType === "rsa" || (key.asymmetricKeyType === "rsa-pss" && algorithm.startsWith("PS"));
  if (curve ? namedCurve === curve : isRsa && modulusLength >= MIN_RSA_BITS) return;
  const needed = curve ? `an EC key on the curve ${curve}` : `an RSA key of at least ${MIN_RSA_BITS} bits`;
  throw new InputError(`${algorithm} needs ${needed}, and a key in "${setting}" is not one`);
}

/** The ways a signature may be laid out. Libraries differ on ECDSA's encoding, and Helix does not say which it uses. */
function formsOf(algorithm: Algorithm, key: KeyObject): [SignKeyObjectInput, ...SignKeyObjectInput[]] {
  if (algorithm.startsWith("RS")) return [{ key }];
  if (algorithm.startsWith("PS")) return [{ key, padding: constants.RSA_PKCS1_PSS_PADDING }];
  return [
    { key, dsaEncoding: "ieee-p1363" },
    { key, dsaEncoding: "der" },
  ];
}

export function signatureOf(algorithm: Algorithm, privateKey: KeyObject, body: string): string {
  return sign(hashOf(algorithm), Buffer.from(body), formsOf(algorithm, privateKey)[0]).toString("base64url");
}

export function verifier(algorithm: Algorithm, keys: KeyObject[]): (body: Buffer, signature?: string) => boolean {
  const hash = hashOf(algorithm);
  const forms = keys.flatMap((key) => formsOf(algorithm, key));
  return (body, signature = "") => {
    // Node's decoder skips whatever is not base64, and would take many texts for one signature.
    if (!/^[\w+/-]+={0,2}$/.test(signature)) return false;
    const bytes = Buffer.from(signature, "base64url");
    return forms.some((form) => verifies(hash, body, form, bytes));
  };
}

/** A signature of the wrong length for one form throws, and may still be right for the next. */
function verifies(hash: string, body: Buffer, form: SignKeyObjectInput, signature: Buffer): boolean {
  try {
    return verify(hash, body, form, signature);
  } catch {
    return false;
  }
}
