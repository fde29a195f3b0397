/// <reference lib="esnext.disposable" preserve="true" />

/** A value that is neither evicted nor disposed until it is released. Works with `using`. */
export interface Lease<T> extends Disposable {
  /** The leased value. */
  readonly value: T;
  /** Lets go of the value. A second call does nothing. */
  readonly release: () => void;
  /** Aborts when the value is invalidated or replaced. You may keep it, or lease the new one. */
  readonly signal: AbortSignal;
}

/** An override that is in force until it is restored. Works with `using`. */
export interface Override extends Disposable {
  /** Ends the override, and invalidates all that was built from it. A second call does nothing. */
  readonly restore: () => void;
}

/** The counters of a key class's cache. */
export interface CacheStats {
  /** The values in the cache now. Builds in progress do not count. */
  readonly size: number;
  /** Gets that found a value, or a build to share. */
  readonly hits: number;
  /** Gets that started a build. */
  readonly misses: number;
  /** Values removed by `max`, `maxSize`, `ttl` or `idle`. */
  readonly evictions: number;
  /** Only for a stored key class: the misses that found their value in the store. */
  readonly loads?: number;
}

/** Left empty here. The full package adds the type of its container. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface ContainerTypes {}

/** The container that a registry can be linked to. */
export type LinkedContainer = ContainerTypes[keyof ContainerTypes];

/** What a plugin has added, until it is unloaded. Works with `await using`. */
export interface LoadedPlugin extends AsyncDisposable {
  /**
   * Takes back what the plugin added, invalidates what used that, and waits for the disposal of all that no lease
   * holds.
   */
  readonly unload: () => Promise<void>;
}
