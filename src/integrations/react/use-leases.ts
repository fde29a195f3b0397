import * as React from "react";
import type { SharedLease } from "./shared-lease";
import { reuse } from "./sorting";

/**
 * An effect that lasts for as long as the component keeps its state. A hidden <Activity> does, but React cleans up all
 * its effects except insertion effects. Versions without Activity could skip an insertion effect's clean-up, and so
 * leak a lease, so they use an ordinary effect.
 */
export const useWhileKept: typeof React.useEffect = Reflect.has(React, "Activity")
  ? React.useInsertionEffect
  : React.useEffect;

/** The list, or the one from the last render if that has the same items. */
export function useSameList<List extends readonly unknown[]>(list: List): List {
  const last = React.useRef(list);
  last.current = reuse(last.current, list);
  return last.current;
}

function startEach(leases: readonly SharedLease[], start: (shared: SharedLease) => () => void): () => void {
  const stops = leases.map(start);
  return () => stops.forEach((stop) => stop());
}

/** Keeps these leases while the component is mounted, and renders it again when one of them changes. */
export function useLeases(given: readonly SharedLease[]): void {
  const leases = useSameList(given);
  const { subscribe, snapshot } = React.useMemo(
    () => ({
      subscribe: (listener: () => void) => startEach(leases, (shared) => shared.subscribe(listener)),
      snapshot: () => leases.map(({ version }) => version).join(),
    }),
    [leases],
  );
  React.useSyncExternalStore(subscribe, snapshot, snapshot);
  useWhileKept(() => startEach(leases, (shared) => shared.use()), [leases]);
  React.useEffect(() => leases.forEach((shared) => shared.committed()));
}
