import type { Key } from "../../declare/dependency";
import { RegistryError } from "../../errors";
import { equalValues } from "../../values/equal";
import { faithfulSnapshot, handOut } from "../../values/handed-out";
import { copyKey, hashValue } from "../../values/hash";
import { KeyTable } from "../../values/key-table";
import { classNameOf, print } from "../../values/print";
import { hashOf, keyOf, Shape, wholeReading, type Reading } from "../../values/reading";
import { snapshot, unclonedParts } from "../../values/snapshot";
import type { Row } from "../../values/table";
import { moveToEnd } from "../graph/edges";
import { Entry, extrasOf, replacementOf, type BaseScope, type Eviction, type Slot } from "../graph/entry";

/**
 * The entry for a key. So that no user's code can change a key in the table, a cache's entry has a private copy of the
 * key. For a packed key it has only the shape and the fields' values: see `values/reading.ts`.
 */
export class KeyedEntry extends Entry implements Row<KeyedEntry>, Reading {
  nextInBucket: KeyedEntry | undefined = undefined;
  readonly hash: number;
  readonly keyOrShape: object;
  readonly first: unknown;
  readonly second: unknown;
  readonly third: unknown;

  constructor(slot: Slot, owner: BaseScope, reading: Reading) {
    super(slot, owner);
    this.hash = hashOf(reading);
    this.keyOrShape = reading.keyOrShape;
    this.first = reading.first;
    this.second = reading.second;
    // An array here is a tape (`values/tape.ts`), which has spare capacity from growing. A copy takes less memory.
    this.third = Array.isArray(reading.third) ? reading.third.slice() : reading.third;
  }

  get key(): Key {
    return keyOf(this) as Key;
  }

  /** Whether this is the entry of a transient key that equals the given one. */
  isTransientOf(key: Key): boolean {
    if (this.slot.keeps) return false;
    try {
      return hashValue(this.keyOrShape) === hashValue(key) && equalValues(this.keyOrShape, key);
    } catch {
      // A transient key is never looked up, so it may hold what cannot be compared.
      return this.keyOrShape === key;
    }
  }

  /**
   * A part of a key that cannot be cloned is still the caller's own object. This throws `BAD_KEY` if such a part has
   * changed since the get, because the value might then be cached under a key that it was not built from.
   */
  checkUnchanged(): void {
    for (const part of unclonedParts(this.keyOrShape) ?? []) {
      if (equalValues(part, part.object)) continue;
      const explanation = `${print(this.key)} changed while its value was built. ${classNameOf(part.object)} has no clone(), so put one in the key that nothing else changes.`;
      throw new RegistryError("BAD_KEY", explanation);
    }
  }

  /**
   * The key to give to a generator, or to a function such as `sizeOf`. It is a copy, which they may change or keep. For
   * a transient it is the caller's own key.
   */
  keyToShare(): Key {
    return this.keyOrShape instanceof Shape || !this.slot.keeps ? this.key : handOut(this.key, snapshot);
  }

  /**
   * As `keyToShare`, for `entries()` and predicates. Where a part's `clone()` would change what that part is compared
   * by, such as its id, this key has the original part.
   */
  keyToShow(): Key {
    return this.keyToShowLater()();
  }

  /** A function that gives `keyToShow`, and does not keep the entry in memory. */
  keyToShowLater(): () => Key {
    const { key } = this;
    return this.keyOrShape instanceof Shape || !this.slot.keeps ? () => key : () => handOut(key, faithfulSnapshot);
  }
}

/** The values of one key class in one registry or scope, kept until they are invalidated. */
export class Cache implements Slot {
  readonly keeps: boolean = true;
  readonly builds: boolean = true;
  readonly eviction: Eviction | undefined = undefined;
  /** How many entries are ready. */
  size = 0;
  hits = 0;
  misses = 0;
  evictions = 0;

  protected readonly table = new KeyTable<KeyedEntry>();
  /** The class of its entries, which has room for what this cache must know of each. */
  protected EntryClass: typeof KeyedEntry = KeyedEntry;

  constructor(protected readonly owner: BaseScope) {}

  /** Reads the key's fields and hashes them, once, for `find` and `entryFor` to use. */
  read(key: Key, prototype: object | null = Reflect.getPrototypeOf(key)): Reading {
    return this.table.read(key, prototype);
  }

  /** The key's entry, whether it is ready or not. It does not count as a use. */
  find(reading: Reading): KeyedEntry | undefined {
    return this.table.rowOf(reading);
  }

  /** Counts a get of a ready entry. Returns false if the entry had expired, and has been removed. */
  touch(_entry: KeyedEntry): boolean {
    this.hits++;
    return true;
  }

  /** Whether a get would deliver the entry's value now. */
  isFresh(entry: KeyedEntry): boolean {
    return entry.state === "ready";
  }

  /** A new entry for the key, not yet in the table. */
  entryFor(reading: Reading): KeyedEntry {
    const { EntryClass } = this;
    if (reading.keyOrShape instanceof Shape) return new EntryClass(this, this.owner, reading);
    // A getter in the key may give the copy another value than it gave `read`, so the copy is hashed again.
    const copy = copyKey(reading.keyOrShape);
    return new EntryClass(this, this.owner, wholeReading(copy, hashValue(copy)));
  }

  /** Puts in an entry whose build has begun. */
  add(entry: KeyedEntry): void {
    this.table.add(entry);
  }

  /**
   * A new entry for the key of a ready one, to be built while gets go on finding that. It stays out of the table for as
   * long as the old entry is there.
   */
  entryBeside(old: KeyedEntry): KeyedEntry {
    // The copy of the key is shared, since neither entry gives it to a user's code.
    const entry = new this.EntryClass(this, this.owner, old);
    extrasOf(old).replacement = entry;
    return entry;
  }

  /** Starts the life of a ready entry, which must be held, anew. `rebuilt` has been measured, and has the same value. */
  renew(_entry: KeyedEntry, _rebuilt: KeyedEntry): void {
    // Without bounds, a value has no age.
  }

  /** The entries that invalidation must reach: all of them, or one key's. It finds their replacements through them. */
  entries(key?: Key): KeyedEntry[] {
    return key ? this.table.rowsOf(this.read(key)) : this.table.rows();
  }

  /** The entries that may have dependents, one at a time. */
  *everyEntry(): Generator<KeyedEntry> {
    yield* this.table;
  }

  nameOf(entry: KeyedEntry): string {
    return print(entry.key);
  }

  admit(entry: KeyedEntry): void {
    this.size++;
    moveToEnd(this.owner.ownedEntries, entry);
  }

  vacate(entry: KeyedEntry): void {
    if (entry.state !== "ready") return this.abandon(entry);
    this.size--;
    this.table.remove(entry);
    // If the entry goes before its replacement is built, that becomes an ordinary build, which the next get joins.
    const replacement = replacementOf(entry);
    if (replacement) this.add(replacement as KeyedEntry);
  }

  private abandon(unfinished: KeyedEntry): void {
    // The old entry would otherwise keep the failed one in memory, and with it the error and the request that it met.
    const oldExtras = unfinished.extras?.refresh?.old?.extras;
    if (oldExtras) oldExtras.replacement = undefined;
    // It is not in the table if it was being built beside an older one, or put together by `set`.
    if (this.table.has(unfinished)) this.table.remove(unfinished);
  }
}
