// W-TinyLFU (Einziger, Friedman and Manes), with a window whose size is steered by what it and the main area evict.
//
// A new entry starts in the window, which is in order of use. When it leaves that, it must have been asked for more
// often than the main area's next victim to take that one's place. So a scan passes through without flushing anything.
// The main area has two parts: an entry is on probation until it is used again, and is then protected.
import { EvictionPolicy } from "../declare/provider";
import type { Bounds } from "../declare/recipe";
import type { Owner } from "../lifetime/entry";
import type { BoundedCache, Policy } from "./bounded-cache";
import type { KeyedEntry } from "./cache";
import { Sketch } from "./sketch";
import { Ghosts, Rival } from "./steering";

const PROTECTED_SHARE = 0.8;
const FIRST_WINDOW_SHARE = 0.01;

interface Ranked extends KeyedEntry {
  area: Area | undefined;
  before: Ranked | undefined;
  after: Ranked | undefined;
}

/** A part of the cache. It counts all its entries, and lists those that nothing holds, least recently used first. */
class Area {
  size = 0;
  first: Ranked | undefined = undefined;
  private last: Ranked | undefined = undefined;

  /** Makes the entry its most recently used. */
  take(entry: Ranked): void {
    entry.area?.drop(entry);
    entry.area = this;
    this.size++;
    if (entry.holders !== undefined) return;
    entry.before = this.last;
    if (this.last) this.last.after = entry;
    else this.first = entry;
    this.last = entry;
  }

  drop(entry: Ranked): void {
    const { before, after } = entry;
    entry.area = entry.before = entry.after = undefined;
    this.size--;
    if (before === undefined && this.first !== entry) return;
    if (before) before.after = after;
    else this.first = after;
    if (after) after.before = before;
    else this.last = before;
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
    // A miss that a larger window would have spared makes it larger, and likewise for the main area.
    const change =
      Number(this.leftWindow.take(hash)) - Number(this.leftMain.take(hash)) + this.rival.play(hash, false, size);
    this.windowShare = Math.min(Math.max(this.windowShare + change / (size + 1), 0), 1);
    // Until the cache is full, and as the window shrinks, its oldest entry moves on without a contest.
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

function withRank(Sort: typeof KeyedEntry): typeof KeyedEntry {
  return class extends Sort implements Ranked {
    area: Area | undefined = undefined;
    before: Ranked | undefined = undefined;
    after: Ranked | undefined = undefined;
  };
}

function withRanking(Base: typeof BoundedCache): typeof BoundedCache {
  const sorts = new Map<unknown, typeof KeyedEntry>();
  return class extends Base {
    private readonly ranking = new Ranking(this.bounds.max);

    constructor(owner: Owner, bounds: Bounds) {
      super(owner, bounds);
      if (!sorts.has(this.Sort)) sorts.set(this.Sort, withRank(this.Sort));
      this.Sort = sorts.get(this.Sort) as typeof KeyedEntry;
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

    override held(entry: Ranked): void {
      entry.area?.take(entry);
      super.held(entry);
    }

    override freed(entry: Ranked): void {
      entry.area?.take(entry);
      super.freed(entry);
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

/** A `policy` that evicts by how often values are used as well as how lately, so that scans and loops do not flush a cache. */
export const adaptive: EvictionPolicy = /* @__PURE__ */ new Adaptive();
