import { equalValues } from "../../values/equal";
import { Table } from "../../values/table";
import type { KeyedEntry } from "./cache";

/**
 * A cache's entries that have expired but still have dependents. Invalidation must reach what was built from them.
 * One key may have very many, each kept by its own dependents. They are split in two groups, so that building the key
 * again looks only at the latest.
 */
export class ExpiredEntries {
  /** Those that no newer value has followed yet. A key seldom has more than one. */
  private readonly latest = new Table<KeyedEntry>();
  /** The others, by their hashes. */
  private readonly superseded = new Map<number, Set<KeyedEntry>>();

  add(entry: KeyedEntry): void {
    this.latest.add(entry);
  }

  remove(entry: KeyedEntry): void {
    const alike = this.superseded.get(entry.hash);
    if (!alike?.delete(entry)) this.latest.remove(entry);
    else if (alike.size === 0) this.superseded.delete(entry.hash);
  }

  /** Notes that a key has a new value. Gives its expired entries that had no successor until now. */
  supersede(successor: KeyedEntry): KeyedEntry[] | undefined {
    if (this.latest.size === 0) return undefined;
    const entries = this.latest.findAll(successor.key, successor.hash);
    for (const entry of entries) {
      this.latest.remove(entry);
      this.superseded.set(entry.hash, (this.superseded.get(entry.hash) ?? new Set()).add(entry));
    }
    return entries;
  }

  /** All those of one key. */
  of(key: object, hash: number): KeyedEntry[] {
    const older = [...(this.superseded.get(hash) ?? [])].filter((entry) => equalValues(entry.key, key));
    return this.latest.findAll(key, hash).concat(older);
  }

  *[Symbol.iterator](): Generator<KeyedEntry> {
    yield* this.latest;
    for (const alike of this.superseded.values()) yield* alike;
  }
}
