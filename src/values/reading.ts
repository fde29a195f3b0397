// How a cache reads a key. The usual key is packed: the cache keeps the values of its fields, and no copy of the key.

/**
 * The fields of a key as they were read at one moment, with its hash. A lookup makes one, and a cache's entry has the
 * same members, so the two can be compared directly. A key is packed in one of three ways:
 *
 * - One string is in `first`, and `second` is `BY_TEXT`.
 * - Up to three primitives are in `first`, `second` and `third`.
 * - With more fields, or one that is an object, `third` is a tape (see tape.ts) of all the values.
 */
export interface Reading {
  /** A lookup by text needs none, and has `NOT_HASHED`. `hashOf` gives the real one. */
  readonly hash: number;
  /** The key itself, or, if the key is packed, the shape that can rebuild it. */
  readonly keyOrShape: object | Shape;
  readonly first: unknown;
  readonly second: unknown;
  readonly third: unknown;
}

/** Packs and unpacks the keys of one class. A packed key has the same hash as `hashValue` would give it. */
export abstract class Shape {
  /** Reads each field once. Gives `undefined` if the key cannot be packed. */
  abstract read(key: object, prototype: object | null): Reading | undefined;
  /** A new key with the fields that were read. */
  abstract unpack(reading: Reading): object;
  /** The hash of the key whose only content is this string. */
  abstract hashOfText(text: string): number;
  /** For a key that could not be packed: the only string whose packed key it may equal, if there is one. */
  abstract textIn(key: object): unknown;
}

/** Marks the reading of a key whose only content is one string. */
export const BY_TEXT: unique symbol = Symbol("by text");

/** No real hash is this large, as each has 30 bits with its sign. */
export const NOT_HASHED: number = 2 ** 29;

/** V8 hashes a longer string by its length alone, so a client could make very many that collide in a `Map`. */
const LONGEST_TEXT = 16_383;

/** Whether a key with only this value in it is looked up by its text. */
export function isText(value: unknown): value is string {
  return typeof value === "string" && value.length <= LONGEST_TEXT;
}

/** The reading of a key whose only content is this string. */
export function textReading(shape: Shape, text: string): Reading {
  return { hash: NOT_HASHED, keyOrShape: shape, first: text, second: BY_TEXT, third: undefined };
}

/** The reading of a key that is kept whole and not packed. */
export function wholeReading(key: object, hash: number): Reading {
  return { hash, keyOrShape: key, first: undefined, second: undefined, third: undefined };
}

/** The hash of the key that was read. */
export function hashOf({ hash, keyOrShape, first }: Reading): number {
  return hash === NOT_HASHED ? (keyOrShape as Shape).hashOfText(first as string) : hash;
}

/** The key that was read. A packed key is rebuilt from its fields, as a new object at each call. */
export function keyOf(reading: Reading): object {
  return reading.keyOrShape instanceof Shape ? reading.keyOrShape.unpack(reading) : reading.keyOrShape;
}

/**
 * Whether two readings of one shape have identical values. `false` does not prove that the keys differ: a field may be
 * `NaN`, or a nested object may list its fields in another order.
 */
export function matches(a: Reading, b: Reading): boolean {
  if (a.first !== b.first || a.second !== b.second) return false;
  return a.third === b.third || (Array.isArray(a.third) && Array.isArray(b.third) && sameTapes(a.third, b.third));
}

function sameTapes(a: readonly unknown[], b: readonly unknown[]): boolean {
  if (a.length !== b.length) return false;
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return index === a.length;
}
