// The orders in which a budget evicts. Each lists only the values that nothing holds, so its first can always go.

import type { KeyedEntry } from "../../kernel/caches/cache";
import { Heap, type HeapItem } from "../../kernel/caches/heap";
import type { Linked } from "../../kernel/caches/linked-list";

/**
 * How a value counts. One that is "surplus" is held, and would not fit even if all that can be evicted were, so nothing
 * is evicted for it.
 */
export type Standing = "uncounted" | "surplus" | "held" | "evictable";

/** A value's record in a budget. It is apart from the entry, whose own links are in use for its cache's expiries. */
export class Share implements Linked<Share>, HeapItem {
  standing: Standing = "uncounted";
  size = 0;
  older: Share | undefined = undefined;
  newer: Share | undefined = undefined;
  /** The rest is for `costOf`. `dueAt` is the value's worth, under the name by which a heap sorts. */
  dueAt = 0;
  place = 0;
  /** Grows with each use of any value, to break ties. */
  lastUse = 0;
  uses = 1;
  cost = 0;
  startedAt: number | undefined = undefined;
  buildMs = 0;

  constructor(readonly entry: KeyedEntry) {}
}

/** Evictable values, with the next to go first. A `LinkedList` is the order of least recent use. */
export interface Order {
  readonly first: Share | undefined;
  /** Lists a value that has just been used or released. */
  add(share: Share): void;
  remove(share: Share): void;
  /** Hears of a value that is about to be evicted. */
  onEvict?(share: Share): void;
}

/**
 * Greedy-Dual-Size-Frequency (Cherkasova). A value's worth is its uses times its cost for each unit of size, on top of
 * a floor. Each eviction raises the floor to the worth of what went. So values that are no longer used sink in
 * comparison, and go in the end, however dear they were.
 */
export class CostOrder extends Heap<Share> implements Order {
  private floor = 0;
  private useCount = 0;

  override add(share: Share): void {
    const { uses, cost, size } = share;
    // Evicting a value of size 0 frees nothing.
    share.dueAt = size === 0 ? Infinity : this.floor + (uses * cost) / size;
    this.useCount++;
    share.lastUse = this.useCount;
    super.add(share);
  }

  onEvict({ dueAt }: Share): void {
    if (dueAt < Infinity) this.floor = dueAt;
  }

  protected override precedes(a: Share, b: Share): boolean {
    return a.dueAt < b.dueAt || (a.dueAt === b.dueAt && a.lastUse < b.lastUse);
  }
}
