// Runs the steps of a transaction on lmdb. Records are stored as raw bytes, and bookkeeping as JSON, so that the files
// do not depend on lmdb's own encoding.
import type { RootDatabase } from "lmdb";
import type { LocalTable, Step } from "../local";

/** An open lmdb database. */
export type Database = RootDatabase<unknown, string>;

/** What a transaction changes: each key with its new content, or with `undefined` to delete it. */
export type Writes = Map<string, Uint8Array | string | undefined>;

const decoder = new TextDecoder();

function parse(content: Uint8Array | string | undefined): unknown {
  return content && JSON.parse(typeof content === "string" ? content : decoder.decode(content));
}

/** The database as it is now. Its writes are only collected, but later steps see them. */
export class DiskTable implements LocalTable {
  readonly writes: Writes = new Map();
  /** Roughly the bytes that the writes add. */
  writtenBytes = 0;
  /** For a start of `firstAfter`, the first key from there that may not have been deleted. */
  private readonly resumeAt = new Map<string, string>();

  private constructor(private readonly database: Database) {}

  /** Gives `work` a table on a snapshot that lasts just as long. */
  static use<T>(database: Database, work: (table: DiskTable) => T): T {
    // lmdb's current snapshot may be older than another process's invalidation.
    database.resetReadTxn();
    try {
      return work(new DiskTable(database));
    } finally {
      // A snapshot keeps every process from using freed pages again, and a full disk has no others.
      database.resetReadTxn();
    }
  }

  run<T>(step: Step<T>): T {
    const work = step(this);
    let next = work.next();
    while (!next.done) next = work.next(next.value);
    return next.value;
  }

  get(key: string): unknown {
    const content = this.writes.has(key)
      ? this.writes.get(key)
      : (this.database.getBinary(key) as Uint8Array | undefined);
    return key.startsWith("r/") ? content : parse(content);
  }

  /** The keys that this is used for are numbered in order, so those among the writes come after all others. */
  firstAfter(prefix: string, from: string): unknown {
    for (const key of this.database.getKeys({ start: this.resumeAt.get(from) ?? from, end: `${prefix}~` })) {
      this.resumeAt.set(from, key);
      const value = this.get(key);
      if (value !== undefined) return value;
    }
    for (const [key, content] of this.writes)
      if (content && key.startsWith(prefix) && key >= from) return parse(content);
    return undefined;
  }

  put(key: string, value: unknown): void {
    const content = key.startsWith("r/") ? (value as Uint8Array) : JSON.stringify(value);
    this.writtenBytes += content.length;
    this.writes.set(key, content);
  }

  delete(key: string): void {
    this.writes.set(key, undefined);
  }
}
