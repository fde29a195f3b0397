// The current scope, which follows a request's work through its awaits and callbacks.

import { AsyncLocalStorage } from "node:async_hooks";
import { checkFunction } from "../../declare/arguments";
import { Scope, scopeOf } from "../../kernel/bindings/scope";
import { installAmbient } from "../../kernel/construct/ambient";
import { dependentOf } from "../../kernel/construct/cycles";
import type { Entry } from "../../kernel/graph/entry";
import { scopeBehind, type Registry } from "../../registry";

/**
 * Takes the place of the current scope during the build of a value that many requests share, and in whatever that
 * build starts. Such a value must not see the scope of the request that asked first.
 */
interface SharedBuild {
  /** The scope that keeps the value, such as a tenant's. It is unset for the root, which is no current scope. */
  readonly keeper: Scope | undefined;
}

/** What the async context carries: the current scope, the mark of a shared build, or nothing. */
export type Frame = Scope | SharedBuild | undefined;

/** The frame of a singleton's build, and of any other value that the root keeps. */
export const KEPT_BY_ROOT: SharedBuild = { keeper: undefined };

const frames = new AsyncLocalStorage<Frame>();

/** The scopes that middleware has made. Each serves one request, whatever scopes are made under it. */
export const scopesOfRequests = new WeakSet<Scope>();

/** The frame of the calling code. */
export function currentFrame(): Frame {
  return frames.getStore();
}

/** The scope that is current in this frame, if there is one. */
export function scopeIn(frame: Frame): Scope | undefined {
  return frame instanceof Scope ? frame : frame?.keeper;
}

/** The frame in which the user's code runs for this build. A transient of the root has that of the build it is for. */
function frameFor(build: Entry | undefined, present: Frame): Frame {
  if (build?.owner.parent) {
    const scope = scopeOf(build);
    if (scope === scopeIn(present)) return present;
    const isShared = scope.name !== undefined || (scope.lastChild !== undefined && !scopesOfRequests.has(scope));
    return isShared ? { keeper: scope } : scope;
  }
  let outermost = build;
  while (outermost && !outermost.slot.keeps) outermost = dependentOf(outermost);
  return outermost && KEPT_BY_ROOT;
}

installAmbient({
  suits(entry) {
    // An alias or an `all()` list runs none of the user's code, so it does not matter which scope is current for it.
    if (!entry.slot.builds && !entry.slot.keeps) return true;
    const present = frames.getStore();
    return present === frameFor(entry, present);
  },
  runFor: (entry, step, ...args) => frames.run(frameFor(entry, frames.getStore()), step, ...args),
});

/** Calls `work` in a frame that `currentFrame` gave earlier. */
export function runInFrame<Result>(frame: Frame, work: () => Result): Result {
  return frames.run(frame, work);
}

/** Calls `work`, and makes the scope current for all that it does and awaits. It does not dispose the scope. */
export function runInScope<Result>(scope: Registry, work: () => Result): Result {
  const frame = scopeBehind(scope, "The first argument of runInScope()");
  checkFunction(work, "The second argument of runInScope()");
  return frames.run(frame, work);
}
