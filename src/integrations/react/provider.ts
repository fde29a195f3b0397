import * as React from "react";
import type { ReactElement, ReactNode } from "react";
import { badArgument } from "../../errors";
import { scopeBehind, type Registry } from "../../registry";
import { ignore } from "../../values/promises";
import { LeaseCache, LeaseCacheContext, sharedLeaseCache } from "./lease-cache";

/** The props of `RegistryProvider`. */
export interface RegistryProviderProps {
  /** The registry or scope that the hooks get their values from. The provider does not dispose it. */
  readonly registry: Registry;
  readonly children?: ReactNode;
}

const neverChanges = (): (() => void) => ignore;
const no = (): boolean => false;
const hasNoWindow = (): boolean => typeof window === "undefined";

/** Gives the components under it a registry, for `useSlot` and the other hooks. */
export function RegistryProvider({ registry, children }: RegistryProviderProps): ReactElement {
  const scope = scopeBehind(registry, 'The prop "registry" of <RegistryProvider>');
  if (!Reflect.has(React, "useSyncExternalStore")) {
    throw badArgument(`typeslot/react needs React 18 or later, and this is ${React.version}. Upgrade React.`);
  }
  const isOnServer = React.useSyncExternalStore(neverChanges, no, hasNoWindow);
  // In a browser, a provider that has not been committed loses its state when a child suspends, so its lease cache is
  // kept outside React, one for each scope. A server renders each provider only once, and gives it a cache of its own,
  // so that two requests never share a lease.
  const leaseCache = React.useMemo(
    () => (isOnServer ? new LeaseCache(scope, true) : sharedLeaseCache(scope)),
    [scope, isOnServer],
  );
  // A Profiler tells of each commit, but only in a development build.
  const watched = React.createElement(
    React.Profiler,
    { id: "typeslot", onRender: leaseCache.failures.noteCommit },
    children,
  );
  return React.createElement(LeaseCacheContext.Provider, { value: leaseCache }, watched);
}
