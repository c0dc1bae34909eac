import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { InputError, messageOf } from "./input-error.ts";

/** Recognizes UTF-16 from a file's first two bytes. Undefined means UTF-8 or a code page. */
export function wideEncodingOf(start: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (start[0] === 0xff && start[1] === 0xfe) return "utf-16le";
  if (start[0] === 0xfe && start[1] === 0xff) return "utf-16be";
  // Without a mark, UTF-16 shows as a zero byte beside each ASCII letter.
  if (start[0] !== 0 && start[1] === 0) return "utf-16le";
  if (start[0] === 0 && start[1] !== 0) return "utf-16be";
  return undefined;
}

/** Decodes a file as people save it: UTF-8 or UTF-16, marked or not, else Windows-1252. Line ends become `\n`. */
export function decodeText(bytes: Uint8Array): string {
  return decode(bytes).replace(/\r\n?/g, "\n");
}

function decode(bytes: Uint8Array): string {
  const wide = wideEncodingOf(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Outside streaming mode, some Node releases decode this label as Latin-1 and lose the euro sign.
    return new TextDecoder("windows-1252").decode(bytes, { stream: true });
  }
}

/** A UTF-8 sequence, or more high bytes in a row than a Western word has. Either rules out Windows-1252. */
const NOT_WINDOWS_1252 = /[\xc2\xc3][\x80-\xbf]|[\x80-\x9f\xa1-\xff]{4}/;

/** Refuses to guess, because a rule with a garbled merchant name would load and then never match. */
function assertKnownEncoding(bytes: Buffer): void {
  if (wideEncodingOf(bytes) || isUtf8(bytes)) return;
  const text = bytes.toString("latin1");
  const at = text.search(NOT_WINDOWS_1252);
  if (at < 0) return;
  throw new Error(
    `its encoding is mixed or unknown, as at line ${text.slice(0, at).split("\n").length}. Save it as UTF-8`,
  );
}

/** @throws InputError when the file is missing, unreadable, in an unknown encoding or larger than `maxBytes` */
export function readTextFile(file: string, maxBytes: number): string {
  try {
    const { size } = statSync(file);
    if (size > maxBytes) throw new Error(`it has ${size} bytes, and the limit is ${maxBytes}`);
    const bytes = readFileSync(file);
    assertKnownEncoding(bytes);
    return decodeText(bytes);
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(error);
    throw new InputError(`cannot read ${file}: ${cause}`);
  }
}
