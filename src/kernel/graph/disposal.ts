// An entry is disposed when its slot has removed it and it has no dependents. It keeps the edges to its own
// dependencies until its disposers have finished, so a value is always disposed before what it was built from.

import type { Callable } from "../../declare/recipe";
import { isReference } from "../../values/identity";
import { NativePromise } from "../../values/promises";
import { UNNEEDED } from "./abort";
import { activity } from "./activity";
import { cutEdge, leaveList, moveToEnd } from "./edges";
import type { BaseScope, Entry, Extras } from "./entry";
import type { RemovalReason } from "./event-types";
import { restoreEdgesTo } from "./outer-entries";
import { emitRemoval, isMonitored, noteBuildEnd, report } from "./report";
import { drop, endDisposal, giveUp, startDisposal, whyGivenUp } from "./states";
import { forgetUses } from "./uses";
import { waitUntil } from "./wait-until";

const queue: Entry[] = [];
let draining = false;

/**
 * Disposes an entry, and then whatever only it kept alive. It uses a queue, since recursion could overflow the stack.
 */
export function discard(entry: Entry): void {
  startDisposal(entry);
  // A closing owner disposes its entries itself, one at a time.
  if (entry.owner.phase === "closing") return moveToEnd(entry.owner.ownedEntries, entry);
  leaveList(entry);
  queue.push(entry);
  if (draining) return;
  draining = true;
  try {
    for (let next = queue.pop(); next; next = queue.pop()) void destroy(next);
  } finally {
    draining = false;
  }
}

/** As `discard`, for an entry that has been removed from its slot. The idle outer entries in front of it go first. */
export function discardRemoved(entry: Entry, reason: RemovalReason): void {
  if (!entry.extras?.idleOuters?.size) return discard(entry);
  // Once its edges are restored, the outer entries are its dependents. Disposing the last of them disposes it too.
  drop(entry);
  for (const outer of restoreEdgesTo(entry)) {
    if (outer.state !== "ready") continue;
    outer.slot.vacate(outer);
    discardRemoved(outer, reason);
    emitRemoval(outer, reason);
  }
}

/** Runs the entry's disposers now. Returns a promise, which never rejects, only if one of them is async. */
export function destroy(entry: Entry): Promise<void> | undefined {
  const { owner, value, disposer, extras } = entry;
  startDisposal(entry);
  leaveList(entry);
  if (disposer !== undefined || extras !== undefined) {
    const due = disposer && owner.root.claims.letGo(value, disposer);
    forgetUses(entry);
    entry.disposer = undefined;
    entry.extras = undefined;
    let running = due && runDisposer(due, owner, value);
    if (extras !== undefined || running !== undefined) running = runCleanUps(extras ?? {}, owner, running);
    if (running !== undefined) return finishAfter(running, entry);
  }
  finishDisposal(entry);
  return undefined;
}

function finishAfter(running: Promise<void>, entry: Entry): Promise<void> {
  const { owner } = entry;
  const finished = running.then(() => {
    owner.disposals?.delete(entry);
    finishDisposal(entry);
  });
  owner.disposals ??= new Map();
  owner.disposals.set(entry, finished);
  waitUntil(owner.root, finished);
  return finished;
}

/** Runs the clean-ups, once the value's own disposer has ended. `running` is the promise of that, if it is async. */
function runCleanUps(
  { cleanUps = [], onDisposed }: Extras,
  owner: BaseScope,
  running: Promise<void> | undefined,
): Promise<void> | undefined {
  if (onDisposed) cleanUps.unshift(onDisposed);
  return running ? running.then(() => runLastToFirst(cleanUps, owner)) : runLastToFirst(cleanUps, owner);
}

function runLastToFirst(steps: (() => unknown)[], owner: BaseScope): Promise<void> | undefined {
  for (let step = steps.pop(); step; step = steps.pop()) {
    const running = runDisposer(callAlone, owner, step);
    if (running) return running.then(() => runLastToFirst(steps, owner));
  }
  return undefined;
}

/** A clean-up is given no argument, since one like `fs.rmSync` would read it. */
function callAlone(cleanUp: unknown): unknown {
  return (cleanUp as Callable)();
}

function runDisposer(disposer: Callable, owner: BaseScope, value: unknown): Promise<void> | undefined {
  countDisposers(owner, 1);
  activity.disposers.push(owner);
  try {
    const result = disposer(value);
    if (isReference(result) && "then" in result) return awaitDisposer(result, owner);
    countDisposers(owner, -1);
  } catch (error) {
    disposerFailed(owner, error);
  } finally {
    activity.disposers.pop();
  }
  return undefined;
}

function awaitDisposer(result: object, owner: BaseScope): Promise<void> {
  return NativePromise.resolve(result).then(
    () => countDisposers(owner, -1),
    (error: unknown) => disposerFailed(owner, error),
  );
}

function countDisposers(owner: BaseScope, change: number): void {
  for (let current: BaseScope | undefined = owner; current; current = current.parent)
    current.runningDisposers += change;
}

function disposerFailed(owner: BaseScope, error: unknown): void {
  countDisposers(owner, -1);
  if (owner.failures) owner.failures.push(error);
  else report(owner.root, error);
}

function finishDisposal(entry: Entry): void {
  let edge = entry.dependencies;
  endDisposal(entry);
  entry.value = undefined;
  entry.dependencies = undefined;
  for (; edge !== undefined; edge = edge.nextDependency) if (cutEdge(edge)) release(edge.to);
}

/**
 * Decides what becomes of an entry that has no dependents. A ready one stays if its slot keeps it. A transient's
 * pending build is cancelled. A ready transient, or an entry that has expired or been invalidated, is disposed.
 */
export function release(entry: Entry): void {
  const { slot, state } = entry;
  if (state === "ready" && slot.keeps) {
    slot.eviction?.onReleased(entry);
  } else if (state === "pending" && !slot.keeps) {
    giveUp(entry, UNNEEDED);
    cancel(entry);
  } else if (state === "expired") {
    slot.vacate(entry);
    discardRemoved(entry, "expired");
  } else if (state === "ready" || state === "dropped") {
    discard(entry);
  }
}

/** Aborts the signal of a build that has been given up, if the build has read that signal. */
export function fireSignal(entry: Entry): void {
  entry.extras?.controller?.abort(whyGivenUp(entry)?.());
}

/** Stops the build of an unwanted entry. If a user's code is under way, it is only asked to stop. */
export function cancel(entry: Entry): void {
  const pendingBuild = entry.owner.pendingBuilds?.get(entry);
  fireSignal(entry);
  if (!pendingBuild || entry.state !== "unwanted") return;
  if (isMonitored(entry)) noteBuildEnd(entry);
  if (pendingBuild.running) return pendingBuild.onAbort?.();
  entry.owner.pendingBuilds?.delete(entry);
  drop(entry);
  pendingBuild.onCancel?.();
  pendingBuild.announceEnd();
  if (!entry.dependents) discard(entry);
}

/**
 * Whether the entry, or a transient that was built for it, has a disposer or a clean-up.
 * With `orToProtect`, it also counts if one of them depends on a value that a cache would otherwise be free to evict.
 */
export function hasAnythingToDispose(entry: Entry, orToProtect = false, seen?: Set<Entry>): boolean {
  if (entry.disposer !== undefined || entry.extras?.cleanUps !== undefined) return true;
  for (let edge = entry.dependencies; edge !== undefined; edge = edge.nextDependency) {
    const { to } = edge;
    if (to.slot.keeps) {
      if (orToProtect && to.slot.eviction !== undefined) return true;
      continue;
    }
    // An entry with several dependents, such as an instance with the lifetime "resolution", would be searched once for
    // each path to it. An ordinary transient has only one, so the set is not made until it is needed.
    if (to.dependents?.nextDependent) seen ??= new Set();
    if (!seen?.has(to) && hasAnythingToDispose(to, orToProtect, seen?.add(to))) return true;
  }
  return false;
}
