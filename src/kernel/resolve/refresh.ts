// Builds the value that is to replace a stale one, while gets go on giving that.

import { NativePromise } from "../../values/promises";
import { outerBindingOf } from "../bindings/lookup";
import { scopeOf, type Binding } from "../bindings/scope";
import { claim, enter } from "../construct/steps";
import { awaitBuilds, isPendingBuild } from "../construct/waiting";
import { newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { extrasOf, type Entry, type Failure, type PendingBuild } from "../graph/entry";
import { report } from "../graph/report";
import { isOuterValueOf } from "./cache-views";
import { complete } from "./resolver";

/** Builds a new entry that no caller waits for. If that fails, `onError` hears. */
export function refresh(entry: Entry, binding: Binding, stale: Entry): void {
  const caller = newCaller(entry.owner, true);
  extrasOf(entry).lastStep = () => buildOuterValues(entry, binding, stale);
  try {
    enter(entry, binding, caller);
    complete(entry, binding);
  } catch (error) {
    report(entry.owner.root, error);
  }
  discard(caller);
}

/** The stale value must stay until a get can have the new one at once, so that one's outer values are built first. */
function buildOuterValues(entry: Entry, binding: Binding, stale: Entry): Promise<void> | undefined {
  const scope = scopeOf(entry);
  const outer = outerBindingOf(binding, scope);
  if (!outer) return undefined;
  if (isOuterValueOf(stale, outer, entry.value)) {
    if (entry.disposer) scope.root.claims.letGo(entry.value, entry.disposer);
    entry.value = stale.value;
    claim(entry, binding, true);
  }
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
