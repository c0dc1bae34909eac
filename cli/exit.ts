import { InputError } from "../formats/input-error.ts";

export const EXIT = { done: 0, failed: 1, usage: 2, unreachable: 3 } as const;

/** A server that a command needs did not answer. */
export class Unreachable extends InputError {
  override readonly name: string = "Unreachable";
}
