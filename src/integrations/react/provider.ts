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
  // In a browser, a provider that has not been committed loses its state when a child suspends, so the lease cache is kept
  // outside it. A server keeps no state either, but renders a provider once, and must not mix two requests' values.
  const leaseCache = useMemo(() => (isOnServer ? new LeaseCache(scope) : sharedLeaseCache(scope)), [scope, isOnServer]);
  // A test's sync act() lets no microtask run between a failure and its reset. In production a Profiler does nothing.
  const watched = createElement(Profiler, { id: "typeslot", onRender: leaseCache.endPass }, children);
  return createElement(LeaseCacheContext.Provider, { value: leaseCache }, watched);
}
