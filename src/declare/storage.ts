/** The `store` option of a key class whose keys are `K` and whose values are `T`. `stored` makes one. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- they are there to be checked
export abstract class Stored<K = never, T = never> {
  // This exists only for the compiler, which uses it to check that the option was written for this key class.
  declare protected readonly accepts: (key: K, value: T) => void;
}
