// What a store must be able to do. The protocol is written once, on top of this.

/** A record, if there was one. */
export type Found = Uint8Array | null | undefined;

/** Hears of invalidations. */
export interface ChangeListener {
  /** The record with this id has been revoked. Changes are numbered in order, so that a missed one shows. */
  changed(id: string, number: number): void;
  /** It has begun to listen, perhaps again, and may have missed changes until now. */
  listening(): void;
}

/** Steps that are each atomic on one record. Any record may vanish at any time. */
export interface Backend {
  read(ids: readonly string[]): Promise<Found[]>;
  /**
   * Writes `next` to last `life` milliseconds, or with `undefined` deletes, if the record starts with the same
   * `HEAD_LENGTH` bytes as `expected`. An `expected` of `undefined` means no record, and "any" means any.
   */
  swap(
    id: string,
    expected: Uint8Array | undefined | "any",
    next: Uint8Array | undefined,
    life: number,
  ): Promise<boolean>;
  /** Gives the token of a key or class, which is a new one if it had none, and makes it last at least `life`. */
  stamp(id: string, life: number): Promise<string>;
  /** Ends a token, counts the change, and tells every listener. With a `life`, it gives a new token in the same step. */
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
  /** Milliseconds for which a builder that has died can hold others up. The default is 10,000. */
  lease?: number;
}
