import type { Key } from "../declare/dependency";
import { Entry, type Eviction, type Home, type Owner } from "../lifetime/entry";
import { joinRing } from "../lifetime/links";
import { hashValue } from "../values/hash";
import { print } from "../values/print";
import { snapshot } from "../values/snapshot";
import { Table, type Row } from "../values/table";

/** The entry for a key. In a cache, its key is a copy that no user's code is given. */
export class KeyedEntry extends Entry implements Row<KeyedEntry> {
  nextInBucket: KeyedEntry | undefined = undefined;

  constructor(
    home: Home,
    owner: Owner,
    readonly key: Key,
    readonly hash: number,
  ) {
    super(home, owner);
  }

  /** A key that a generator is free to change or keep. */
  keyForGenerator(): Key {
    return this.home instanceof Cache ? this.home.copyOf(this.key) : this.key;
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

  constructor(protected readonly owner: Owner) {}

  hashOf(key: Key): number {
    return hashValue(key);
  }

  copyOf(key: Key): Key {
    return snapshot(key);
  }

  /** The key's entry, whether it is ready or not. It does not count as a use. */
  find(key: Key, hash: number): KeyedEntry | undefined {
    return this.table.find(key, hash);
  }

  /** The entry that a get of the key is served from, if there is one. */
  use(key: Key, hash: number): KeyedEntry | undefined {
    const entry = this.find(key, hash);
    if (entry !== undefined) this.hits++;
    return entry;
  }

  /** Whether a get would deliver the entry's value now. */
  isFresh(entry: KeyedEntry): boolean {
    return entry.state === "ready";
  }

  /** A new entry for the key, not yet in the table. */
  entryFor(key: Key, hash: number): KeyedEntry {
    return new KeyedEntry(this, this.owner, this.copyOf(key), hash);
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
