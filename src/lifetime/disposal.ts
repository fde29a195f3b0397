// The one rule of disposal: an entry goes when its slot has let go of it and nothing holds it.
// It lets go of its own dependencies only when its disposers have finished, which is what orders them.

import { isReference } from "../values/identity";
import { NativePromise } from "../values/promises";
import { activity } from "./activity";
import type { Entry, Owner } from "./entry";
import { cut, joinRing, leaveRing } from "./links";
import { report } from "./report";
import { drop, endDisposal, giveUp, startDisposal } from "./states";
import { forgetUses } from "./uses";

const queue: Entry[] = [];
let draining = false;

/** Disposes an entry, and then whatever only it kept alive. A queue stands in for recursion, so chains have no limit. */
export function discard(entry: Entry): void {
  startDisposal(entry);
  // A closing owner disposes its entries itself, one at a time.
  if (entry.owner.phase === "closing") return joinRing(entry.owner.ring, entry);
  leaveRing(entry);
  queue.push(entry);
  if (draining) return;
  draining = true;
  try {
    for (let next = queue.pop(); next; next = queue.pop()) void destroy(next);
  } finally {
    draining = false;
  }
}

/** Runs the entry's disposers now. Returns a promise, which never rejects, only if one of them is async. */
export function destroy(entry: Entry): Promise<void> | undefined {
  const { owner, value, disposer, extras } = entry;
  startDisposal(entry);
  leaveRing(entry);
  if (disposer !== undefined || extras !== undefined) {
    const steps = extras?.cleanUps ?? [];
    const due = disposer && owner.family.claims.letGo(value, disposer);
    if (due) steps.push(() => due(value));
    forgetUses(entry);
    entry.disposer = entry.extras = undefined;
    const finished = runLastToFirst(steps, owner)?.then(() => {
      owner.disposals?.delete(entry);
      bury(entry);
    });
    if (finished) {
      (owner.disposals ??= new Map()).set(entry, finished);
      return finished;
    }
  }
  bury(entry);
  return undefined;
}

function runLastToFirst(steps: (() => unknown)[], owner: Owner): Promise<void> | undefined {
  for (let step = steps.pop(); step; step = steps.pop()) {
    const running = runDisposer(step, owner);
    if (running) return running.then(() => runLastToFirst(steps, owner));
  }
  return undefined;
}

function runDisposer(disposer: () => unknown, owner: Owner): Promise<void> | undefined {
  const count = (change: number): void => {
    for (let current: Owner | undefined = owner; current; current = current.parent) current.runningDisposers += change;
  };
  const succeed = (): void => count(-1);
  const fail = (error: unknown): void => {
    count(-1);
    if (owner.failures) owner.failures.push(error);
    else report(owner.family, error);
  };
  count(1);
  activity.disposers.push(owner);
  try {
    const result = disposer();
    if (isReference(result) && "then" in result) return NativePromise.resolve(result).then(succeed, fail);
    succeed();
  } catch (error) {
    fail(error);
  } finally {
    activity.disposers.pop();
  }
  return undefined;
}

function bury(entry: Entry): void {
  let edge = entry.held;
  endDisposal(entry);
  entry.value = entry.held = undefined;
  for (; edge !== undefined; edge = edge.nextHeld) if (cut(edge)) release(edge.to);
}

/** Acts on an entry that has no holder, or has just lost its last. */
export function release(entry: Entry): void {
  const { home, state } = entry;
  if (state === "ready" && home.keeps) {
    home.eviction?.freed(entry);
    home.eviction?.sweep();
  } else if (state === "pending" && !home.keeps) {
    giveUp(entry);
    cancel(entry);
  } else if (state === "ready" || state === "dropped" || state === "expired") {
    if (state === "expired") home.vacate(entry);
    discard(entry);
  }
}

/** Stops the build of an unwanted entry. If a user's code is under way, it is only asked to stop. */
export function cancel(entry: Entry): void {
  const flight = entry.owner.flights?.get(entry);
  entry.extras?.controller?.abort();
  if (!flight || flight.running || entry.state !== "unwanted") return;
  entry.owner.flights?.delete(entry);
  drop(entry);
  flight.onCancel?.();
  flight.onEnd?.();
  if (!entry.holders) discard(entry);
}
