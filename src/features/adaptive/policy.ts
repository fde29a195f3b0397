// W-TinyLFU (Einziger, Friedman and Manes), with a window whose size is steered by what it and the main area evict.
//
// A new entry starts in the window, a small area that is kept in order of use. To move on from there to the main area
// of a full cache, it must have been asked for more often than the entry that it would push out. So a scan of keys that
// are each used once evicts little from the main area. That area has two parts: an entry is on probation until it is
// used again, and is then protected.
//
//   new --> window --> probation --used again--> protected
//                          ^------ when too large ---+

import { EvictionPolicy } from "../../declare/provider";
import type { Bounds } from "../../declare/recipe";
import type { BoundedCache, Policy } from "../../kernel/caches/bounded-cache";
import type { KeyedEntry } from "../../kernel/caches/cache";
import { Heap } from "../../kernel/caches/heap";
import { LinkedList, type Linked } from "../../kernel/caches/linked-list";
import type { MeasuredEntry } from "../../kernel/caches/measured-entry";
import type { BaseScope } from "../../kernel/graph/entry";
import { Sketch } from "./sketch";
import { Ghosts, Rival } from "./window-size";

const PROTECTED_SHARE = 0.8;
const FIRST_WINDOW_SHARE = 0.01;

interface Ranked extends KeyedEntry, Linked<Ranked> {
  area: Area | undefined;
}

/** A part of the cache. It counts all its entries, and lists those that nothing holds, least recently used first. */
class Area extends LinkedList<Ranked> {
  size = 0;

  /** Moves the entry here, as the most recently used. */
  take(entry: Ranked): void {
    entry.area?.drop(entry);
    entry.area = this;
    this.size++;
    if (entry.dependents === undefined) this.add(entry);
  }

  drop(entry: Ranked): void {
    entry.area = undefined;
    this.size--;
    this.remove(entry);
  }
}

/** The order of one cache's entries. */
class Ranking {
  private readonly window = new Area();
  private readonly probation = new Area();
  private readonly protected = new Area();
  private readonly sketch = new Sketch();
  private readonly rival = new Rival();
  /** How many entries the sketch and the ghosts have room for. They grow with the cache, which may never fill. */
  private room = 1;
  private leftWindow = new Ghosts(1);
  private leftMain = new Ghosts(1);
  private windowShare = FIRST_WINDOW_SHARE;

  constructor(private readonly max: number) {}

  private get size(): number {
    return this.window.size + this.probation.size + this.protected.size;
  }

  admit(entry: Ranked): void {
    const { window, size } = this;
    const { hash } = entry;
    if (size >= this.room && this.room < this.max) this.grow();
    this.sketch.count(hash);
    // If the window evicted this key lately, a larger window would have avoided the miss, so the window grows. If the
    // main area did, the window shrinks. It also grows if plain least-recently-used eviction would have done better.
    const change =
      Number(this.leftWindow.take(hash)) - Number(this.leftMain.take(hash)) + this.rival.play(hash, false, size);
    this.windowShare = Math.min(Math.max(this.windowShare + change / (size + 1), 0), 1);
    // While the cache is filling, or after the window has shrunk, the window is over its size with nothing being
    // evicted. Its oldest entry then moves to the main area with no comparison of frequencies.
    if (window.first && window.size > Math.max(this.windowShare * size, 1) + 1) this.probation.take(window.first);
    window.take(entry);
  }

  use(entry: Ranked): void {
    this.sketch.count(entry.hash);
    this.rival.play(entry.hash, true, this.size);
    if (entry.area !== this.probation) return entry.area?.take(entry);
    this.protected.take(entry);
    this.trimProtected();
  }

  /** Chooses among the entries that nothing holds. */
  victim(): Ranked | undefined {
    const { window, probation, sketch } = this;
    this.trimProtected();
    const resident = probation.first ?? this.protected.first;
    const candidate = !resident || window.size > this.windowShare * this.size ? window.first : undefined;
    if (candidate && (!resident || sketch.frequency(candidate.hash) <= sketch.frequency(resident.hash))) {
      this.leftWindow.add(candidate.hash);
      return candidate;
    }
    if (candidate) probation.take(candidate);
    if (resident) this.leftMain.add(resident.hash);
    return resident;
  }

  private trimProtected(): void {
    const { first, size } = this.protected;
    if (first && size > PROTECTED_SHARE * (1 - this.windowShare) * this.size) this.probation.take(first);
  }

  private grow(): void {
    this.room = Math.min(Math.ceil(this.room * 1.25), this.max);
    this.sketch.resize(this.room);
    this.leftWindow = new Ghosts(this.room);
    this.leftMain = new Ghosts(this.room);
  }
}

function withRank(EntryClass: typeof KeyedEntry): typeof KeyedEntry {
  return class extends EntryClass implements Ranked {
    area: Area | undefined = undefined;
    older: Ranked | undefined = undefined;
    newer: Ranked | undefined = undefined;
  };
}

function withRanking(Base: typeof BoundedCache): typeof BoundedCache {
  const entryClasses = new Map<unknown, typeof KeyedEntry>();
  return class extends Base {
    private readonly ranking = new Ranking(this.bounds.max);

    constructor(owner: BaseScope, bounds: Bounds) {
      super(owner, bounds);
      // The ranking has its own order of eviction. The cache's matters only for finding idle entries.
      this.keepsOrder = this.timed;
      // The areas use each entry's `older` and `newer` links, so the schedule of expiries must be a heap and not a
      // list.
      this.schedule = new Heap<MeasuredEntry>();
      if (!entryClasses.has(this.EntryClass)) entryClasses.set(this.EntryClass, withRank(this.EntryClass));
      this.EntryClass = entryClasses.get(this.EntryClass) as typeof KeyedEntry;
    }

    override touch(entry: Ranked): boolean {
      if (!super.touch(entry)) return false;
      this.ranking.use(entry);
      return true;
    }

    override admit(entry: Ranked): void {
      this.ranking.admit(entry);
      super.admit(entry);
    }

    override vacate(entry: Ranked): void {
      entry.area?.drop(entry);
      super.vacate(entry);
    }

    override onHeld(entry: Ranked): void {
      entry.area?.take(entry);
      super.onHeld(entry);
    }

    override onFreed(entry: Ranked): void {
      entry.area?.take(entry);
      super.onFreed(entry);
    }

    protected override victim(leastRecentlyUsed: KeyedEntry): KeyedEntry {
      return this.ranking.victim() ?? leastRecentlyUsed;
    }
  };
}

class Adaptive extends EvictionPolicy implements Policy {
  private readonly subclasses = new Map<unknown, typeof BoundedCache>();

  extend(base: typeof BoundedCache): typeof BoundedCache {
    if (!this.subclasses.has(base)) this.subclasses.set(base, withRanking(base));
    return this.subclasses.get(base) as typeof BoundedCache;
  }
}

/**
 * A `policy` that evicts by how often values are used as well as how lately, so that scans and loops do not flush a
 * cache.
 */
export const adaptive: EvictionPolicy = /* @__PURE__ */ new Adaptive();
