// Waiting, for builds and caller entries alike.

import { prepareTask } from "../../values/promises";
import { awaitWork } from "../../values/request-work";
import { IS_WORKERD } from "../../values/workerd";
import { isCaller } from "../graph/delivery";
import { cancel, release } from "../graph/disposal";
import { removeEdge } from "../graph/edges";
import { PendingBuild, type Entry, type Failure } from "../graph/entry";
import { invalidate } from "../graph/invalidation";
import { withoutPassingOuters } from "../graph/outer-entries";
import { startWaiting } from "../graph/states";
import { tracksWork, waitUntil } from "../graph/wait-until";
import { stillPending } from "./errors";

/** Whether a resolved dependency is still to come. */
export function isPendingBuild(value: unknown): value is PendingBuild {
  return PendingBuild.is(value);
}

/** Marks an entry as waiting, and returns its pending build. */
export function suspend(entry: Entry, running: boolean): PendingBuild {
  entry.owner.pendingBuilds ??= new Map();
  const { pendingBuilds, root } = entry.owner;
  const earlier = pendingBuilds.get(entry);
  const pendingBuild = earlier ?? new PendingBuild(entry);
  pendingBuilds.set(entry, pendingBuild);
  pendingBuild.running = running;
  // A caller does no work. But on workerd, one that was dropped with its request would hold its value for ever.
  const isTracked = earlier === undefined && tracksWork(root) && (IS_WORKERD || !isCaller(entry));
  const ended = isTracked ? pendingBuild.ended() : undefined;
  if (entry.state === "unwanted") cancel(entry);
  else startWaiting(entry);
  if (ended === undefined) return pendingBuild;
  pendingBuild.tracked = ended;
  waitUntil(root, ended, () => endLost(pendingBuild));
  return pendingBuild;
}

/** Ends a build whose code will never go on. Those that wait for it start again. */
function endLost(pendingBuild: PendingBuild): void {
  pendingBuild.running = false;
  invalidate([pendingBuild.entry]);
  // An invalidation passes over a build that was unwanted already.
  cancel(pendingBuild.entry);
}

/**
 * Suspends an entry until all these pending builds have ended, or one has failed, and then calls `next`. If the entry
 * is cancelled first, `next` never runs.
 */
export function awaitBuilds(
  entry: Entry,
  others: readonly PendingBuild[],
  next: (failure: Failure | undefined) => void,
  onCancel?: () => void,
): PendingBuild {
  const pendingBuild = suspend(entry, false);
  if (entry.state !== "pending") return pendingBuild;
  let remaining = 0;
  let firstFailure: Failure | undefined;
  // The builds that it waits for may be another request's, whose async context `next` must not see.
  const goOn = prepareTask(() => entry.state === "pending" && next(firstFailure));
  const stop = (): void => others.forEach(({ waiters }) => waiters.delete(waiter));
  const waiter = (failure: Failure | undefined): void => {
    remaining--;
    if (!failure && remaining > 0) return;
    firstFailure = failure;
    stop();
    if (pendingBuild.resumesAtOnce && others.length === 1) next(failure);
    else goOn();
  };
  for (const { waiters } of others) {
    if (!waiters.has(waiter)) remaining++;
    waiters.add(waiter);
  }
  if (IS_WORKERD) awaitWork(pendingBuild.tracked, () => others.map(({ tracked }) => tracked));
  pendingBuild.onCancel = () => {
    stop();
    onCancel?.();
  };
  return pendingBuild;
}

/** Ends a pending build, and tells those that wait for it. */
export function endPendingBuild(pendingBuild: PendingBuild, failure: Failure | undefined): void {
  const { entry, waiters } = pendingBuild;
  entry.owner.pendingBuilds?.delete(entry);
  pendingBuild.announceEnd();
  for (const waiter of waiters) waiter(failure);
}

/**
 * Returns a value as it is, but throws `ASYNC` for a pending build. If a slot will keep that value, its build goes on,
 * so that a later get finds it. `advice` is for a call that is no get.
 */
export function refusePending(result: unknown, dependent: Entry, advice?: string): unknown {
  if (!isPendingBuild(result)) return result;
  const pending = result.entry;
  const path = waitingPath(pending);
  removeEdge(dependent, pending);
  if (!pending.dependents) release(pending);
  const canBeStarted = pending.slot.keeps && pending.owner.parent === undefined;
  const instead = isCaller(dependent)
    ? "Use await getAsync(...) or leaseAsync(...) in place of this call"
    : "Make this build async, and use await context.getAsync(...) in it";
  throw stillPending(path, canBeStarted, advice ?? instead);
}

/** The names from a waiting build down to one that it waits for, and that waits for no other. */
export function waitingPath(top: Entry): string[] {
  const chain: Entry[] = [];
  for (let entry: Entry | undefined = top; entry; entry = firstAwaitedBy(entry)) chain.push(entry);
  return withoutPassingOuters(chain).map((entry) => entry.slot.nameOf(entry));
}

function firstAwaitedBy(entry: Entry): Entry | undefined {
  let first: Entry | undefined;
  for (let edge = entry.dependencies; edge; edge = edge.nextDependency) {
    if (edge.to.state === "pending") first = edge.to;
  }
  return first;
}
