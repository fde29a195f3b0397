import { createElement, Profiler, useMemo, useSyncExternalStore, type ReactElement, type ReactNode } from "react";
import { scopeBehind, type Registry } from "../../registry";
import { ignore } from "../../values/promises";
import { LeaseCache, LeaseCacheContext, sharedLeaseCache } from "./lease-cache";

/** The props of `RegistryProvider`. */
export interface RegistryProviderProps {
  /** The registry or scope that `useSlot` gets its values from. The provider does not dispose it. */
  readonly registry: Registry;
  readonly children?: ReactNode;
}

const neverChanges = (): (() => void) => ignore;
const no = (): boolean => false;
const hasNoWindow = (): boolean => typeof window === "undefined";

/** Gives the components under it a registry, for `useSlot`. */
export function RegistryProvider({ registry, children }: RegistryProviderProps): ReactElement {
  const scope = scopeBehind(registry, 'The prop "registry" of <RegistryProvider>');
  const isOnServer = useSyncExternalStore(neverChanges, no, hasNoWindow);
  // In a browser, a provider that has not been committed loses its state when a child suspends, so its lease cache is
  // kept outside React, one for each scope. A server renders each provider only once, and gives it a cache of its own,
  // so that two requests never share a lease.
  const leaseCache = useMemo(() => (isOnServer ? new LeaseCache(scope) : sharedLeaseCache(scope)), [scope, isOnServer]);
  // `endPass` normally runs in a microtask. A test's synchronous act() lets none run between a failure and the reset of
  // its boundary, so a Profiler also calls it at each commit. In production a Profiler does nothing.
  const watched = createElement(Profiler, { id: "typeslot", onRender: leaseCache.endPass }, children);
  return createElement(LeaseCacheContext.Provider, { value: leaseCache }, watched);
}
