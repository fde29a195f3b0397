import * as React from "react";
import { checkDependency, type Dependency, type Each, type Union } from "../../declare/dependency";
import { soon } from "../../values/promises";
import { useLeaseCache } from "./lease-cache";
import type { SharedLease } from "./shared-lease";
import { unsorted, useSorting } from "./sorting";
import { useLeases, useWhileKept } from "./use-leases";

/** What `useSlotState` gives. */
export interface SlotState<T> {
  /** The latest value. While the next is built, or after that has failed, it is still the one before. */
  readonly value: T | undefined;
  /** What the build threw, if it failed. */
  readonly error: unknown;
  /** Whether a build is under way. */
  readonly isPending: boolean;
  /** Builds the value again, if its build has failed. It is the same function in every render. */
  readonly retry: () => void;
}

/** A lease that has its value, and what the component asked for to get it. */
interface Shown {
  readonly shared: SharedLease;
  readonly dependency: Dependency;
}

/** What the component's last committed render had. */
interface Committed {
  wanted?: SharedLease;
  shown?: Shown;
}

/**
 * As `useSlot`, but it never suspends or throws a build's error, and keeps the last value while the next is built.
 * When the component moves on, a build that nobody else wants is aborted.
 */
export function useSlotState<T, D extends Union<D> = never>(dependency: Dependency<T> | D): SlotState<T | Each<D>> {
  checkDependency(dependency, "The argument of useSlotState()");
  const leaseCache = useLeaseCache("useSlotState");
  const committed = React.useRef<Committed>({}).current;
  const refusal = leaseCache.refusal(dependency);
  const wanted = refusal ? undefined : leaseCache.claim(unsorted(dependency), committed.wanted);
  const isPending = wanted?.pending !== undefined;
  // Another registry's value may be another user's, and a disposed registry's has been disposed.
  const earlier = !refusal && committed.shown?.shared.owner === leaseCache ? committed.shown : undefined;
  const shown = wanted?.lease ? { shared: wanted, dependency } : earlier;
  // A server renders only once, so nothing will show this build's value. Until the render pauses, others share the build.
  if (leaseCache.isOnServer && isPending) soon(() => wanted.pending && !wanted.isAwaited && wanted.release());

  useLeases([wanted, shown?.shared].filter((shared) => shared !== undefined));
  useWhileKept(() => void Object.assign(committed, { wanted, shown }));
  const sort = useSorting();
  const value = shown && (sort(shown.shared.lease?.value, shown.dependency, 0) as T);
  // Each render makes a new error, and the first stands for them all.
  const firstRefusal = React.useMemo(() => refusal, [refusal === undefined]);
  const error = firstRefusal ?? wanted?.failure?.error;
  const retry = React.useCallback(() => {
    if (committed.wanted?.failure) committed.wanted.release();
  }, [committed]);
  return React.useMemo(() => ({ value, error, isPending, retry }), [value, error, isPending, retry]);
}
