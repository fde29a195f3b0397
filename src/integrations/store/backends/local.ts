// The back end for databases that have transactions, but no expiry or eviction of their own: lmdb and IndexedDB. lmdb
// answers a read at once, and IndexedDB by a callback. So that one piece of code serves both, each transaction is a
// generator, which yields a read and is resumed with its result.
import { POSITIVE, rules, type Rules } from "../../../declare/arguments";
import { rethrow } from "../../../kernel/construct/steps";
import { ignore } from "../../../values/promises";
import { StoreFull } from "../backend";
import type { Backend, ChangeCount, ChangeListener, Expected, StoreOptions, Successor } from "../backend";
import { HEAD_LENGTH, isValueRecord, newToken, tokenIn, tokenRecord } from "../format/records";
import { STORE_RULES } from "../store";

/**
 * A table of values by ordered keys, within one transaction. Yield what `get` or `firstAfter` returns, to receive the
 * value.
 */
export interface LocalTable {
  get(key: string): unknown;
  /** The value of the first key that has this prefix, and is not before `from`. */
  firstAfter(prefix: string, from: string): unknown;
  put(key: string, value: unknown): void;
  delete(key: string): void;
}

/** The work of one transaction. */
export type Step<T> = (table: LocalTable) => Work<T>;
type Work<T> = Generator<unknown, T, unknown>;

/** What a store on disk or in a browser takes. */
export interface LocalStoreOptions extends StoreOptions {
  /** The room that all records together may take, past which the oldest are dropped. */
  maxBytes?: number;
}

/** The rules for those options. */
export const LOCAL_RULES: Rules = rules({ ...STORE_RULES, maxBytes: POSITIVE });

/** The default `timeout`. A disk can be slow without being down. */
export const LOCAL_TIMEOUT = 2000;

// The table has three rows for each record: "r/<id>" has its bytes, "l/<id>" its expiry, order of writing and size, and
// "o/<order>" its id, by which the oldest record is found.
type Metadata = readonly [expiresAt: number, order: number, size: number];
type Totals = [bytes: number, writes: number];
const TOTALS = "totals";
/** The key of the number of the latest change. */
export const CHANGES = "changes";
/** The bytes that a record's three rows take up, roughly, besides its id and its content. */
const OVERHEAD = 64;
/** How many of its oldest records a full store looks at, each time that it refuses a write. */
const SWEEP_LENGTH = 1000;

/** A number as a key that sorts as the number does. */
export function ordered(prefix: string, number: number): string {
  return prefix + String(number).padStart(16, "0");
}

function* readLive(table: LocalTable, id: string): Work<[Uint8Array, Metadata] | []> {
  const metadata = (yield table.get(`l/${id}`)) as Metadata | undefined;
  const bytes = metadata && metadata[0] > Date.now() && (yield table.get(`r/${id}`));
  return metadata && ArrayBuffer.isView(bytes) ? [bytes as Uint8Array, metadata] : [];
}

function* erase(table: LocalTable, id: string, totals: Totals): Work<void> {
  const metadata = (yield table.get(`l/${id}`)) as Metadata | undefined;
  if (!metadata) return;
  for (const key of [`r/${id}`, `l/${id}`, ordered("o/", metadata[1])]) table.delete(key);
  totals[0] -= metadata[2];
}

/** The id and metadata of the first record that was written after this place in the order. */
function* oldestAfter(table: LocalTable, order: number): Work<[string, Metadata] | []> {
  const id = (yield table.firstAfter("o/", ordered("o/", order + 1))) as string | undefined;
  const metadata = id === undefined ? undefined : ((yield table.get(`l/${id}`)) as Metadata | undefined);
  return id !== undefined && metadata ? [id, metadata] : [];
}

/**
 * Frees the bytes of the oldest records that have expired. It only deletes, which a full database allows. So it leaves
 * the other rows, by which a later write corrects the totals.
 */
function* sweep(table: LocalTable): Work<void> {
  let order = 0;
  for (let count = 0; count < SWEEP_LENGTH; count++) {
    const [id, metadata] = yield* oldestAfter(table, order);
    if (!metadata) return;
    if (metadata[0] <= Date.now()) table.delete(`r/${id}`);
    order = metadata[1];
  }
}

/** The atomic steps, on a database that can run a transaction. */
export abstract class LocalBackend implements Backend {
  /** How often the database has been opened. Each time it may be another one, with the same name. */
  protected opens = 0;

  constructor(protected readonly maxBytes: number) {}

  abstract listen(listener: ChangeListener): void;
  abstract close(): Promise<void>;
  protected abstract transact<T>(writes: boolean, step: Step<T>): Promise<T>;
  /** Records a change for other processes to find, inside the transaction that makes it. */
  protected abstract log(table: LocalTable, id: string, number: number): void;
  /** Announces a change, after its transaction has committed. */
  protected abstract tell(id: string, number: number): void;
  /** Deletes a record's bytes from a database that cannot grow, in a way that others notice. Gives the new count. */
  protected abstract revokeWithoutRoom(id: string): Promise<number>;

  read(ids: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.transact(false, function* (table) {
      const records = [];
      for (const id of ids) records.push((yield* readLive(table, id))[0]);
      return records;
    });
  }

  async swap(id: string, expected: Expected, next: Uint8Array | undefined, life: number): Promise<boolean> {
    if (next && isValueRecord(next) && this.sizeOf(id, next) > this.maxBytes)
      throw new Error(`It takes ${this.sizeOf(id, next)} bytes, and maxBytes is ${this.maxBytes}.`);
    const write = this.write.bind(this);
    try {
      return await this.transact(true, function* (table) {
        const [found] = yield* readLive(table, id);
        const headOf = (bytes?: Uint8Array): string | undefined => bytes?.subarray(0, HEAD_LENGTH).join();
        if (expected !== "any" && headOf(found) !== headOf(expected)) return false;
        yield* write(table, id, next, Date.now() + life);
        return true;
      });
    } catch (error) {
      // Only a write drops what has expired, so a store that refuses all writes would stay full for ever.
      if (error instanceof StoreFull) this.transact(true, sweep).catch(ignore);
      throw error;
    }
  }

  stamp(id: string, life: number): Promise<string> {
    const write = this.write.bind(this);
    return this.transact(true, function* (table) {
      const [found, metadata] = yield* readLive(table, id);
      const token = tokenIn(found) ?? newToken();
      // Writing the token again makes it the newest record. Otherwise it could be evicted before the newer values that
      // were built under it, which would invalidate them all.
      yield* write(table, id, tokenRecord(token), Math.max(Date.now() + life, metadata?.[0] ?? 0));
      return token;
    });
  }

  async revoke(id: string, successor?: Successor): Promise<string | undefined> {
    const [write, log] = [this.write.bind(this), this.log.bind(this)];
    const { life = 0, replaces } = successor ?? {};
    const token = successor && newToken();
    const step: Step<[count: number, isWritten: boolean]> = function* (table) {
      const isExpected = replaces === undefined || tokenIn((yield* readLive(table, id))[0]) === replaces;
      if (isExpected) yield* write(table, id, token === undefined ? undefined : tokenRecord(token), Date.now() + life);
      const count = Number((yield table.get(CHANGES)) ?? 0) + 1;
      table.put(CHANGES, count);
      log(table, id, count);
      return [count, isExpected];
    };
    const [number, isWritten] = await this.transact(true, step).catch(async (error: unknown) =>
      error instanceof StoreFull && !successor ? ([await this.revokeWithoutRoom(id), false] as const) : rethrow(error),
    );
    this.tell(id, number);
    return isWritten ? token : undefined;
  }

  async countChanges(): Promise<ChangeCount> {
    const count = await this.transact(false, function* (table) {
      return Number((yield table.get(CHANGES)) ?? 0);
    });
    return { count, history: String(this.opens), isCertain: true };
  }

  /** The room that the database takes for rows with this many bytes. */
  protected roomFor(bytes: number): number {
    return bytes;
  }

  private sizeOf(id: string, bytes: Uint8Array): number {
    return this.roomFor(id.length + bytes.length) + this.roomFor(2 * id.length + OVERHEAD);
  }

  private *write(table: LocalTable, id: string, bytes: Uint8Array | undefined, expiresAt: number): Work<void> {
    const totals = ((yield table.get(TOTALS)) ?? [0, 0]) as Totals;
    const size = bytes ? this.sizeOf(id, bytes) : 0;
    yield* erase(table, id, totals);
    // A record larger than the whole store is not written, so that it does not evict the others in vain.
    if (bytes && size <= this.maxBytes) {
      yield* this.makeRoom(table, size, totals);
      table.put(`r/${id}`, bytes);
      totals[1]++;
      table.put(`l/${id}`, [expiresAt, totals[1], size]);
      table.put(ordered("o/", totals[1]), id);
      totals[0] += size;
    }
    table.put(TOTALS, totals);
  }

  /** Drops the oldest records until there is room, and a few more if they have expired. */
  private *makeRoom(table: LocalTable, size: number, totals: Totals): Work<void> {
    let extraDrops = 2;
    for (;;) {
      const [oldest, metadata] = yield* oldestAfter(table, 0);
      if (oldest === undefined || !metadata) return;
      if (totals[0] + size <= this.maxBytes) {
        if (extraDrops === 0 || metadata[0] > Date.now()) return;
        extraDrops--;
      }
      yield* erase(table, oldest, totals);
    }
  }
}
