// A cache that evicts. An entry is held while it has a dependent, such as a lease, and a held entry is never evicted.
// Each entry that has its value is in one of three lists, which `graph/edges.ts` draws:
//
//   the scope's ownedEntries   held
//   unheld                     not held, least recently used first: eviction takes from the front
//   overdue                    not held, and expired or too large: all go at the next sweep
//
// The lru-cache package is not used. It cannot pin an entry, so each eviction would have to skip the leased ones, and
// it needs a Map key for each entry.

import { amountFrom } from "../../declare/arguments";
import type { Key } from "../../declare/dependency";
import type { Bounds } from "../../declare/recipe";
import { hashOf, keyOf } from "../../values/reading";
import { now } from "../graph/clock";
import { discardRemoved, release } from "../graph/disposal";
import { leaveList, moveToEnd } from "../graph/edges";
import { Entry, NO_SLOT, type BaseScope, type Eviction } from "../graph/entry";
import { announceSuccessor } from "../graph/invalidation";
import { emitRemoval } from "../graph/report";
import { expire } from "../graph/states";
import { Alarm } from "./alarm";
import { Cache, KeyedEntry } from "./cache";
import { ExpiredEntries } from "./expired-entries";
import { LinkedList } from "./linked-list";
import { isAboutToExpire, MeasuredEntry, type Schedule } from "./measured-entry";

/** The oldest entry in one of a cache's own lists. */
function firstIn(anchor: Entry): KeyedEntry | undefined {
  return anchor.next === anchor ? undefined : (anchor.next as KeyedEntry);
}

/** Whether the entry depends on a value of a bounded cache, or on a transient, which may depend on one in turn. */
function holdsEvictable(entry: Entry): boolean {
  let edge = entry.dependencies;
  while (edge && edge.to.slot.keeps && !edge.to.slot.eviction) edge = edge.nextDependency;
  return edge !== undefined;
}

/** A cache with `max`, `maxSize`, `ttl` or `idle`. */
export class BoundedCache extends Cache implements Eviction {
  override readonly eviction: Eviction = this;
  /** The anchor of the ready entries that nothing holds, least recently used first. */
  private readonly unheld: Entry;
  /** The anchor of the entries that nothing holds and that cannot stay. They go at the next sweep. */
  private readonly overdue: Entry;
  readonly lists: readonly Entry[];
  /** With one ttl for all, entries expire in the order in which they were built, so a list is enough. */
  protected schedule: Schedule = new LinkedList<MeasuredEntry>();
  protected readonly expired = new ExpiredEntries();
  protected readonly alarm = new Alarm(() => this.sweep());
  protected readonly timed: boolean;
  /** Whether a get must move its entry to the end of `unheld`. */
  protected keepsOrder = true;
  /**
   * The ready entries that would not fit even if all that can be evicted were. They are left out of the totals, so that
   * they do not push other entries out, and they stay only while they are held.
   */
  private readonly surplus = new Set<Entry>();
  /** The total size of the ready entries that are not surplus, and of the held ones among them. */
  private totalSize = 0;
  private heldSize = 0;
  /** Whether one of its values may hold another. If so, an eviction can free held entries, and so make more room. */
  protected isNested = false;
  protected stopped = false;

  constructor(
    owner: BaseScope,
    protected readonly bounds: Bounds,
  ) {
    super(owner);
    this.unheld = new Entry(NO_SLOT, owner);
    this.overdue = new Entry(NO_SLOT, owner);
    this.lists = [this.unheld, this.overdue];
    this.timed = bounds.ttl < Infinity || bounds.idle < Infinity || bounds.expiry !== undefined;
    this.EntryClass = this.timed || bounds.sizeOf ? MeasuredEntry : KeyedEntry;
  }

  override touch(entry: KeyedEntry): boolean {
    if (this.stopped) return super.touch(entry);
    if (this.timed && entry instanceof MeasuredEntry) {
      const time = now();
      if (this.isPastTime(entry, time)) {
        this.remove(entry, "expired");
        return false;
      }
      entry.usedAt = time;
      this.alarm.check(time);
    }
    if (this.keepsOrder && entry.dependents === undefined && !this.isSurplus(entry)) moveToEnd(this.unheld, entry);
    return super.touch(entry);
  }

  override isFresh(entry: KeyedEntry): boolean {
    return super.isFresh(entry) && !(entry instanceof MeasuredEntry && this.isPastTime(entry, now()));
  }

  override entries(key?: Key): KeyedEntry[] {
    if (!key) return [...super.entries(), ...this.expired];
    const reading = this.read(key);
    return super.entries(key).concat(this.expired.of(keyOf(reading), hashOf(reading)));
  }

  override *everyEntry(): Generator<KeyedEntry> {
    yield* super.everyEntry();
    yield* this.expired;
  }

  measure(entry: KeyedEntry): void {
    if (!(entry instanceof MeasuredEntry)) return;
    const { sizeOf, ttl } = this.bounds;
    entry.size = sizeOf ? amountFrom("sizeOf", sizeOf(entry.value, entry.keyToShare())) : 0;
    if (this.timed) entry.usedAt = now();
    entry.dueAt = this.timed ? entry.usedAt + ttl : Infinity;
  }

  override admit(entry: KeyedEntry): void {
    if (entry instanceof MeasuredEntry) {
      this.schedule.add(entry);
      if (this.bounds.sizeOf) this.isNested ||= holdsEvictable(entry);
      this.takeRoomFor(entry);
    }
    super.admit(entry);
    const predecessors = this.expired.supersede(entry);
    this.sweep();
    if (predecessors) for (const expired of predecessors) announceSuccessor(expired, isAboutToExpire(entry));
  }

  override renew(entry: KeyedEntry, rebuilt: KeyedEntry): void {
    this.vacate(entry);
    if (entry instanceof MeasuredEntry && rebuilt instanceof MeasuredEntry) {
      // The very same object may have been changed in place. The size of another says nothing of this one's.
      if (entry.value === rebuilt.value) entry.size = rebuilt.size;
      entry.usedAt = rebuilt.usedAt;
      entry.dueAt = rebuilt.dueAt;
    }
    this.add(entry);
    this.admit(entry);
  }

  override vacate(entry: KeyedEntry): void {
    if (entry.dependents === undefined) leaveList(entry);
    if (entry.state === "expired") return this.expired.remove(entry);
    if (entry.state === "ready" && entry instanceof MeasuredEntry) {
      this.schedule.remove(entry);
      if (!this.surplus.delete(entry)) this.count(-entry.size, entry.dependents ? -entry.size : 0);
    }
    super.vacate(entry);
  }

  onHeld(entry: KeyedEntry): void {
    // A closing scope has taken over every entry, and is sorting its list for disposal. A move would upset that order.
    if (this.stopped) return;
    moveToEnd(this.owner.ownedEntries, entry);
    if (entry.state === "ready" && entry instanceof MeasuredEntry && !this.isSurplus(entry)) this.count(0, entry.size);
  }

  onFreed(entry: KeyedEntry): void {
    if (this.stopped) return;
    if (entry.state === "ready" && entry instanceof MeasuredEntry) {
      if (this.timed) entry.usedAt = now();
      if (!this.isSurplus(entry)) this.count(0, -entry.size);
      else if (this.hasRoomFor(entry) && this.surplus.delete(entry)) this.count(entry.size, 0);
    }
    moveToEnd(entry.state === "expired" || this.isSurplus(entry) ? this.overdue : this.unheld, entry);
    this.setAlarm();
  }

  onReleased(entry: KeyedEntry): void {
    this.onFreed(entry);
    this.sweep();
  }

  private sweep(): void {
    const time = this.timed ? now() : 0;
    this.removeExcess(time);
    this.alarm.check(time);
    this.setAlarm();
  }

  /** Removes what is over the bounds or past its time. */
  protected removeExcess(time: number): void {
    const { idle } = this.bounds;
    for (let entry = firstIn(this.overdue); entry; entry = firstIn(this.overdue)) {
      if (entry.state === "expired") release(entry);
      else this.remove(entry, "evicted");
    }
    for (let entry = this.schedule.first; entry && entry.dueAt <= time; entry = this.schedule.first) {
      if (this.stopped) break;
      this.remove(entry, "expired");
    }
    for (let entry = firstIn(this.unheld); entry; entry = firstIn(this.unheld)) {
      if (entry instanceof MeasuredEntry && entry.usedAt + idle <= time) this.remove(entry, "expired");
      else if (this.isOverfull()) this.remove(this.victim(entry), "evicted");
      else break;
    }
  }

  stop(): void {
    for (const anchor of this.lists) {
      for (let entry = firstIn(anchor); entry; entry = firstIn(anchor)) this.onHeld(entry);
    }
    this.stopped = true;
    this.alarm.stop();
  }

  /** Chooses the entry to evict, among those that are not held. */
  protected victim(leastRecentlyUsed: KeyedEntry): KeyedEntry {
    return leastRecentlyUsed;
  }

  protected isSurplus(entry: Entry): boolean {
    return this.surplus.size > 0 && this.surplus.has(entry);
  }

  /** Counts a new entry, which is held, toward the bounds. */
  protected takeRoomFor(entry: MeasuredEntry): void {
    if (this.hasRoomFor(entry)) this.count(entry.size, entry.size);
    else this.surplus.add(entry);
  }

  /** Whether evicting all that can be evicted would make room for an entry that is not yet counted. */
  protected hasRoomFor({ size }: MeasuredEntry): boolean {
    return size + (this.isNested ? 0 : this.heldSize) <= this.bounds.maxSize;
  }

  private count(total: number, held: number): void {
    // Adding and subtracting fractional sizes leaves rounding errors, which could keep an empty cache over its bound.
    const isEmpty = this.schedule.first === undefined;
    this.totalSize = isEmpty ? 0 : this.totalSize + total;
    this.heldSize = isEmpty ? 0 : this.heldSize + held;
  }

  private isOverfull(): boolean {
    return this.size - this.surplus.size > this.bounds.max || this.totalSize > this.bounds.maxSize;
  }

  /**
   * Whether the entry is past its time. `idle: 0` does not count here, so that two gets in a row still share a value.
   * Such a value goes at the next sweep, which a release, a build or the timer starts.
   */
  protected isPastTime(entry: MeasuredEntry, time: number): boolean {
    const { idle } = this.bounds;
    return entry.dueAt <= time || (idle > 0 && !entry.dependents && entry.usedAt + idle <= time);
  }

  /** Takes out a ready entry. One that is held must have expired. */
  remove(entry: KeyedEntry, reason: "evicted" | "expired"): void {
    const isHeld = entry.dependents !== undefined;
    this.vacate(entry);
    this.evictions++;
    if (isHeld) {
      expire(entry);
      this.expired.add(entry);
    } else {
      discardRemoved(entry, reason);
    }
    emitRemoval(entry, reason);
  }

  private setAlarm(): void {
    if (this.stopped) return;
    const entry = firstIn(this.unheld);
    if (firstIn(this.overdue) || (entry && this.isOverfull())) this.alarm.fireBy(0);
    if (!this.timed) return;
    if (entry instanceof MeasuredEntry) this.alarm.fireBy(entry.usedAt + this.bounds.idle);
    if (this.schedule.first) this.alarm.fireBy(this.schedule.first.dueAt);
  }
}

/** What a bounded cache needs of `Bounds.policy`. The public types hide this. */
export interface Policy {
  /** The subclass of a cache that chooses its victims by this policy. */
  extend(base: typeof BoundedCache): typeof BoundedCache;
}
