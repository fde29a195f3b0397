// Ends the holds that kept a value alive on its way to a caller. Unlike disposal, this must leave that value live.

import { release } from "./disposal";
import type { Entry } from "./entry";
import { cut, joinRing, leaveRing } from "./links";
import { giveAway } from "./states";

/** Gives a ready transient that nothing holds to its scope or, from the root, to the caller. */
export function handOver(transient: Entry): void {
  const { owner } = transient;
  // An alias or a list is no value of its own: each thing in it is handed over as if it had been asked for.
  if (!transient.home.builds) forget(transient, handOver);
  else if (owner.parent !== undefined && needsOwner(transient)) joinRing(owner.ring, transient);
  else forget(transient);
}

/** Ends the hold that a caller had while it waited. */
export function endWait(ticket: Entry): void {
  // While the ticket still holds them, its entries are safe from this.
  for (let edge = ticket.held; edge; edge = edge.nextHeld) edge.to.home.eviction?.trim();
  leaveRing(ticket);
  forget(ticket, handOver);
}

/** Whether there is anything to dispose or to keep alive. If not, a scope need not remember the transient. */
function needsOwner(transient: Entry): boolean {
  if (transient.disposer !== undefined || transient.extras?.cleanUps !== undefined) return true;
  for (let edge = transient.held; edge !== undefined; edge = edge.nextHeld) {
    const { home } = edge.to;
    if (home.keeps ? home.eviction !== undefined : needsOwner(edge.to)) return true;
  }
  return false;
}

function forget(entry: Entry, onTransient: (transient: Entry) => void = forget): void {
  let edge = entry.held;
  if (entry.disposer !== undefined) entry.owner.family.claims.letGo(entry.value, entry.disposer);
  giveAway(entry);
  entry.value = entry.held = entry.disposer = entry.extras = undefined;
  for (; edge !== undefined; edge = edge.nextHeld) {
    const { to } = edge;
    if (!cut(edge)) continue;
    // Invalidation comes too late for a transient that is already on its way from the root to its new owner.
    if (to.state === "dropped" && !to.home.keeps && to.owner.parent === undefined) forget(to);
    else if (to.state !== "ready") release(to);
    else if (to.home.keeps) to.home.eviction?.freed(to, true);
    else onTransient(to);
  }
}
