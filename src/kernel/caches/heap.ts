/** What a `Heap` orders. `place` is its index in the heap, so that it can be removed with no search. */
export interface HeapItem {
  readonly dueAt: number;
  place: number;
}

/** A binary heap, with what is due soonest on top. */
export class Heap<T extends HeapItem> {
  private readonly items: T[] = [];

  get first(): T | undefined {
    return this.items[0];
  }

  add(item: T): void {
    this.sift(item, this.items.push(item) - 1);
  }

  remove(item: T): void {
    const last = this.items.pop() as T;
    if (last !== item) this.sift(last, item.place);
  }

  /** Puts the item in a vacant place, or as far up or down from there as it belongs. */
  private sift(item: T, vacant: number): void {
    const { items } = this;
    const dueAt = (place: number): number => items[place]?.dueAt ?? Infinity;
    for (;;) {
      const parent = (vacant - 1) >> 1;
      const child = 2 * vacant + (dueAt(2 * vacant + 2) < dueAt(2 * vacant + 1) ? 2 : 1);
      const next = vacant > 0 && item.dueAt < dueAt(parent) ? parent : child;
      if (next === child && dueAt(child) >= item.dueAt) break;
      this.put(items[next] as T, vacant);
      vacant = next;
    }
    this.put(item, vacant);
  }

  private put(item: T, place: number): void {
    this.items[place] = item;
    item.place = place;
  }
}
