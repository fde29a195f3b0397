import * as React from "react";
import { checkDependency, type Dependency, type Each, type Union } from "../../declare/dependency";
import { All } from "../../declare/modifiers";
import { badArgument } from "../../errors";
import { LeaseCacheContext } from "./lease-cache";

// A hidden <Activity> keeps its state, so it must keep its lease, but React cleans up all its effects except insertion
// effects. Versions of React without Activity could skip an insertion effect's clean-up, and so leak the lease, so they
// use an ordinary effect.
const useWhileKept = Reflect.has(React, "Activity") ? React.useInsertionEffect : React.useEffect;

/**
 * The value of a class, token or key. It suspends until the value is there, leases it while the component is mounted,
 * and renders again when it is invalidated. A failure goes to the error boundary, and is tried again when that resets.
 */
export function useSlot<T, D extends Union<D> = never>(dependency: Dependency<T> | D): T | Each<D> {
  checkDependency(dependency, "The argument of useSlot()");
  const leaseCache = React.useContext(LeaseCacheContext);
  if (!leaseCache) throw badArgument("useSlot() needs a <RegistryProvider registry={registry}> above its component.");
  // Each component sorts the list itself, and the lease is for the unsorted list. Otherwise a comparator written in the
  // call, which is a new function at each render, would need a new lease each time.
  const compare = dependency instanceof All ? (dependency.compare as (a: unknown, b: unknown) => number) : undefined;
  const shared = leaseCache.claim(dependency instanceof All ? new All(dependency.type, undefined) : dependency);
  const value = leaseCache.read(shared);
  React.useSyncExternalStore(shared.subscribe, shared.snapshot, shared.snapshot);
  useWhileKept(() => shared.use(), [shared]);
  React.useEffect(() => shared.committed());
  return React.useMemo(() => (compare ? [...(value as unknown[])].sort(compare) : value), [value, compare]) as T;
}
