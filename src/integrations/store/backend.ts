// The operations that Redis, the disk and IndexedDB must each provide. Locking, loading and invalidation are written
// once, on top of these.

/** A record, if there was one. */
export type Found = Uint8Array | null | undefined;

/** What a swap needs to find: a record that starts like this one, none at all, or anything. */
export type Expected = Uint8Array | undefined | "any";

/** An operation of several requests calls this as it sends each later one, which shows that it is not stuck. */
export type OnProgress = () => void;

/** How many changes a store has had. Two of these that are equal mean that nothing has changed between them. */
export interface ChangeCount {
  readonly count: number;
  /** Differs once the store has been emptied, replaced or rolled back, after which it can reach the same count again. */
  readonly history: string;
  /** False if the store could have been rolled back without `history` showing it. */
  readonly isCertain: boolean;
}

/** Hears of invalidations. */
export interface ChangeListener {
  /**
   * The key or key class with this id has been invalidated. Changes are numbered in order, so a gap shows that one was
   * missed.
   */
  changed(id: string, number: number): void;
  /** The back end has begun to listen, or has reconnected. Changes before this moment may have been missed. */
  listening(): void;
  /** Changes may have been missed, or the store may have failed. */
  catchUp(): void;
  /** The back end has failed to listen, and will try again. */
  cannotListen(cause: unknown): void;
  /** A change has been made and counted, but other processes could not be told of it. */
  cannotAnnounce(cause: unknown): void;
}

/** What a back end throws when it has no room for a write, though it can still read and delete. */
export class StoreFull extends Error {
  constructor(cause: Error) {
    super(cause.message, { cause });
  }
}

/** The token that is to take the place of a revoked one. */
export interface Successor {
  readonly life: number;
  /**
   * If given, and the present token is not this one, the record is left as it is and no token is given. The change is
   * still announced: a client that repeats a command cannot tell whether the first try has replaced the token.
   */
  readonly replaces?: string;
}

/** A store's operations, each atomic on one record. Any record may vanish at any time, as by expiry or eviction. */
export interface Operations {
  read(ids: readonly string[], onProgress?: OnProgress): Promise<Found[]>;
  /**
   * Compare-and-swap. If the record starts with the same `HEAD_LENGTH` bytes as `expected`, this writes `next`, to
   * expire in `life` ms, or deletes the record if `next` is `undefined`. Resolves to whether it matched.
   */
  swap(
    id: string,
    expected: Expected,
    next: Uint8Array | undefined,
    life: number,
    onProgress?: OnProgress,
  ): Promise<boolean>;
  /**
   * Gives the current token of a key or key class, creating one if it has none, and keeps it for at least `life` ms. A
   * stored value is valid only while the tokens that it was built under are still current.
   */
  stamp(id: string, life: number): Promise<string>;
  /**
   * Invalidates a key or key class: deletes its token, counts the change, and tells every listener. With a `successor`,
   * it creates a new token in the same step, and gives that.
   */
  revoke(id: string, successor?: Successor, onProgress?: OnProgress): Promise<string | undefined>;
  countChanges(onProgress?: OnProgress): Promise<ChangeCount>;
}

/** Redis, a folder or an IndexedDB database. */
export interface Backend extends Operations {
  /** True if it can fail to deliver a change without noticing. Its count of changes is then read every second. */
  readonly needsPolling?: boolean;
  /** True while calls wait for the back end's own start-up, which says nothing about the store. */
  readonly isStarting?: boolean;
  /** The id for a test write that goes to the same node as a write to this id. */
  probeIdNear?(id: string): string;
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
  /**
   * A value whose encoded data is larger is delivered and reported, but not stored. The default is 64 MiB, and the
   * store's own limits apply too.
   */
  maxValueBytes?: number;
}
