import { now } from "../graph/clock";
import type { Entry } from "../graph/entry";
import { KeyedEntry } from "./cache";

/** The entry of a cache that is bounded by size or time. Other caches use `KeyedEntry`, which takes less memory. */
export class MeasuredEntry extends KeyedEntry {
  size = 0;
  /** When its age takes it out of the cache. */
  dueAt = 0;
  usedAt = 0;
  /** Its links if the schedule is a list, and its index if that is a heap. */
  older: MeasuredEntry | undefined = undefined;
  newer: MeasuredEntry | undefined = undefined;
  place = 0;
}

/** How many ms it may take until a caller who is told of a value asks for it. */
const TIME_TO_ASK = 50;

/** When a ready entry's `ttl` ends, by the clock of `now()`. */
export function freshUntilOf(entry: Entry): number {
  const { dueAt = Infinity, freshUntil = dueAt } = entry as { dueAt?: number; freshUntil?: number };
  return freshUntil;
}

/** Whether a get that comes in a moment would find the entry past its `ttl`. */
export function isAboutToExpire(entry: Entry): boolean {
  return freshUntilOf(entry) < now() + TIME_TO_ASK;
}

/** A cache's ready entries, in the order in which they are due. */
export interface Schedule {
  readonly first: MeasuredEntry | undefined;
  add(entry: MeasuredEntry): void;
  remove(entry: MeasuredEntry): void;
}
