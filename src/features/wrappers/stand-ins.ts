// Under `stale`, a get must not wait. But when a refresh ends, the new value has not passed the wrappers yet, and they
// may be async or throw. Until it has, the old wrapped value stands in for it.
//
//   stand-in --edge--> old outer --edge--> stale inner
//       ^--list-- new inner                 The stand-in is an idle outer entry, so it goes when the new inner one does.

import { ExpiryCache, RETRY_AFTER } from "../../kernel/caches/expiry-cache";
import { isAboutToExpire } from "../../kernel/caches/measured-entry";
import { now } from "../../kernel/graph/clock";
import { discard } from "../../kernel/graph/disposal";
import { hold, moveToEnd } from "../../kernel/graph/edges";
import type { Entry, Slot } from "../../kernel/graph/entry";
import { announceSuccessor } from "../../kernel/graph/invalidation";
import { innermostOf, makeIdle, OuterEntry } from "../../kernel/graph/outer-entries";
import { becomeReady, isDisposed } from "../../kernel/graph/states";

/** The stand-ins of one wrapper's binding, by the new entry of the cache. */
export class StandIns implements Slot {
  readonly keeps = true;
  readonly builds = false;
  readonly eviction = undefined;
  private readonly byInner = new WeakMap<Entry, StandIn>();

  /** Keeps an outer entry alive, to be served for `next`. */
  add(old: Entry, next: Entry): void {
    const standIn = new StandIn(this, old, next);
    becomeReady(standIn);
    hold(standIn, old);
    hold(standIn, next);
    makeIdle(standIn);
    this.admit(standIn);
  }

  /** The stand-in for an entry of the cache, if it has one that may still be served. */
  find(inner: Entry): StandIn | undefined {
    const standIn = this.byInner.get(inner);
    if (!standIn?.isPastTime()) return standIn;
    this.end(inner);
    return undefined;
  }

  /** Lets go of the old value that stands in for this entry of the cache. */
  end(inner: Entry): void {
    const standIn = this.byInner.get(inner);
    if (standIn?.state !== "ready") return;
    this.vacate(standIn);
    announceSuccessor(standIn.old, isAboutToExpire(inner));
    // A listener of a lease's signal may have invalidated it.
    if (!isDisposed(standIn)) discard(standIn);
  }

  nameOf({ old }: StandIn): string {
    return old.slot.nameOf(old);
  }

  admit(standIn: StandIn): void {
    this.byInner.set(standIn.inner, standIn);
    moveToEnd(standIn.owner.ownedEntries, standIn);
  }

  vacate(standIn: StandIn): void {
    this.byInner.delete(standIn.inner);
  }
}

/** Holds the old wrapped value for as long as the new one is missing. */
export class StandIn extends OuterEntry {
  private retryAt = 0;

  constructor(
    slot: StandIns,
    readonly old: Entry,
    next: Entry,
  ) {
    super(slot, old.owner, next);
  }

  /** Whether the old value's `stale` time is over. */
  isPastTime(): boolean {
    const stale = innermostOf(this.old);
    return !(stale.slot instanceof ExpiryCache) || stale.slot.isPastStaleTime(stale);
  }

  /** Whether an attempt to wrap the new value may start now. If so, this counts it. */
  takeAttempt(): boolean {
    if (now() < this.retryAt) return false;
    this.retryAt = now() + RETRY_AFTER;
    return true;
  }
}
