import type { TypeId } from "../../declare/token";
import { INVALIDATED, OUTDATED, type AbortReason } from "./abort";
import { cancel, discard } from "./disposal";
import { dependentsOf } from "./edges";
import {
  extrasOf,
  replacementOf,
  type BaseScope,
  type Change,
  type Entry,
  type Invalidation,
  type Monitor,
} from "./entry";
import { innerOf, restoreEdgesTo } from "./outer-entries";
import { emitRemoval, isMonitored, tellMonitors } from "./report";
import { drop, giveUp, isLeasedOrDelivering, isUnderWay, isValid } from "./states";
import { orderUses } from "./uses";

/**
 * Drops these entries and all that was built from them. What is leased lives on until it is released.
 * It empties `toVisit`. `whenEmptied` runs once the entries have left their slots, and before any of a user's code.
 */
export function invalidate(
  toVisit: Entry[],
  whenEmptied?: (reached: readonly Entry[]) => void,
  reason: AbortReason = INVALIDATED,
  change?: Change,
): void {
  const first = toVisit.some(isMonitored) ? [...toVisit] : undefined;
  const removed: Entry[] = [];
  const reached: Entry[] = [];
  const leases: Entry[] = [];
  // First every slot is emptied. No user's code runs until then, so none can see a stale value.
  for (let entry = toVisit.pop(); entry; entry = toVisit.pop()) {
    const { state } = entry;
    const unfinished = isUnderWay(entry);
    if (isLeasedOrDelivering(entry)) leases.push(entry);
    if (!unfinished && !isValid(entry)) continue;
    entry.slot.vacate(entry);
    if (unfinished) giveUp(entry, reason);
    else drop(entry);
    reached.push(entry);
    if (entry.extras?.idleOuters) restoreEdgesTo(entry);
    // A build that is to replace the value may have read what made the value out of date.
    const replacement = replacementOf(entry);
    if (replacement) toVisit.push(replacement);
    if (state === "ready") removed.push(entry);
    for (let edge = entry.dependents; edge; edge = edge.nextDependent) toVisit.push(edge.from);
  }
  if (first) noteInvalidation({ change, first, reached, removed });
  orderUses(reached);
  whenEmptied?.(reached);
  for (const entry of removed) emitRemoval(entry, "invalidated");
  for (const entry of withCallsInOrder(reached)) {
    if (entry.state === "unwanted") cancel(entry);
    else if (entry.state === "dropped" && !entry.dependents) discard(entry);
  }
  leases.forEach(markOutdated);
}

/** As `invalidate`, for a caller's change to the values of these tokens or keys. */
export function invalidateFor(targets: Change["targets"], toVisit: Entry[], whenEmptied?: () => void): void {
  invalidate(toVisit, whenEmptied, INVALIDATED, { targets });
}

/** As `invalidate`, for a change to a token's providers. */
export function invalidateForProviders(token: TypeId, toVisit: Entry[]): void {
  invalidate(toVisit, undefined, INVALIDATED, { targets: [token], isOfProviders: true });
}

/** Tells each monitor once, however many of its scopes have lost values. */
function noteInvalidation(invalidation: Invalidation): void {
  const told = new Set<Monitor>();
  const owners = new Set<BaseScope>();
  for (const { owner } of invalidation.removed) owners.add(owner);
  const tellOnce = (monitor: Monitor): void => {
    if (told.has(monitor)) return;
    told.add(monitor);
    monitor.onInvalidation?.(invalidation);
  };
  for (const owner of owners) tellMonitors(owner, tellOnce);
}

/**
 * The same entries, except that those of waiting calls have swapped places, to be in the order in which the calls were
 * made. They start again in that order, which must not depend on how they were found.
 */
function withCallsInOrder(entries: Entry[]): Entry[] {
  if (entries.length < 2) return entries;
  const calls = entries.filter(callNumberOf).sort((a, b) => callNumberOf(b) - callNumberOf(a));
  return calls.length < 2 ? entries : entries.map((entry) => (callNumberOf(entry) ? (calls.pop() as Entry) : entry));
}

function callNumberOf(entry: Entry): number {
  return entry.state === "unwanted" ? (entry.owner.pendingBuilds?.get(entry)?.callNumber ?? 0) : 0;
}

function markOutdated(lease: Entry): void {
  if (!isLeasedOrDelivering(lease)) return;
  const extras = extrasOf(lease);
  extras.isOutdated = true;
  extras.controller?.abort(OUTDATED());
}

/**
 * Aborts the signals of an expired value's leases, now that a newer value has taken its place. That includes leases
 * taken through an alias, a list or an outer entry. Values that were built from it keep it, and are not told.
 *
 * If the newer value is about to expire too, a lease that would be renewed is not told either. Its get would build yet
 * another, so two such leases would outdate each other without end.
 */
export function announceSuccessor(expired: Entry, isAboutToExpire: boolean): void {
  const entries = [expired];
  for (const entry of entries) {
    for (const dependent of dependentsOf(entry)) {
      const passesItOn = (!dependent.slot.keeps && !dependent.slot.builds) || innerOf(dependent) === entry;
      if (passesItOn) entries.push(dependent);
    }
  }
  for (const entry of entries) if (!isAboutToExpire || !entry.extras?.isRenewed) markOutdated(entry);
}
