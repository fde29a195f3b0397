import type { Key } from "../declare/dependency";
import { Entry, type Eviction, type Home, type Owner } from "../lifetime/entry";
import { joinRing } from "../lifetime/links";
import { FlatShape, type PackedFields } from "../values/flat-shape";
import { hashValue } from "../values/hash";
import { print } from "../values/print";
import { snapshot } from "../values/snapshot";
import { Table, type Row } from "../values/table";

/** The entry for a key. A cache keeps either a copy of the key that no user's code is given, or only its fields. */
export class KeyedEntry extends Entry implements Row<KeyedEntry>, PackedFields {
  nextInBucket: KeyedEntry | undefined = undefined;
  first: unknown = undefined;
  second: unknown = undefined;
  third: unknown = undefined;

  constructor(
    home: Home,
    owner: Owner,
    readonly hash: number,
    /** The key, or the shape by which its fields are packed. */
    readonly stored: Key | FlatShape,
  ) {
    super(home, owner);
    if (stored instanceof FlatShape) stored.pack(this);
  }

  get key(): Key {
    const { stored } = this;
    return stored instanceof FlatShape ? (stored.unpack(this) as Key) : stored;
  }

  /** A key that a user's code is free to change or keep. A transient's is the caller's own. */
  keyToShare(): Key {
    return this.stored instanceof FlatShape || !this.home.keeps ? this.key : snapshot(this.stored);
  }
}

/** The values of one key class in one registry or scope, kept until they are invalidated. */
export class Cache implements Home {
  readonly keeps: boolean = true;
  readonly builds: boolean = true;
  readonly eviction: Eviction | undefined = undefined;
  /** How many entries are ready. */
  size = 0;
  hits = 0;
  misses = 0;
  evictions = 0;
  protected readonly table = new Table<KeyedEntry>();
  /** The shape of the first key, or false if that was not flat. */
  private shape: FlatShape | false | undefined = undefined;
  /** That shape, if the key that was last hashed has it. */
  private lastShape: FlatShape | undefined = undefined;

  constructor(protected readonly owner: Owner) {}

  /** Starts a lookup. `find` and `entryFor` carry it on, and must be given the same key. */
  hashOf(key: Key): number {
    const shape = (this.shape ??= FlatShape.of(key) ?? false);
    const hash = shape === false ? undefined : shape.hash(key);
    const result = hash ?? hashValue(key);
    this.lastShape = hash === undefined ? undefined : (shape as FlatShape);
    return result;
  }

  /** The key's entry, whether it is ready or not. It does not count as a use. */
  find(key: Key, hash: number): KeyedEntry | undefined {
    const shape = this.lastShape;
    let entry = this.table.bucket(hash);
    while (entry !== undefined && entry.hash !== hash) entry = entry.nextInBucket;
    if (entry === undefined || (entry.stored === shape && shape.matches(entry))) return entry;
    const found = this.table.find(key, hash, entry);
    // A key's own equals() may have looked up another key.
    if (shape === undefined) this.lastShape = undefined;
    return found;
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
  entryFor(key: Key, hash: number, Sort: typeof KeyedEntry = KeyedEntry): KeyedEntry {
    return new Sort(this, this.owner, hash, this.lastShape ?? snapshot(key));
  }

  /** Puts in an entry whose build has begun. */
  add(entry: KeyedEntry): void {
    this.misses++;
    this.table.add(entry);
  }

  /** The entries that invalidation must reach: all of them, or one key's. */
  entries(key?: Key): KeyedEntry[] {
    if (!key) return this.table.rows();
    const entry = this.find(key, this.hashOf(key));
    return entry ? [entry] : [];
  }

  nameOf(entry: KeyedEntry): string {
    return print(entry.key);
  }

  admit(entry: KeyedEntry): void {
    this.size++;
    joinRing(this.owner.ring, entry);
  }

  vacate(entry: KeyedEntry): void {
    if (entry.state === "ready") this.size--;
    this.table.remove(entry);
  }
}
