import { KeyedEntry } from "./cache";

/** The entry of a cache that goes by size or time. Other caches save the room. */
export class MeasuredEntry extends KeyedEntry {
  size = 0;
  /** When its age takes it out of the cache. */
  dueAt = 0;
  usedAt = 0;
  older: MeasuredEntry | undefined = undefined;
  newer: MeasuredEntry | undefined = undefined;
}

/** A cache's ready entries, in the order in which they are due. */
export interface Schedule {
  readonly first: MeasuredEntry | undefined;
  add(entry: MeasuredEntry): void;
  remove(entry: MeasuredEntry): void;
}

/** Entries in the order of their builds. With one ttl for all, that is also the order in which they expire. */
export class Timeline implements Schedule {
  first: MeasuredEntry | undefined = undefined;
  private last: MeasuredEntry | undefined = undefined;

  add(entry: MeasuredEntry): void {
    entry.older = this.last;
    if (this.last) this.last.newer = entry;
    else this.first = entry;
    this.last = entry;
  }

  remove(entry: MeasuredEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.first = newer;
    if (newer) newer.older = older;
    else this.last = older;
    entry.older = entry.newer = undefined;
  }
}
