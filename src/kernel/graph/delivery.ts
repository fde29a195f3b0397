// Every get makes a caller entry: an entry that stands for the caller, and depends on the value from before it is built
// until the caller has it. An entry with a dependent is never disposed, so eviction, invalidation and closing need no
// special case for a value that is on its way.
//
// A get that finds a ready value skips the caller entry where nothing could happen to that value on its way: see
// `resolve/key-shortcut.ts`.

import { soon } from "../../values/promises";
import { hasAnythingToDispose, release } from "./disposal";
import { cutEdge, leaveList, moveToEnd } from "./edges";
import { Entry, extrasOf, NO_SLOT, type BaseScope, type Slot } from "./entry";
import { isMonitored, noteLease } from "./report";
import { becomeLease, giveAway, isValid, startDelivery } from "./states";
import { forgetUses, noteUse } from "./uses";

const CALLER: Slot = { ...NO_SLOT, keeps: false };
const PLAIN_CALLER: Slot = { ...CALLER };

/** An entry that stands for a caller in the graph, and holds what the caller waits for or has leased. */
export function newCaller(owner: BaseScope, isPlainGet: boolean): Entry {
  return new Entry(isPlainGet ? PLAIN_CALLER : CALLER, owner);
}

/** Whether the entry stands for a plain sync `get`, which does not start again if a provider changes during it. */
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
  if (isMonitored(caller)) noteLease(caller);
}

/** What to do with a caller entry once its caller has the value: end it, or keep it as a lease. */
type End = (caller: Entry, user: Entry | undefined) => void;

/**
 * Keeps the caller entry while a promise carries the value to its caller, and then calls `end`. The promise must be
 * resolved right after this call, since the timing depends on the order of the two microtasks.
 */
export function holdUntilResumed(caller: Entry, end: End, user?: Entry): void {
  startDelivery(caller);
  moveToEnd(caller.owner.ownedEntries, caller);
  // This microtask runs just before the caller resumes, so the caller's next get finds the cache as it would after a
  // sync get. It uses `bind` because V8 is slower on the first call of each new closure.
  soon(arrive.bind(undefined, caller, end, user, true));
}

function arrive(caller: Entry, end: End, user: Entry | undefined, isBeforeCaller: boolean): void {
  // If ending the caller entry would dispose the value, the caller would resume with a disposed one. So it waits one
  // more microtask, until the caller has run.
  if (isBeforeCaller && wouldDisposeValue(caller)) soon(arrive.bind(undefined, caller, end, user, false));
  else if (caller.state === "delivering") end(caller, user);
}

function wouldDisposeValue({ owner, dependencies }: Entry): boolean {
  return owner.phase !== "open" || dependencies?.to.state === "dropped";
}

/**
 * Ends a caller entry, as its caller takes the value. If that leaves a cache over its bounds, the cache evicts at its
 * next sweep and not now, or it could dispose the very value that the caller is about to get.
 */
export function handOver(caller: Entry, user?: Entry): void {
  forget(caller, true, user);
}

/**
 * Takes an entry out of the graph without disposing its value. `isPassedOn` is true for an entry that only passes
 * values on to the caller: the caller entry itself, and any alias or list directly under it.
 */
function forget(entry: Entry, isPassedOn: boolean, user: Entry | undefined): void {
  let edge = entry.dependencies;
  if (entry.disposer !== undefined) entry.owner.root.claims.letGo(entry.value, entry.disposer);
  forgetUses(entry);
  leaveList(entry);
  giveAway(entry);
  entry.value = undefined;
  entry.dependencies = undefined;
  entry.disposer = undefined;
  entry.extras = undefined;
  for (; edge !== undefined; edge = edge.nextDependency) {
    const { to } = edge;
    if (user !== undefined && to.slot.keeps) noteUse(user, to);
    if (!cutEdge(edge)) continue;
    const { slot, owner, state } = to;
    if (slot.keeps) {
      if (isValid(to)) slot.eviction?.onFreed(to);
      else release(to);
    } else if (state !== "ready" && (state !== "dropped" || owner.parent !== undefined)) {
      // This transient is unfinished, has failed, or was invalidated on its way to the caller, so it is cancelled or
      // disposed. The exception is one that was invalidated at the root. The root never disposes a transient that it
      // has given to a caller, so that one goes to the last branch, and is given away like a ready one.
      release(to);
    } else if (isPassedOn && slot.builds && owner.parent !== undefined && hasAnythingToDispose(to, true)) {
      // A scope does dispose the transients that callers got from it, so it keeps this one until it closes.
      moveToEnd(owner.ownedEntries, to);
      if (user !== undefined) noteUse(user, to);
    } else {
      // The transient is the caller's from now on. If it is an alias or a list, it has no value of its own, so each
      // thing in it is handed over as if the caller had asked for that.
      forget(to, isPassedOn && !slot.builds, user);
    }
    if (user !== undefined && !slot.keeps && owner.parent !== undefined) noteOutermostUser(to, user);
  }
}

/**
 * A transient may have a `lazy` function of its own. What that gets later is still for the value at the start of the
 * chain, which may be a named scope's service, and then must not be given a plain scoped one.
 */
function noteOutermostUser(transient: Entry, user: Entry): void {
  extrasOf(transient).user = user.extras?.user ?? user;
}
