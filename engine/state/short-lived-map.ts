const SETS_PER_COPY = 1024;

/**
 * A map whose entries come and go within moments. Once V8 has moved a `Map` to its old generation it makes every later
 * table there too, and each keeps its entries alive until a full collection. So this one starts afresh now and then.
 */
export class ShortLivedMap<Value> {
  #map = new Map<string, Value>();
  #sets = 0;

  get(key: string): Value | undefined {
    return this.#map.get(key);
  }

  set(key: string, value: Value): void {
    if (++this.#sets > SETS_PER_COPY + this.#map.size) [this.#map, this.#sets] = [new Map(this.#map), 0];
    this.#map.set(key, value);
  }

  delete(key: string): void {
    this.#map.delete(key);
  }
}
