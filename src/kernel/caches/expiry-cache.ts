// A cache in which each value has its own time of expiry, or may be served stale while a refresh builds the next.

import { mustReturn } from "../../declare/arguments";
import type { ExpiryOptions } from "../../declare/recipe";
import { ignore, soon } from "../../values/promises";
import { now } from "../graph/clock";
import { release } from "../graph/disposal";
import { dependentsOf } from "../graph/edges";
import { replacementOf, type Edge, type Entry } from "../graph/entry";
import { emitRemoval } from "../graph/report";
import { expire } from "../graph/states";
import { BoundedCache } from "./bounded-cache";
import type { KeyedEntry } from "./cache";
import { isSupport } from "./carry-over";
import { Heap } from "./heap";
import { freshUntilOf, MeasuredEntry, type Schedule } from "./measured-entry";

/** How many milliseconds to leave between attempts to replace a stale value. */
export const RETRY_AFTER = 1000;

/** When a value expires, by the clock of `now()` and by the wall clock, whichever says so first. */
interface Expiry {
  freshUntil: number;
  wallUntil: number;
}

const NEVER: Expiry = { freshUntil: Infinity, wallUntil: Infinity };

class ExpiryEntry extends MeasuredEntry implements Expiry {
  freshUntil = Infinity;
  wallUntil = Infinity;

  /** The time before which no refresh starts. */
  refreshAt = 0;
}

/** For an entry whose expiry was decided elsewhere, as by another process: that time, by the wall clock. */
export const givenExpiries = new WeakMap<Entry, number>();

/** The earliest expiry in and under each entry that has been asked about, so that no entry is walked twice. */
const expiries = new WeakMap<Entry, Expiry>();

/** The earliest expiry of what the entry was built from, at any depth. */
function inheritedExpiry(top: Entry): Expiry {
  const stack: [entry: Entry, next: Edge | undefined, earliest: Expiry][] = [];
  const descend = (entry: Entry): number => {
    const freshUntil = entry === top ? Infinity : freshUntilOf(entry);
    const wallUntil = entry !== top && entry instanceof ExpiryEntry ? entry.wallUntil : Infinity;
    return stack.push([entry, entry.dependencies, { freshUntil, wallUntil }]);
  };
  descend(top);
  for (;;) {
    const frame = stack.at(-1) as (typeof stack)[number];
    const [entry, edge, earliest] = frame;
    // A support entry has the old dependencies of an object that a refresh gave again. The refresh found the object
    // still good, so it must not inherit their expiry, which may have passed.
    const known = edge && (isSupport(edge.to) ? NEVER : expiries.get(edge.to));
    if (known) {
      earliest.freshUntil = Math.min(earliest.freshUntil, known.freshUntil);
      earliest.wallUntil = Math.min(earliest.wallUntil, known.wallUntil);
      frame[1] = edge.nextDependency;
    } else if (edge) {
      descend(edge.to);
    } else if (entry === top) {
      return earliest;
    } else {
      expiries.set(entry, earliest);
      stack.pop();
    }
  }
}

/** Forgets what was worked out from the entry's expiry and dependencies, which are about to change. */
export function forgetExpiry(changed: Entry): void {
  const entries = [changed];
  for (let entry = entries.pop(); entry; entry = entries.pop()) {
    if (!expiries.delete(entry)) continue;
    // An idle outer entry has no edge to this one, but what was worked out for it is used again when it is next held.
    for (const dependent of [...dependentsOf(entry), ...(entry.extras?.idleOuters ?? [])]) entries.push(dependent);
  }
}

/** A cache with a `ttl` function, `stale` or `inheritTtl`. */
export class ExpiryCache extends BoundedCache {
  protected override schedule: Schedule = new Heap<MeasuredEntry>();
  protected override EntryClass: typeof KeyedEntry = ExpiryEntry;
  /** Begins to replace a stale value. `newCache` sets this, since a cache cannot import the resolver. */
  refresh: (stale: KeyedEntry) => void = ignore;

  private get expiry(): ExpiryOptions {
    return this.bounds.expiry as ExpiryOptions;
  }

  override touch(entry: ExpiryEntry): boolean {
    if (!super.touch(entry)) return false;
    const time = entry.usedAt;
    if (this.expiry.stale > 0 && entry.refreshAt <= time && (entry.freshUntil <= time || isPast(entry.wallUntil))) {
      entry.refreshAt = Infinity;
      // The refresh starts in a microtask, so that even a slow sync generator does not delay this get.
      soon(() => this.startRefresh(entry));
    }
    return true;
  }

  /** When a value that has just been built expires. */
  expiryOf(entry: KeyedEntry): Expiry {
    const { ttlOf, inherits } = this.expiry;
    const life = ttlOf ? ttlOf(entry.value, entry.keyToShare()) : this.bounds.ttl;
    if (typeof life !== "number" || !(life >= 0)) {
      throw mustReturn("ttl", "a number of milliseconds, 0 or more", life);
    }
    const inherited = inherits ? inheritedExpiry(entry) : undefined;
    return {
      freshUntil: Math.min(now() + life, inherited?.freshUntil ?? Infinity),
      wallUntil: Math.min(ttlOf ? Date.now() + life : Infinity, inherited?.wallUntil ?? Infinity),
    };
  }

  /** Whether one of its entries, which may have been replaced since, is too old to be served even as a stale value. */
  isPastStaleTime(entry: Entry): boolean {
    return this.isPastTime(entry as ExpiryEntry, now());
  }

  override measure(entry: ExpiryEntry): void {
    const { ttlOf, stale, inherits } = this.expiry;
    const given = givenExpiries.get(entry);
    const { freshUntil, wallUntil } =
      given === undefined
        ? this.expiryOf(entry)
        : { freshUntil: now() + given - Date.now(), wallUntil: ttlOf || inherits ? given : Infinity };
    super.measure(entry);
    entry.freshUntil = freshUntil;
    entry.wallUntil = wallUntil;
    entry.dueAt = freshUntil + stale;
  }

  /** Admits an entry that was built beside a stale one. That expires, so its leases and dependents keep it. */
  succeed(old: KeyedEntry, entry: KeyedEntry): void {
    this.vacate(old as ExpiryEntry);
    this.evictions++;
    expire(old);
    this.expired.add(old);
    this.add(entry);
    this.admit(entry);
    emitRemoval(old, "expired");
    if (old.state === "expired" && !old.dependents) release(old);
  }

  override vacate(entry: ExpiryEntry): void {
    // A build that leaves before it has replaced the old value has failed.
    const old = entry.extras?.refresh?.old as ExpiryEntry | undefined;
    if (old) old.refreshAt = now() + RETRY_AFTER;
    super.vacate(entry);
  }

  override renew(entry: ExpiryEntry, rebuilt: ExpiryEntry): void {
    entry.freshUntil = rebuilt.freshUntil;
    entry.wallUntil = rebuilt.wallUntil;
    entry.refreshAt = 0;
    super.renew(entry, rebuilt);
  }

  protected override isPastTime(entry: ExpiryEntry, time: number): boolean {
    return super.isPastTime(entry, time) || isPast(entry.wallUntil + this.expiry.stale);
  }

  private startRefresh(old: ExpiryEntry): void {
    // A caller may have asked for a refresh, which is under way or has ended since the get.
    const isDue = old.refreshAt === Infinity && !replacementOf(old);
    if (isDue && old.state === "ready" && !this.stopped) this.refresh(old);
  }
}

function isPast(wallTime: number): boolean {
  return wallTime < Infinity && wallTime <= Date.now();
}
