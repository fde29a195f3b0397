// Disposes a registry or scope: first its builds in progress, then its scopes, then its own values.

import { NativePromise, RESOLVED } from "../../values/promises";
import { awaitWork } from "../../values/request-work";
import { IS_WORKERD } from "../../values/workerd";
import { CLOSING } from "./abort";
import { activity, currentDepth } from "./activity";
import { destroy } from "./disposal";
import { isWithin, leaveParent, moveToEnd, subtreeOf } from "./edges";
import type { BaseScope } from "./entry";
import { invalidate } from "./invalidation";
import { restoreEdgesTo } from "./outer-entries";
import { emitRemoval, noteCacheEnd } from "./report";
import { nextUser } from "./uses";
import { waitUntil } from "./wait-until";

/**
 * Closes a registry or scope, and rejects with whatever its disposers threw. A second call only waits for the first.
 */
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
  // If a build or a disposer made this call, it is still using its values, and may be about to resolve a promise with
  // one. So disposal starts two microtasks later, when that code and its caller have had their turn.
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
  const closing = finishAfter(waiting, owner);
  owner.closing = closing;
  waitUntil(owner.root, closing);
  if (IS_WORKERD) awaitWork(closing, () => subtreeOf(owner).flatMap(workIn));
  return closing;
}

function workIn({ pendingBuilds, disposals, closing }: BaseScope): (Promise<void> | undefined)[] {
  const builds = Array.from(pendingBuilds?.values() ?? [], ({ tracked }) => tracked);
  return [...builds, ...(disposals?.values() ?? []), closing];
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
    // A promise refers to the async context in which it was made, so keeping this one would keep a request in memory.
    owner.closing = undefined;
    if (owner.root.monitorCount > 0) endMonitoring(owner);
    leaveParent(owner);
    owner.clear();
  }
  return waiting;
}

function endMonitoring(owner: BaseScope): void {
  for (const cache of owner.caches?.values() ?? []) noteCacheEnd(owner, cache);
  owner.root.monitorCount -= owner.monitors?.size ?? 0;
  owner.monitors = undefined;
}

function endPendingBuilds({ pendingBuilds }: BaseScope): Promise<unknown> | undefined {
  if (pendingBuilds === undefined) return undefined;
  // A build that called dispose() itself was on the call stack then, and may have begun to wait since.
  invalidate([...pendingBuilds.keys()], undefined, CLOSING);
  return pendingBuilds.size > 0
    ? NativePromise.all(Array.from(pendingBuilds.values(), (pendingBuild) => pendingBuild.ended()))
    : undefined;
}

function closeScopes(owner: BaseScope): Promise<unknown> | undefined {
  for (let scope = owner.lastChild; scope !== undefined; scope = owner.lastChild) {
    // Going down in a loop and closing the innermost scope first avoids recursion, which deep nesting would overflow.
    while (scope.lastChild && !scope.failures) scope = scope.lastChild;
    const isClosing = scope.failures !== undefined;
    scope.failures ??= owner.failures;
    const waiting = isClosing ? (scope.closing ?? RESOLVED) : start(scope);
    if (waiting) return waiting;
  }
  return undefined;
}

/** Disposes the scope's entries, newest first, except that an entry's dependents and users always go before it. */
function destroyEntries({ ownedEntries, disposals }: BaseScope): Promise<unknown> | undefined {
  if (disposals !== undefined && disposals.size > 0) return NativePromise.all(disposals.values());
  for (let entry = ownedEntries.previous; entry !== ownedEntries; entry = ownedEntries.previous) {
    if (entry.extras?.idleOuters) restoreEdgesTo(entry);
    const earlier = entry.dependents?.from ?? nextUser(entry);
    if (earlier !== undefined) {
      // This entry must wait for `earlier`. Moved to the end of the list, that is the next one that the loop looks at.
      moveToEnd(ownedEntries, earlier);
      continue;
    }
    // An async caller has yet to receive its value, which takes a few microtasks.
    if (entry.state === "delivering") return RESOLVED;
    if (entry.state === "ready") emitRemoval(entry, "disposed");
    const waiting = destroy(entry);
    if (waiting) return waiting;
  }
  return undefined;
}
