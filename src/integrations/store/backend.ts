// The operations that Redis, the disk and IndexedDB must each provide. Locking, loading and invalidation are written
// once, on top of these.

/** A record, if there was one. */
export type Found = Uint8Array | null | undefined;

/** Hears of invalidations. */
export interface ChangeListener {
  /**
   * The key or key class with this id has been invalidated. Changes are numbered in order, so a gap shows that one was
   * missed.
   */
  changed(id: string, number: number): void;
  /** The back end has begun to listen, or has reconnected. Changes before this moment may have been missed. */
  listening(): void;
}

/** A store's operations, each atomic on one record. Any record may vanish at any time, as by expiry or eviction. */
export interface Backend {
  read(ids: readonly string[]): Promise<Found[]>;
  /**
   * Compare-and-swap. If the record starts with the same `HEAD_LENGTH` bytes as `expected`, this writes `next`, to
   * expire in `life` ms, or deletes the record if `next` is `undefined`. An `expected` of `undefined` matches only a
   * missing record, and "any" always matches. Resolves to whether it matched.
   */
  swap(
    id: string,
    expected: Uint8Array | undefined | "any",
    next: Uint8Array | undefined,
    life: number,
  ): Promise<boolean>;
  /**
   * Gives the current token of a key or key class, creating one if it has none, and keeps it for at least `life` ms. A
   * stored value is valid only while the tokens that it was built under are still current.
   */
  stamp(id: string, life: number): Promise<string>;
  /**
   * Invalidates a key or key class: deletes its token, counts the change, and tells every listener. With a `life`, it
   * creates a new token in the same step, and gives that.
   */
  revoke(id: string, life?: number): Promise<string | undefined>;
  /** The number of the latest change. */
  countChanges(): Promise<number>;
  /** Called once, before any other use. */
  listen(listener: ChangeListener): void;
  close(): Promise<void>;
}

/** What every store takes. */
export interface StoreOptions {
  /** Milliseconds without an answer after which the store counts as down, and values are built locally. */
  timeout?: number;
  /**
   * Milliseconds for which others wait for the lock of a process that died while building a value. The default is
   * 10,000.
   */
  lease?: number;
}
