// A cache whose values have lives of their own: by a ttl function, by inheritance, or with a time of being stale.
import type { Key } from "../../declare/dependency";
import type { ExpiryOptions } from "../../declare/recipe";
import { badArgument } from "../../errors";
import { print } from "../../values/print";
import { ignore, soon } from "../../values/promises";
import { now } from "../graph/clock";
import { release } from "../graph/disposal";
import type { Edge, Entry } from "../graph/entry";
import { emitRemoval } from "../graph/report";
import { expire } from "../graph/states";
import { BoundedCache } from "./bounded-cache";
import type { KeyedEntry } from "./cache";
import { isSupport } from "./carry-over";
import { Heap } from "./heap";
import { MeasuredEntry, type Schedule } from "./measured-entry";

const RETRY_AFTER = 1000;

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
  /** A stale entry and the build that is to replace it point at each other. Only the former is in the table. */
  refresh: ExpiryEntry | undefined = undefined;
  replaces: ExpiryEntry | undefined = undefined;
}

/** The entries whose expiry was fixed before they were ready, as by another process, with that time by the wall clock. */
export const givenExpiries = new WeakMap<Entry, number>();

/** The earliest expiry in and under each entry that has been asked about, so that no entry is walked twice. */
const expiries = new WeakMap<Entry, Expiry>();

/** The earliest expiry of what the entry was built from, at any depth. */
function inheritedExpiry(top: Entry): Expiry {
  const stack: [entry: Entry, next: Edge | undefined, earliest: Expiry][] = [];
  const descend = (entry: Entry): number => {
    const own = entry === top || !(entry instanceof MeasuredEntry) ? {} : entry;
    const { dueAt = Infinity, freshUntil = dueAt, wallUntil = Infinity }: Partial<ExpiryEntry> = own;
    return stack.push([entry, entry.dependencies, { freshUntil, wallUntil }]);
  };
  for (descend(top); ;) {
    const frame = stack.at(-1) as (typeof stack)[number];
    const [entry, edge, earliest] = frame;
    // A value that a refresh gave again has been found good, however old the things are that it was first built from.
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

/** A cache with a `ttl` function, `stale` or `inheritTtl`. */
export class ExpiryCache extends BoundedCache {
  protected override schedule: Schedule = new Heap<MeasuredEntry>();
  protected override EntryClass: typeof KeyedEntry = ExpiryEntry;
  /** Builds the entry that is to replace a stale one. Its maker sets this, since a cache knows nothing of building. */
  build: (entry: KeyedEntry, stale: KeyedEntry) => void = ignore;

  private get expiry(): ExpiryOptions {
    return this.bounds.expiry as ExpiryOptions;
  }

  override touch(entry: ExpiryEntry): boolean {
    if (!super.touch(entry)) return false;
    const time = entry.usedAt;
    if (this.expiry.stale > 0 && entry.refreshAt <= time && (entry.freshUntil <= time || isPast(entry.wallUntil))) {
      entry.refreshAt = Infinity;
      // Not now, so that the get gives the old value at once, whatever the generator does.
      soon(() => this.startRefresh(entry));
    }
    return true;
  }

  override entries(key?: Key): KeyedEntry[] {
    return (super.entries(key) as ExpiryEntry[]).flatMap((entry) => (entry.refresh ? [entry, entry.refresh] : entry));
  }

  /** When a value that has just been built expires. */
  expiryOf(entry: KeyedEntry): Expiry {
    const { ttlOf, inherits } = this.expiry;
    const life = ttlOf ? ttlOf(entry.value, entry.keyToShare()) : this.bounds.ttl;
    if (typeof life !== "number" || !(life >= 0)) {
      throw badArgument(`ttl must return a number of milliseconds, 0 or more, but returned ${print(life)}.`);
    }
    const inherited = inherits ? inheritedExpiry(entry) : undefined;
    return {
      freshUntil: Math.min(now() + life, inherited?.freshUntil ?? Infinity),
      wallUntil: Math.min(ttlOf ? Date.now() + life : Infinity, inherited?.wallUntil ?? Infinity),
    };
  }

  /** Whether the entry is being built to replace a stale one. */
  isRefresh(entry: KeyedEntry): boolean {
    return (entry as ExpiryEntry).replaces !== undefined;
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

  override admit(entry: ExpiryEntry): void {
    const old = entry.replaces;
    if (!old) return super.admit(entry);

    this.vacate(old);
    this.evictions++;
    expire(old);
    this.expired.add(old);
    super.admit(entry);
    emitRemoval(old, "expired");
    if (old.state === "expired" && !old.dependents) release(old);
  }

  override vacate(entry: ExpiryEntry): void {
    const { refresh, replaces } = entry;
    entry.refresh = entry.replaces = undefined;
    if (replaces) {
      replaces.refresh = undefined;
      replaces.refreshAt = now() + RETRY_AFTER;
      return;
    }
    super.vacate(entry);
    if (!refresh) return;
    // From here on it is an ordinary build, which the next get joins.
    refresh.replaces = undefined;
    this.add(refresh);
  }

  protected override isStale(entry: ExpiryEntry, time: number): boolean {
    return super.isStale(entry, time) || isPast(entry.wallUntil + this.expiry.stale);
  }

  private startRefresh(old: ExpiryEntry): void {
    if (old.state !== "ready" || this.stopped) return;
    // The copy of the key is shared, since neither entry gives it to a user's code.
    const refresh = new this.EntryClass(this, this.owner, old) as ExpiryEntry;
    refresh.replaces = old;
    old.refresh = refresh;
    this.build(refresh, old);
  }
}

function isPast(wallTime: number): boolean {
  return wallTime < Infinity && wallTime <= Date.now();
}
