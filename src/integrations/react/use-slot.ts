import { mustBe } from "../../declare/arguments";
import { checkDependency, type Dependency, type Each, type ResolvedAll, type Union } from "../../declare/dependency";
import { useLeaseCache } from "./lease-cache";
import { unsorted, useSorting } from "./sorting";
import { useLeases, useSameList } from "./use-leases";

function useValues(dependencies: readonly Dependency[], hook: string): unknown[] {
  const leases = useLeaseCache(hook).claimReady(dependencies.map(unsorted));
  const sort = useSorting();
  useLeases(leases);
  return dependencies.map((dependency, at) => sort(leases[at]?.lease?.value, dependency, at));
}

/**
 * The value of a class, token or key. It suspends until the value is there, leases it while the component is mounted,
 * and renders again when it is invalidated. A failure goes to the error boundary, and is tried again when that resets.
 */
export function useSlot<T, D extends Union<D> = never>(dependency: Dependency<T> | D): T | Each<D> {
  checkDependency(dependency, "The argument of useSlot()");
  return useValues([dependency], "useSlot")[0] as T;
}

/** As `useSlot`, for several values, which are built side by side. The list may change its length between renders. */
export function useSlots<const D extends readonly Dependency[]>(dependencies: D): ResolvedAll<D> {
  if (!Array.isArray(dependencies)) throw mustBe("The argument of useSlots()", "an array", dependencies);
  for (const [at, each] of dependencies.entries()) checkDependency(each, `Item ${at} of the argument of useSlots()`);
  return useSameList(useValues(dependencies, "useSlots")) as ResolvedAll<D>;
}
