/** The `store` option of a key class whose keys are `K` and whose values are `T`. `stored` makes one. */
export abstract class Stored<K = never, T = never> {
  // Only for the compiler, which checks by it that the options were written for this key class.
  declare protected readonly accepts: (key: K, value: T) => void;
}
