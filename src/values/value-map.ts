import { badArgument } from "../errors";
import { copyKey, hashValue } from "./hash";
import { snapshot } from "./snapshot";
import { Table } from "./table";

interface StoredKey<K> {
  readonly key: K;
  readonly hash: number;
  nextInBucket: StoredKey<K> | undefined;
}

/** A `Map` that compares its keys by value, by the same rules as a key class. Keys may be of mixed types. */
export class ValueMap<K, V> extends Map<K, V> {
  // The Map underneath is keyed by one private copy of each object key. This table finds that copy.
  private copies: Table<StoredKey<K>> = new Table();

  constructor(entries?: Iterable<readonly [K, V]> | null) {
    super();
    if (typeof (entries ?? [])[Symbol.iterator] !== "function") {
      throw badArgument("new ValueMap() takes an iterable of [key, value] pairs, such as Object.entries(object).");
    }
    for (const [key, value] of entries ?? []) this.set(key, value);
  }

  private stored(key: K): StoredKey<K> | undefined {
    return typeof key === "object" ? this.copies.find(key, hashValue(key)) : undefined;
  }

  override get(key: K): V | undefined {
    return super.get(this.stored(key)?.key ?? key);
  }

  override has(key: K): boolean {
    return super.has(this.stored(key)?.key ?? key);
  }

  override set(key: K, value: V): this {
    if (typeof key !== "object") return super.set(key, value);
    const hash = hashValue(key);
    let stored = this.copies.find(key, hash);
    if (!stored) {
      stored = { key: copyKey(key), hash, nextInBucket: undefined };
      this.copies.add(stored);
    }
    return super.set(stored.key, value);
  }

  override delete(key: K): boolean {
    const stored = this.stored(key);
    if (stored) this.copies.remove(stored);
    return super.delete(stored?.key ?? key);
  }

  override clear(): void {
    this.copies = new Table();
    super.clear();
  }

  /** The key's value. If it has none, it is given this one. */
  getOrInsert(key: K, value: V): V {
    return this.getOrInsertComputed(key, () => value);
  }

  /** The key's value. If it has none, it is given the result of `compute`. */
  getOrInsertComputed(key: K, compute: (key: K) => V): V {
    if (!this.has(key)) this.set(key, compute(key));
    return this.get(key) as V;
  }

  // Iteration hands out copies of the keys, so that changing one cannot corrupt the map.
  // The return types are spelled through Map's, whose names differ between TypeScript versions.

  override *keys(): ReturnType<Map<K, V>["keys"]> {
    for (const key of super.keys()) yield snapshot(key);
    return undefined;
  }

  override *entries(): ReturnType<Map<K, V>["entries"]> {
    for (const [key, value] of super.entries()) yield [snapshot(key), value];
    return undefined;
  }

  override [Symbol.iterator](): ReturnType<Map<K, V>["entries"]> {
    return this.entries();
  }

  override forEach(visit: (value: V, key: K, map: Map<K, V>) => void, thisArg?: unknown): void {
    for (const [key, value] of this) visit.call(thisArg, value, key, this);
  }
}
