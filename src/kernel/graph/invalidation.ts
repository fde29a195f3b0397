import { NativePromise } from "../../values/promises";
import { INVALIDATED, OUTDATED, type AbortReason } from "./abort";
import { cancel, discard } from "./disposal";
import { dependentsOf } from "./edges";
import { extrasOf, type Entry } from "./entry";
import { emitRemoval } from "./report";
import { drop, giveUp, isHolding, isUnderWay } from "./states";
import { orderUses } from "./uses";

/**
 * Drops these entries and all that was built from them. What is leased lives on until it is released. It uses up the
 * array. `whenEmptied` runs before any of a user's code can see the empty slots.
 */
export function invalidate(
  toVisit: Entry[],
  whenEmptied?: (reached: readonly Entry[]) => void,
  reason: AbortReason = INVALIDATED,
): void {
  const removed: Entry[] = [];
  const reached: Entry[] = [];
  const leases: Entry[] = [];
  // First every slot is emptied. No user's code runs until then, so none can see a stale value.
  for (let entry = toVisit.pop(); entry; entry = toVisit.pop()) {
    const { state } = entry;
    const unfinished = isUnderWay(entry);
    if (isHolding(entry)) leases.push(entry);
    if (!unfinished && state !== "ready" && state !== "expired") continue;
    entry.slot.vacate(entry);
    if (unfinished) giveUp(entry, reason);
    else drop(entry);
    reached.push(entry);
    if (state === "ready") removed.push(entry);
    for (let edge = entry.dependents; edge; edge = edge.nextDependent) toVisit.push(edge.from);
  }
  orderUses(reached);
  whenEmptied?.(reached);
  for (const entry of removed) emitRemoval(entry, "invalidated");
  for (const entry of reached) {
    if (entry.state === "unwanted") cancel(entry);
    else if (entry.state === "dropped" && !entry.dependents) discard(entry);
  }
  leases.forEach(markOutdated);
}

function markOutdated(lease: Entry): void {
  if (!isHolding(lease)) return;
  const extras = extrasOf(lease);
  extras.isOutdated = true;
  extras.controller?.abort(OUTDATED());
}

/** Tells the leases of an expired value that another has taken its place. Its other dependents keep it unawares. */
export function announceSuccessor(expired: Entry): void {
  const entries = [expired];
  for (const entry of entries)
    for (const dependent of dependentsOf(entry))
      if (!dependent.slot.keeps && !dependent.slot.builds) entries.push(dependent);
  entries.forEach(markOutdated);
}

/** As `invalidate`, and waits for the builds and disposers of what it drops. It does not wait for a lease. */
export async function invalidateAndWait(stale: Entry[]): Promise<void> {
  const dropped = new Set<Entry>();
  invalidate(stale, (reached) => {
    for (const entry of reached) dropped.add(entry);
    for (const { dependencies } of dropped)
      for (let edge = dependencies; edge; edge = edge.nextDependency) if (!edge.to.slot.keeps) dropped.add(edge.to);
  });
  for (;;) {
    const waits = [...dropped].flatMap((entry) => {
      const { state, owner } = entry;
      if (state === "gone") dropped.delete(entry);
      return (
        owner.disposals?.get(entry) ??
        (state === "unwanted" ? owner.pendingBuilds?.get(entry)?.ended() : undefined) ??
        []
      );
    });
    if (waits.length === 0) return;
    await NativePromise.all(waits);
  }
}
