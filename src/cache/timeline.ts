import { KeyedEntry } from "./cache";

/** The entry of a cache that goes by size or time. Other caches save the room. */
export class MeasuredEntry extends KeyedEntry {
  size = 0;
  builtAt = 0;
  usedAt = 0;
  older: MeasuredEntry | undefined = undefined;
  newer: MeasuredEntry | undefined = undefined;
}

/** Entries in the order of their builds. With one ttl for all, that is also the order in which they expire. */
export class Timeline {
  oldest: MeasuredEntry | undefined = undefined;
  private newest: MeasuredEntry | undefined = undefined;

  add(entry: MeasuredEntry): void {
    entry.older = this.newest;
    if (this.newest) this.newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
  }

  remove(entry: MeasuredEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    entry.older = entry.newer = undefined;
  }
}
