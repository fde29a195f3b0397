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

  /** Whether `a` must come out before `b`. */
  protected precedes(a: T, b: T): boolean {
    return a.dueAt < b.dueAt;
  }

  /** Puts the item in a vacant place, or as far up or down from there as it belongs. */
  private sift(item: T, vacant: number): void {
    const { items } = this;
    for (;;) {
      const parent = vacant > 0 ? items[(vacant - 1) >> 1] : undefined;
      const left = items[2 * vacant + 1];
      const right = items[2 * vacant + 2];
      const child = left && right && this.precedes(right, left) ? right : left;
      const next = parent && this.precedes(item, parent) ? parent : child;
      if (next === undefined || (next === child && !this.precedes(next, item))) break;
      const { place } = next;
      this.put(next, vacant);
      vacant = place;
    }
    this.put(item, vacant);
  }

  private put(item: T, place: number): void {
    this.items[place] = item;
    item.place = place;
  }
}
