// The three records of format 1. docs/store-format.md describes them.
import { crc32, toHex } from "./digests";
import { fromCbor } from "./reader";
import { toCbor } from "./writer";

const FORMAT = 1;
const TOKEN_LENGTH = 16;
const CHECK_LENGTH = 4;
/** The byte that starts a CBOR array of seven items. */
const SEVEN_ITEMS = 0x87;

/** The start of a record, up to the end of its token. A swap compares this much. */
export const HEAD_LENGTH = 3 + TOKEN_LENGTH;

/**
 * Says that a value is good for as long as the record with this id has this token. A key class's stamp also has the
 * class's version, unless the format's first release wrote it.
 */
export type Stamp = readonly [id: string, token: string, version?: number];

/** A value that has been built. Its times are by the wall clock. */
export interface ValueRecord {
  readonly builtAt: number;
  readonly expiresAt: number;
  readonly stamps: readonly Stamp[];
  readonly data: unknown;
}

/** A value that is being built, and the values that its builder is waiting on other processes for. */
export interface LockRecord {
  readonly waitsFor: readonly string[];
}

/** A token that has never been used. */
export function newToken(): string {
  return toHex(crypto.getRandomValues(new Uint8Array(TOKEN_LENGTH / 2)));
}

/** The record of a key or a key class, which has only a token. */
export function tokenRecord(token: string): Uint8Array {
  return toCbor([FORMAT, token]);
}

/** The token in such a record, or `undefined` if there is none or it is damaged. */
export function tokenIn(bytes: Uint8Array | undefined): string | undefined {
  if (bytes?.length !== HEAD_LENGTH || bytes[0] !== 0x82 || bytes[1] !== FORMAT || bytes[2] !== 0x70) return undefined;
  return String.fromCharCode.apply(undefined, bytes as unknown as number[]).slice(-TOKEN_LENGTH);
}

/** Whether the record has this token. It is faster than `tokenIn`, as it makes no string. */
export function hasToken(bytes: Uint8Array | null | undefined, token: string): boolean {
  let same = 0;
  while (same < TOKEN_LENGTH && bytes?.[3 + same] === token.charCodeAt(same)) same++;
  return same === TOKEN_LENGTH && bytes?.length === HEAD_LENGTH;
}

/** The record of a lock, which is kept under a value's id while that value is built. */
export function lockRecord(token: string, waitsFor: readonly string[]): Uint8Array {
  return toCbor([FORMAT, token, waitsFor]);
}

/** Whether a record is a value, and not a lock or a token. */
export function isValueRecord(bytes: Uint8Array): boolean {
  return bytes[0] === SEVEN_ITEMS;
}

/** The record of a value whose data is already CBOR. */
export function valueRecord(
  token: string,
  { builtAt, expiresAt, stamps }: Omit<ValueRecord, "data">,
  data: Uint8Array,
): Uint8Array {
  const start = toCbor([FORMAT, token, builtAt, expiresAt, stamps]);
  const bytes = new Uint8Array(start.length + data.length + 1 + CHECK_LENGTH);
  const end = bytes.length - CHECK_LENGTH;
  bytes.set(start);
  // The items are the five above, the data, and the checksum, which 0x1a marks as 32 bits long.
  bytes[0] = SEVEN_ITEMS;
  bytes.set(data, start.length);
  bytes[end - 1] = 0x1a;
  new DataView(bytes.buffer).setUint32(end, crc32(bytes, end));
  return bytes;
}

const isText = (value: unknown): value is string => typeof value === "string";
const isStamp = (value: unknown): value is Stamp => Array.isArray(value) && isText(value[0]) && isText(value[1]);

/** Parses the record under a value's id, which is the value or the lock of its builder. Throws if it cannot be read. */
export function parseRecord(bytes: Uint8Array): ValueRecord | LockRecord {
  const items = fromCbor(bytes);
  if (!Array.isArray(items) || items[0] !== FORMAT) throw new Error(`It is not of format ${FORMAT}.`);
  const [, , third, expiresAt, stamps, data, check] = items as unknown[];
  if (items.length === 3 && Array.isArray(third) && third.every(isText)) return { waitsFor: third };
  const isWhole = check === crc32(bytes, bytes.length - CHECK_LENGTH) && Array.isArray(stamps) && stamps.every(isStamp);
  if (!isWhole || typeof third !== "number" || typeof expiresAt !== "number") throw new Error("It is damaged.");
  return { builtAt: third, expiresAt, stamps, data };
}
