/** Every block that this instance knows of, in memory and on its disk. */
import type { State } from "../model.ts";
import { stateOf, stricterState } from "../state/card-state.ts";
import { type BlockCopy, isAhead, isBlocking, merged } from "./block-copy.ts";
import { BlockFile, WHOLE_LIST } from "./block-file.ts";

export const MAX_KNOWN_BLOCKS = 1_000_000;

export class KnownBlocks {
  /** By the key of the card's or account's record. A lifted block stays, so that an older copy cannot bring it back. */
  readonly #copies = new Map<string, BlockCopy>();
  /** Blocks that are on their way to the store. They count from the moment they are heard of. */
  readonly #arriving = new Map<string, State[]>();
  readonly #file?: BlockFile;
  /** Whether this instance, or an earlier run on its disk, has read the store's whole list. */
  hasReadList = false;
  #lifted = 0;
  #isComplete = true;

  constructor(path?: string) {
    const file = path === undefined ? undefined : new BlockFile(path, this.#copies);
    for (const [key, copy] of file?.load() ?? []) {
      if (key === WHOLE_LIST) this.hasReadList = true;
      else this.learn(key, copy);
    }
    this.#file = file;
  }

  /** False once there are more blocks than it can keep. A stand-in then approves nothing. */
  get isComplete(): boolean {
    return this.#isComplete;
  }

  get(key: string): BlockCopy | undefined {
    return this.#copies.get(key);
  }

  entries(): Iterable<[string, BlockCopy]> {
    return this.#copies;
  }

  arrivingState(key: string): State | undefined {
    return this.#arriving.get(key)?.reduce(stricterState);
  }

  stateOf(key: string): State {
    return stricterState(stateOf(this.get(key)), this.arrivingState(key) ?? "active");
  }

  /** Counts the card or account as being in `state` until the function that this returns is called. */
  expect(key: string, state: State): () => void {
    const states = this.#arriving.get(key) ?? [];
    states.push(state);
    this.#arriving.set(key, states);
    return () => {
      states.splice(states.indexOf(state), 1);
      if (states.length === 0) this.#arriving.delete(key);
    };
  }

  /** Takes in whatever is newer in `record`. */
  learn(key: string, record: BlockCopy): void {
    const known = this.get(key);
    if (!isAhead(record, known) || (!known && !this.#makeRoom(record))) return;
    const copy = merged(known, record);
    this.#lifted += Number(!isBlocking(copy)) - Number(known !== undefined && !isBlocking(known));
    this.#copies.set(key, copy);
    this.#file?.markUnsaved(key);
  }

  noteListRead(): void {
    if (!this.hasReadList) this.#file?.markUnsaved(WHOLE_LIST);
    this.hasReadList = true;
  }

  async save(): Promise<void> {
    await this.#file?.save();
  }

  #makeRoom(record: BlockCopy): boolean {
    if (this.#copies.size >= MAX_KNOWN_BLOCKS && isBlocking(record) && this.#lifted > 0) {
      for (const [key, copy] of this.#copies) if (!isBlocking(copy)) this.#copies.delete(key);
      this.#lifted = 0;
    }
    const hasRoom = this.#copies.size < MAX_KNOWN_BLOCKS;
    if (!hasRoom && isBlocking(record)) this.#isComplete = false;
    return hasRoom;
  }
}
