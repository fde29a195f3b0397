import { equalValues } from "./equal";
import { badKey } from "./hash";

/** What a `Table` stores. The row carries its own link, so the table allocates nothing for it. */
export interface Row<R> {
  readonly key: unknown;
  readonly hash: number;
  nextInBucket: R | undefined;
}

const MIN_BUCKETS = 8;

function emptyBuckets<R>(count: number): (R | undefined)[] {
  return new Array<R | undefined>(count).fill(undefined);
}

/** Takes a row out of the chain that starts at `first`, and returns the chain's new start. */
export function unlink<R extends Row<R>>(first: R | undefined, row: R): R | undefined {
  const next = row.nextInBucket;
  row.nextInBucket = undefined;
  if (first === row) return next;
  let before = first;
  while (before && before.nextInBucket !== row) before = before.nextInBucket;
  if (before) before.nextInBucket = next;
  return first;
}

/** A hash table of rows whose keys are compared by value. */
export class Table<R extends Row<R>> {
  private buckets: (R | undefined)[] = emptyBuckets(MIN_BUCKETS);
  /** How many rows it has. */
  size = 0;

  /** The first of the rows that may have this hash. The others follow by `nextInBucket`. */
  bucket(hash: number): R | undefined {
    return this.buckets[hash & (this.buckets.length - 1)];
  }

  /** The row of the key. The search starts at `row`. */
  find(key: unknown, hash: number, row: R | undefined = this.bucket(hash)): R | undefined {
    try {
      while (row && !(row.hash === hash && equalValues(row.key, key))) row = row.nextInBucket;
      return row;
    } catch (error) {
      throw badKey(key, error);
    }
  }

  /** Every row of the key, for a table in which several rows may have equal keys. */
  findAll(key: unknown, hash: number): R[] {
    const rows: R[] = [];
    for (let row = this.find(key, hash); row; row = row.nextInBucket && this.find(key, hash, row.nextInBucket)) {
      rows.push(row);
    }
    return rows;
  }

  /** Whether this very row is in the table. `first` is the first in its bucket. */
  has(row: R, first: R | undefined = this.bucket(row.hash)): boolean {
    while (first && first !== row) first = first.nextInBucket;
    return first !== undefined;
  }

  add(row: R): void {
    this.size++;
    if (this.size * 2 > this.buckets.length) this.resize(this.buckets.length * 2);
    this.link(row);
  }

  /**
   * Removes a row that is in the table. It finds the row by reference, so a key's `equals` or getter is not run, and
   * cannot throw.
   */
  remove(row: R): void {
    const index = row.hash & (this.buckets.length - 1);
    this.buckets[index] = unlink(this.buckets[index], row);
    this.size--;
    if (this.size * 16 < this.buckets.length && this.size >= MIN_BUCKETS) this.resize(this.buckets.length / 2);
  }

  /** Every row, in no set order. */
  rows(): R[] {
    const rows: R[] = [];
    for (const first of this.buckets) for (let row = first; row; row = row.nextInBucket) rows.push(row);
    return rows;
  }

  /** As `rows`, one at a time. */
  *[Symbol.iterator](): Generator<R> {
    for (const first of this.buckets) for (let row = first; row; row = row.nextInBucket) yield row;
  }

  private link(row: R): void {
    const index = row.hash & (this.buckets.length - 1);
    row.nextInBucket = this.buckets[index];
    this.buckets[index] = row;
  }

  private resize(count: number): void {
    const old = this.buckets;
    this.buckets = emptyBuckets(count);
    for (let row of old) {
      while (row) {
        const next = row.nextInBucket;
        this.link(row);
        row = next;
      }
    }
  }
}
