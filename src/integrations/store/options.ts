import type { Key } from "../../declare/dependency";
import type { Recipe } from "../../declare/recipe";
import { keyIdentity } from "./format/key-identity";

/** How a key class's values are kept in the store. `T` is a value, and `Data` is what stands for it there. */
export interface StoredOptions<K, T, Data> {
  /** The key class's identity in the store. */
  name: string;
  /**
   * Raise it when the values change their form or meaning. Values of another version are not loaded, nor are those
   * that were built from them. The default is 1.
   */
  version?: number;
  /** Turns a value into plain data. Without it, the value must be plain data itself. */
  encode?: (value: T) => Data | Promise<Data>;
  /** Turns that data into a value again. */
  decode?: (data: Data, key: K) => NoInfer<T | Promise<T>>;
  /** Milliseconds in the store. The default is `ttl` plus `stale` if those are numbers, and otherwise a week. */
  keep?: number;
  /** Plain data that stands for a key whose fields mean nothing in another process. */
  id?: (key: K) => unknown;
  /** `false` stores no value, only whether it is still valid: for a tag, or a value that each process builds itself. */
  value?: boolean;
}

/** A stored key class, with the defaults of its options filled in. */
export interface StoredClass {
  readonly options: StoredOptions<Key, unknown, unknown>;
  /** The id of the class's record. The id of each of its keys starts with this. */
  readonly classId: string;
  readonly version: number;
  readonly keep: number;
  readonly ttl: number;
  readonly stale: number;
}

/** The storage settings of each generator that has the `store` option. */
export const storedClasses = new WeakMap<Recipe, StoredClass>();

/** The id of a key's record. */
export function keyIdOf({ classId, options }: StoredClass, key: Key): string {
  return `${classId}:${keyIdentity(key, options.id)}`;
}
