// The one rule of delivery: every caller has a caller entry, which holds the value from before it is built until the caller
// has it. Nothing that is held can be disposed, so eviction, invalidation and closing need no exception for it.
// A hit does without a caller entry where there is nothing to guard: see `warm-keys.ts`.

import { soon } from "../../values/promises";
import { hasAnythingToDispose, release } from "./disposal";
import { cutEdge, leaveList, moveToEnd } from "./edges";
import { Entry, NO_SLOT, type BaseScope, type Slot } from "./entry";
import { becomeLease, giveAway, startDelivery } from "./states";
import { forgetUses, noteUse } from "./uses";

const CALLER: Slot = { ...NO_SLOT, keeps: false };
const PLAIN_CALLER: Slot = { ...CALLER };

/** An entry that stands for a caller in the graph, and holds what the caller waits for or has leased. */
export function newCaller(owner: BaseScope, isPlainGet: boolean): Entry {
  return new Entry(isPlainGet ? PLAIN_CALLER : CALLER, owner);
}

/** Whether the entry stands for a plain `get`. If a provider changes during such a get, it does not start again. */
export function isPlainCaller(entry: Entry): boolean {
  return entry.slot === PLAIN_CALLER;
}

/** Whether the entry stands for a caller. */
export function isCaller(entry: Entry): boolean {
  return entry.slot === CALLER || isPlainCaller(entry);
}

/** Turns a caller entry into a lease: it holds on until it is discarded, or its scope closes. */
export function keepAsLease(caller: Entry): void {
  becomeLease(caller);
  moveToEnd(caller.owner.ownedEntries, caller);
}

/** What becomes of a caller entry when its caller has the value. */
type End = (caller: Entry, user: Entry | undefined) => void;

/** Holds on while a promise carries the value to its caller, and then calls `end`. The promise must be resolved next. */
export function holdUntilResumed(caller: Entry, end: End, user?: Entry): void {
  startDelivery(caller);
  moveToEnd(caller.owner.ownedEntries, caller);
  // This runs just ahead of the caller, whose next get then finds the cache as it would after a sync get.
  // It is bound, since the first call of a new closure takes a detour through the engine.
  soon(arrive.bind(undefined, caller, end, user, true));
}

function arrive(caller: Entry, end: End, user: Entry | undefined, isAhead: boolean): void {
  // If the caller entry has become all that keeps the value alive, it stays until the caller has run.
  if (isAhead && isLastSupport(caller)) soon(arrive.bind(undefined, caller, end, user, false));
  else if (caller.state === "delivering") end(caller, user);
}

function isLastSupport({ owner, dependencies }: Entry): boolean {
  return owner.phase !== "open" || dependencies?.to.state === "dropped";
}

/** Ends a caller entry's hold, as the caller takes the value. A cache disposes what is overdue by then at its next sweep. */
export function handOver(caller: Entry, user?: Entry): void {
  forget(caller, true, user);
}

/** Takes an entry out of the graph without disposing it. `isPassedOn` says that the caller gets what it holds, not it. */
function forget(entry: Entry, isPassedOn: boolean, user: Entry | undefined): void {
  let edge = entry.dependencies;
  if (entry.disposer !== undefined) entry.owner.root.claims.letGo(entry.value, entry.disposer);
  forgetUses(entry);
  leaveList(entry);
  giveAway(entry);
  entry.value = entry.dependencies = entry.disposer = entry.extras = undefined;
  for (; edge !== undefined; edge = edge.nextDependency) {
    const { to } = edge;
    if (user !== undefined && to.slot.keeps) noteUse(user, to);
    if (!cutEdge(edge)) continue;
    const { slot, owner, state } = to;
    if (slot.keeps) {
      if (state === "ready" || state === "expired") slot.eviction?.onFreed(to);
      else release(to);
    } else if (state !== "ready" && (state !== "dropped" || owner.parent !== undefined)) {
      // Only from the root does invalidation come too late for a transient, since it is the caller's by now.
      release(to);
    } else if (isPassedOn && slot.builds && owner.parent !== undefined && hasAnythingToDispose(to, true)) {
      moveToEnd(owner.ownedEntries, to);
      if (user !== undefined) noteUse(user, to);
    } else {
      // An alias or a list is no value of its own: each thing in it is handed over as if it had been asked for.
      forget(to, isPassedOn && !slot.builds, user);
    }
  }
}
