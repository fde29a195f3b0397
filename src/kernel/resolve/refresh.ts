// Builds the value that is to replace a stale one. Meanwhile, gets go on giving the stale value.

import { RegistryError } from "../../errors";
import { isReference } from "../../values/identity";
import { NativePromise } from "../../values/promises";
import { outerBindingOf } from "../bindings/lookup";
import { scopeOf, type Binding } from "../bindings/scope";
import { carryOver } from "../caches/carry-over";
import { enter } from "../construct/steps";
import { awaitBuilds, isPendingBuild } from "../construct/waiting";
import { newCaller } from "../graph/delivery";
import { discard, hasAnythingToDispose } from "../graph/disposal";
import { extrasOf, type Entry, type Failure, type PendingBuild, type RefreshSteps } from "../graph/entry";
import { invalidate } from "../graph/invalidation";
import { report } from "../graph/report";
import { isDisposed } from "../graph/states";
import { complete } from "./resolver";

/** Builds a new entry that no caller waits for. If that fails, `onError` hears. */
export function refresh(entry: Entry, binding: Binding, stale: Entry): void {
  const caller = newCaller(entry.owner, true);
  extrasOf(entry).refresh = {
    review: reviewerFor(entry, binding, stale),
    beforeAdmission: () => buildOuterValues(entry, binding),
  };
  try {
    enter(entry, binding, caller);
    complete(entry, binding);
  } catch (error) {
    report(entry.owner.root, error);
  }
  discard(caller);
}

/**
 * Makes the step that handles a generator which returns the stale object again, as after an HTTP "not modified". The
 * generator has that object from `peek`, so it may be the outer value in front of the stale one.
 */
function reviewerFor(entry: Entry, binding: Binding, stale: Entry): RefreshSteps["review"] {
  const { value } = stale;
  const shown = outerBindingOf(binding, scopeOf(stale))?.entryFor(stale)?.value;
  const isHarmedByDisposal = hasAnythingToDispose(stale) || stale.dependencies !== undefined;
  return (made) => {
    if (!isReference(made) || (made !== value && made !== shown)) return made;
    if (!isDisposed(stale)) {
      carryOver(stale, entry);
    } else if (isHarmedByDisposal) {
      // The object was disposed during the refresh. It must be neither cached nor disposed a second time, so this build
      // fails. Invalidating it first makes any caller that waits for it start again.
      invalidate([entry]);
      throw new RegistryError(
        "DISPOSED",
        "A refresh gave the old value again, which had been disposed since it began.",
      );
    }
    return value;
  };
}

/**
 * Builds the outer values for the new entry before it replaces the stale one. Otherwise a get just after the swap would
 * have to wait for them, and a sync get could throw `ASYNC`.
 */
function buildOuterValues(entry: Entry, binding: Binding): Promise<void> | undefined {
  const scope = scopeOf(entry);
  const outer = outerBindingOf(binding, scope);
  if (!outer) return undefined;

  const caller = newCaller(scope, true);
  let result: unknown;
  try {
    result = outer.buildFor(entry, scope, caller);
  } finally {
    if (!isPendingBuild(result)) discard(caller);
  }
  return isPendingBuild(result) ? waitAsCaller(caller, result) : undefined;
}

/** Resolves also if the build is cancelled: the next get then makes the outer value. */
function waitAsCaller(caller: Entry, pendingBuild: PendingBuild): Promise<void> {
  return new NativePromise((resolve, reject) => {
    const end = (failure: Failure | undefined): void => {
      caller.owner.pendingBuilds?.delete(caller);
      discard(caller);
      if (failure) reject(failure.error);
      else resolve();
    };
    awaitBuilds(caller, [pendingBuild], end, resolve);
    if (caller.state !== "pending") resolve();
  });
}
