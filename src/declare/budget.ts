import type { Key } from "./dependency";

/** A limit on the total size of several caches, whose values are `T` and whose keys are `K`. `budget` makes one. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- they are there to be checked
export abstract class Budget<T = unknown, K = Key> {
  // This exists only for the compiler, which uses it to check that `costOf` takes a cache's values and keys.
  declare protected readonly accepts: (value: T, key: K) => void;

  /** The sum of the sizes of the values in its caches. Values that are in use can take it over `maxSize`. */
  abstract get size(): number;

  /** The most that the sizes may add up to. */
  abstract get maxSize(): number;

  /** Changes `maxSize`, and evicts at once what no longer fits. */
  abstract resize(maxSize: number): void;
}
