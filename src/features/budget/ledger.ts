// The totals of one budget. It follows the rules of a cache's own `maxSize`, in `bounded-cache.ts`. It knows values and
// no caches, so its work does not grow with their number.

import type { Callable } from "../../declare/recipe";
import type { BoundedCache } from "../../kernel/caches/bounded-cache";
import { LinkedList } from "../../kernel/caches/linked-list";
import { CostOrder, type Order, type Share, type Standing } from "./orders";

/** A sum of sizes. */
class Total {
  size = 0;
  private count = 0;

  /** Counts a size in, out or neither, as `change` is 1, -1 or 0. */
  change(size: number, change: number): void {
    this.count += change;
    // Adding and subtracting fractional sizes leaves rounding errors, which could keep an empty budget over its bound.
    this.size = this.count === 0 ? 0 : this.size + change * size;
  }
}

function isCounted(standing: Standing): boolean {
  return standing === "held" || standing === "evictable";
}

/** The state behind a `Budget`. */
export class Ledger {
  /** Whether one of its values may hold another. If so, an eviction can free held values, and so make more room. */
  isNested = false;
  /** The held and the evictable values, the held ones alone, and the surplus ones. */
  private readonly counted = new Total();
  private readonly held = new Total();
  private readonly surplus = new Total();
  private readonly order: Order;

  constructor(
    public maxSize: number,
    readonly costOf: Callable | undefined,
  ) {
    this.order = costOf ? new CostOrder() : new LinkedList<Share>();
  }

  get size(): number {
    return this.counted.size + this.surplus.size;
  }

  /** The value to evict next, if the budget is over its bound and has one that can go. */
  get victim(): Share | undefined {
    return this.counted.size > this.maxSize ? this.order.first : undefined;
  }

  /** Whether evicting all that can be evicted would make room for a value that is not yet counted. */
  hasRoomFor(size: number): boolean {
    return size + (this.isNested ? 0 : this.held.size) <= this.maxSize;
  }

  /** Changes how a value counts. It runs none of a user's code. */
  move(share: Share, to: Standing): void {
    const { standing: from, size } = share;
    if (from === to) return;
    share.standing = to;
    this.counted.change(size, Number(isCounted(to)) - Number(isCounted(from)));
    this.held.change(size, Number(to === "held") - Number(from === "held"));
    this.surplus.change(size, Number(to === "surplus") - Number(from === "surplus"));
    if (from === "evictable") this.order.remove(share);
    if (to === "evictable") this.order.add(share);
  }

  /** Counts a get of a value. */
  use(share: Share): void {
    share.uses++;
    if (share.standing !== "evictable") return;
    this.order.remove(share);
    this.order.add(share);
  }

  /** Evicts from any of its caches until it is within its bound, or all that is left is held. */
  evict(): void {
    for (let share = this.victim; share; share = this.victim) {
      this.order.onEvict?.(share);
      (share.entry.slot as BoundedCache).remove(share.entry, "evicted");
    }
  }
}
