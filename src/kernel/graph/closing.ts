// Disposes a registry or scope: first its builds in progress, then its scopes, then its own values.

import { NativePromise, RESOLVED } from "../../values/promises";
import { CLOSING } from "./abort";
import { activity, currentDepth } from "./activity";
import { destroy } from "./disposal";
import { isWithin, leaveParent, moveToEnd, subtreeOf } from "./edges";
import type { BaseScope } from "./entry";
import { invalidate } from "./invalidation";
import { restoreEdgesTo } from "./outer-entries";
import { emitRemoval } from "./report";
import { nextUser } from "./uses";

/** Closes the owner, and rejects with whatever its disposers threw. A second call only waits for the first. */
export function close(owner: BaseScope): Promise<void> {
  if (owner.failures !== undefined || owner.phase === "closed") {
    // A disposer that disposes its own registry would otherwise wait for itself.
    return (activity.disposers.some((inner) => isWithin(inner, owner)) ? undefined : owner.closing) ?? RESOLVED;
  }
  const failures: unknown[] = [];
  owner.failures = failures;
  const busy = activity.disposers.length > 0 || currentDepth() > 0;
  if (owner.lastChild === undefined && owner.pendingBuilds === undefined) {
    refuseBuilds(owner);
  } else {
    const owners = subtreeOf(owner);
    owners.forEach(refuseBuilds);
    invalidate(
      owners.flatMap(({ pendingBuilds }) => [...(pendingBuilds?.keys() ?? [])]),
      undefined,
      CLOSING,
    );
  }
  // Whatever is on the call stack still uses its values, and may yet resolve a promise with one.
  const waiting = busy ? continueAfter(RESOLVED.then(), owner) : start(owner);
  if (waiting === undefined && failures.length === 0) return RESOLVED;
  return (waiting ?? RESOLVED).then(() => {
    if (failures.length > 0) throw new AggregateError(failures, `${failures.length} of the disposers failed.`);
  });
}

function refuseBuilds(owner: BaseScope): void {
  owner.phase = "closing";
  if (owner.caches !== undefined) for (const cache of owner.caches.values()) cache.eviction?.stop();
}

function start(owner: BaseScope): Promise<void> | undefined {
  const waiting = advance(owner);
  return waiting && continueAfter(waiting, owner);
}

function continueAfter(waiting: Promise<unknown>, owner: BaseScope): Promise<void> {
  owner.closing = finishAfter(waiting, owner);
  return owner.closing;
}

async function finishAfter(first: Promise<unknown>, owner: BaseScope): Promise<void> {
  for (let waiting: Promise<unknown> | undefined = first; waiting; waiting = advance(owner)) await waiting;
}

/** Does all that can be done without waiting. Returns what to wait for before calling again, if anything. */
function advance(owner: BaseScope): Promise<unknown> | undefined {
  const waiting = endPendingBuilds(owner) ?? closeScopes(owner) ?? destroyEntries(owner);
  if (waiting === undefined) {
    owner.phase = "closed";
    owner.failures = undefined;
    // A promise keeps the async context in which it was made.
    owner.closing = undefined;
    owner.root.listening -= owner.listeners?.size ?? 0;
    owner.listeners = undefined;
    leaveParent(owner);
    owner.clear();
  }
  return waiting;
}

function endPendingBuilds({ pendingBuilds }: BaseScope): Promise<unknown> | undefined {
  if (pendingBuilds === undefined) return undefined;
  // A build that called dispose() itself may have become a pending build since.
  invalidate([...pendingBuilds.keys()], undefined, CLOSING);
  return pendingBuilds.size > 0
    ? NativePromise.all(Array.from(pendingBuilds.values(), (pendingBuild) => pendingBuild.ended()))
    : undefined;
}

function closeScopes(owner: BaseScope): Promise<unknown> | undefined {
  for (let scope = owner.lastChild; scope !== undefined; scope = owner.lastChild) {
    // The innermost goes first, so that scopes nest without a limit.
    while (scope.lastChild && !scope.failures) scope = scope.lastChild;
    const isClosing = scope.failures !== undefined;
    scope.failures ??= owner.failures;
    const waiting = isClosing ? (scope.closing ?? RESOLVED) : start(scope);
    if (waiting) return waiting;
  }
  return undefined;
}

function destroyEntries({ ownedEntries, disposals }: BaseScope): Promise<unknown> | undefined {
  if (disposals !== undefined && disposals.size > 0) return NativePromise.all(disposals.values());
  for (let entry = ownedEntries.previous; entry !== ownedEntries; entry = ownedEntries.previous) {
    if (entry.extras?.idleOuters) restoreEdgesTo(entry);
    const earlier = entry.dependents?.from ?? nextUser(entry);
    if (earlier !== undefined) {
      // The end of the list serves as the stack of a depth-first walk toward the dependents.
      moveToEnd(ownedEntries, earlier);
      continue;
    }
    if (entry.state === "delivering") return RESOLVED;
    if (entry.state === "ready") emitRemoval(entry, "disposed");
    const waiting = destroy(entry);
    if (waiting) return waiting;
  }
  return undefined;
}
