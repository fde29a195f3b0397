// The table of one key class's entries. A packed key of one string is kept in a native `Map`, since the engine has that
// string's hash already, and hashing a URL in JavaScript takes several times as long as the rest of a lookup. Every
// other key is in the buckets. Two equal keys may be one in each place, as when only one of them has a hidden field, so
// a search that fails in one place goes on in the other.

import { equalValues } from "./equal";
import { FlatShape } from "./flat-shape";
import { meantBy } from "./handed-out";
import { badKey, hashValue } from "./hash";
import { ownShapeOf } from "./own-shapes";
import { BY_TEXT, hashOf, keyOf, matches, NOT_HASHED, wholeReading, type Reading, type Shape } from "./reading";
import { Table, unlink, type Row } from "./table";

/** A table whose rows are the readings of keys of one class. */
export class KeyTable<R extends Row<R> & Reading> extends Table<R> {
  /** The shape of the first key, or false if that had none. */
  private shape: Shape | false | undefined = undefined;
  private byText: Map<unknown, R> | undefined = undefined;

  /** Reads the key's fields and hashes them, once, for the other methods to use. */
  read(key: object, prototype: object | null): Reading {
    let reading: Reading | undefined;
    try {
      this.shape ??= ownShapeOf(key) ?? FlatShape.of(key) ?? false;
      reading = this.shape === false ? undefined : this.shape.read(key, prototype);
    } catch (error) {
      throw badKey(key, error);
    }
    if (reading !== undefined) return reading;
    const meant = meantBy(key);
    return wholeReading(meant, hashValue(meant));
  }

  /** The row of the key that was read. */
  rowOf(reading: Reading): R | undefined {
    const { hash, keyOrShape } = reading;
    if (hash === NOT_HASHED) return this.byText?.get(reading.first) ?? this.search(reading);
    let row = this.bucket(hash);
    while (row !== undefined && row.hash !== hash) row = row.nextInBucket;
    if (keyOrShape === this.shape) {
      if (row === undefined || (row.keyOrShape === keyOrShape && matches(row, reading))) return row;
    }
    return this.search(reading) ?? this.textRowOf(reading);
  }

  /** Every row of the key that was read. A key has several only while one is taking the place of another. */
  rowsOf(reading: Reading): R[] {
    const rows = this.size === 0 ? [] : this.findAll(keyOf(reading), hashOf(reading));
    for (let row = this.textRowOf(reading); row; row = row.nextInBucket) rows.push(row);
    return rows;
  }

  override add(row: R): void {
    if (row.second !== BY_TEXT) return super.add(row);
    this.byText ??= new Map();
    row.nextInBucket = this.byText.get(row.first);
    this.byText.set(row.first, row);
  }

  override has(row: R): boolean {
    if (row.second !== BY_TEXT) return super.has(row);
    const first = this.byText?.get(row.first);
    return first !== undefined && super.has(row, first);
  }

  override remove(row: R): void {
    if (row.second !== BY_TEXT) return super.remove(row);
    const rest = unlink(this.byText?.get(row.first), row);
    if (rest) this.byText?.set(row.first, rest);
    else this.byText?.delete(row.first);
  }

  override rows(): R[] {
    return this.byText ? [...this] : super.rows();
  }

  override *[Symbol.iterator](): Generator<R> {
    yield* super[Symbol.iterator]();
    for (const first of this.byText?.values() ?? []) {
      for (let row: R | undefined = first; row; row = row.nextInBucket) yield row;
    }
  }

  /** Searches the buckets by the general rules of equality. */
  private search(reading: Reading): R | undefined {
    if (this.size === 0) return undefined;
    const hash = hashOf(reading);
    let row = this.bucket(hash);
    while (row !== undefined && row.hash !== hash) row = row.nextInBucket;
    return row && this.find(keyOf(reading), hash, row);
  }

  private textRowOf({ keyOrShape: key, first, hash }: Reading): R | undefined {
    const { shape, byText } = this;
    if (hash === NOT_HASHED) return byText?.get(first);
    if (!byText || !shape || key === shape) return undefined;
    try {
      const row = byText.get(shape.textIn(key));
      return row?.hash === hash && equalValues(row.key, key) ? row : undefined;
    } catch (error) {
      throw badKey(key, error);
    }
  }
}
