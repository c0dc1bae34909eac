/** 32-bit FNV-1a. It is part of the stored format: it spreads accounts over shards and shortens remembered names. */
export function hash32(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

/** Up to seven characters that stand for `text` where only "the same or not" matters. */
export function fingerprint(text: string): string {
  return hash32(text).toString(36);
}
