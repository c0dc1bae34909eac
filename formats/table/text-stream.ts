/** A text file of any size, a piece at a time, in whatever encoding and with whatever line ends it was saved. */
import { createReadStream, type Stats, statSync } from "node:fs";
import { InputError, messageOf, quote } from "../input-error.ts";
import { wideEncodingOf } from "../text.ts";

const FALLBACK_ENCODING = "windows-1252";

const NOT_TEXT: readonly (readonly [hex: string, advice: string])[] = [
  ["504b0304", "it is a workbook or a zip archive. Save the sheet as CSV"],
  ["d0cf11e0", "it is a workbook. Save the sheet as CSV"],
  ["1f8b", "it is compressed. Unpack it first"],
];

interface Encoded {
  encoding: string;
  /** The bytes are not all UTF-8, and nothing in them says what they are. */
  isEncodingGuessed: boolean;
}

export interface TextFile extends Encoded {
  path: string;
  sizeBytes: number;
  modifiedMs: number;
}

/** Told how much of the file has been read, from 0 to 1. */
export type OnRead = (share: number) => void;

/** @throws InputError when the file is missing, unreadable or not text */
export async function openTextFile(path: string, given?: string): Promise<TextFile> {
  try {
    const stats: Stats = statSync(path);
    if (!stats.isFile()) throw new Error("it is read twice, so it must be a file, not a folder or a pipe");
    const encoded =
      given === undefined ? await encodingOf(path) : { encoding: decoderFor(given).encoding, isEncodingGuessed: false };
    return { path, sizeBytes: stats.size, modifiedMs: stats.mtimeMs, ...encoded };
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(error);
    throw new InputError(`cannot read ${path}: ${cause}`);
  }
}

function decoderFor(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding);
  } catch {
    throw new InputError(`unknown encoding ${quote(encoding)}. Write one such as windows-1251, gbk or shift_jis`);
  }
}

/**
 * The first byte that is not UTF-8 may be on the last line, so this reads them all. A few such bytes among more
 * letters that are UTF-8 are damage, and not a code page.
 */
async function encodingOf(path: string): Promise<Encoded> {
  const utf8 = new TextDecoder("utf-8");
  let [isStart, broken, sound] = [true, 0, 0];
  for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) {
    if (isStart) {
      const advice = NOT_TEXT.find(([hex]) => bytes.toString("hex", 0, 4).startsWith(hex))?.[1];
      if (advice) throw new Error(advice);
      const wide = wideEncodingOf(bytes);
      if (wide) return { encoding: wide, isEncodingGuessed: false };
      isStart = false;
    }
    for (const letter of utf8.decode(bytes, { stream: true }).match(/[\u0080-\uffff]/g) ?? []) {
      if (letter === "\ufffd") broken++;
      else sound++;
    }
  }
  return { encoding: broken > sound ? FALLBACK_ENCODING : "utf-8", isEncodingGuessed: broken > 0 };
}

/** The file's text, with `\n` for every line end. */
export async function* textOf({ path, encoding, sizeBytes }: TextFile, onRead?: OnRead): AsyncGenerator<string> {
  const decoder = decoderFor(encoding);
  let readBytes = 0;
  let wasReturn = false;
  for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) {
    const decoded = decoder.decode(bytes, { stream: true });
    const text: string = wasReturn && decoded.startsWith("\n") ? decoded.slice(1) : decoded;
    wasReturn = text.endsWith("\r");
    // Joined files have byte-order marks inside them, fixed-width exports pad with NULs, and DOS ends with Ctrl-Z.
    yield text.replace(/\r\n?/g, "\n").replaceAll("\ufeff", "").replaceAll("\0", "").replaceAll("\x1a", "");
    readBytes += bytes.length;
    onRead?.(readBytes / sizeBytes);
  }
}
