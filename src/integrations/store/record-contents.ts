// What goes into an entry's record besides its stamps, and how that is read back: its data, and when it expires.

import { badArgument, RegistryError } from "../../errors";
import { scopeOf } from "../../kernel/bindings/scope";
import type { KeyedEntry } from "../../kernel/caches/cache";
import { ExpiryCache, givenExpiries } from "../../kernel/caches/expiry-cache";
import { now } from "../../kernel/graph/clock";
import { report } from "../../kernel/graph/report";
import { print, shorten } from "../../values/print";
import { isPromise } from "../../values/promises";
import { parseRecord, type LockRecord, type ValueRecord } from "./format/records";
import { NotPlain, toCbor } from "./format/writer";
import type { StoredClass } from "./options";
import { versionInUse } from "./registry-state";

/** The entry's value as it is stored, or `undefined` if its class stores no values. */
export async function encodeValue(entry: KeyedEntry, type: StoredClass): Promise<Uint8Array | undefined> {
  const { encode, value: storesValue } = type.options;
  if (storesValue === false) return undefined;
  const data = encode ? encode(entry.value) : entry.value;
  try {
    return toCbor(encode && isPromise(data) ? await data : data);
  } catch (error) {
    if (!(error instanceof NotPlain)) throw error;
    const advice = encode ? "Have encode() return plain data" : "Give stored() an encode and a decode";
    throw badArgument(`${print(entry.key)} cannot be stored: value${shorten(error.path)} ${error.message}. ${advice}.`);
  }
}

/** Decides when a new value expires, by the wall clock. Its cache then goes by this too. */
export function fixExpiry(entry: KeyedEntry): number {
  if (!(entry.slot instanceof ExpiryCache)) return Infinity;
  const { freshUntil, wallUntil } = entry.slot.expiryOf(entry);
  const expiresAt = Math.min(Date.now() + freshUntil - now(), wallUntil);
  givenExpiries.set(entry, expiresAt);
  return expiresAt;
}

/** Parses what was found for the entry. Anything but a record of this key is reported, and counts as nothing. */
export function readRecord(entry: KeyedEntry, keyId: string, bytes: Uint8Array): ValueRecord | LockRecord | undefined {
  try {
    const record = parseRecord(bytes);
    if ("waitsFor" in record || record.stamps[1]?.[0] === keyId) return record;
    throw new Error("It is another key's.");
  } catch (cause) {
    return reportUnreadable(entry, cause);
  }
}

/** Tells `onError` why the entry's stored value cannot be used. */
export function reportUnreadable(entry: KeyedEntry, cause: unknown): undefined {
  const name = print(entry.key);
  const explanation = `The stored value of ${name} cannot be read (see the cause), so it is built anew. If its form has changed, raise its version.`;
  report(entry.owner.root, new RegistryError("STORE_FAILED", explanation, [name], { cause }));
  return undefined;
}

/** When a stored value expires. A ttl that has been shortened since its build counts too. */
export function expiryIn(type: StoredClass, { builtAt, expiresAt }: ValueRecord): number {
  return Math.min(expiresAt, builtAt + type.ttl);
}

/** Whether a stored value was built from a version of a key class other than the one that the entry would get. */
export function restsOnOtherVersion(entry: KeyedEntry, { stamps }: ValueRecord): boolean {
  // The first stamp is that of the entry's own class, whose version is in the record's id.
  return stamps.some(
    ([id, , version], at) =>
      at > 0 && version !== undefined && version !== (versionInUse(scopeOf(entry), decodeURIComponent(id)) ?? version),
  );
}

/** Whether a stored value is new enough for the entry. One stale value is of no use in place of another. */
export function isInTime(entry: KeyedEntry, type: StoredClass, record: ValueRecord): boolean {
  const isRefresh = entry.extras?.refresh?.old?.state === "ready";
  return Date.now() < expiryIn(type, record) + (isRefresh ? 0 : type.stale);
}
