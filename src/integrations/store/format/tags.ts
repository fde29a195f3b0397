// The CBOR (RFC 8949) that the reader and the writer share. No library is used: those at hand flatten instances in
// silence, change -0, "__proto__" and half a surrogate pair, or believe whatever length a damaged record claims.

/** CBOR's major types. */
export const MAJOR = { positive: 0, negative: 1, bytes: 2, text: 3, array: 4, map: 5, tag: 6, simple: 7 } as const;

/** The registered tags that are in use. `named` is an array of a class's name and its content. */
export const TAG = { date: 1, bigint: 2, negativeBigint: 3, named: 27, set: 258, map: 259 } as const;

/** The byte that encodes the first of `SIMPLE_VALUES`. The others follow it in order. */
export const FIRST_SIMPLE = 0xf4;
/** The values that CBOR encodes in one byte each. */
export const SIMPLE_VALUES: readonly unknown[] = [false, true, null, undefined];
/** The byte before a 64-bit float. */
export const FLOAT = 0xfb;

/** RFC 8746's tags for little-endian typed arrays, which is the order of every platform that typeslot runs on. */
export const TYPED_ARRAY_TAGS: Readonly<Record<string, number>> = {
  Uint8Array: 64,
  Uint8ClampedArray: 68,
  Uint16Array: 69,
  Uint32Array: 70,
  BigUint64Array: 71,
  Int8Array: 72,
  Int16Array: 77,
  Int32Array: 78,
  BigInt64Array: 79,
  Float16Array: 84,
  Float32Array: 85,
  Float64Array: 86,
};

/** How deep data may nest. A cyclic value is caught by the same limit. */
export const DEEPEST_DATA = 500;

/** Node's `Buffer`, where there is one. */
export const NodeBuffer = (
  globalThis as { Buffer?: { from(memory: ArrayBufferLike, start?: number, length?: number): Uint8Array } }
).Buffer;
