import { createElement, Profiler, useMemo, useSyncExternalStore, type ReactElement, type ReactNode } from "react";
import { scopeBehind, type Registry } from "../registry";
import { ignore } from "../values/promises";
import { Shelf, ShelfContext, sharedShelf } from "./shelf";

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
  // In a browser, a provider that has not been committed loses its state when a child suspends, so the shelf is kept
  // outside it. A server keeps no state either, but renders a provider once, and must not mix two requests' values.
  const shelf = useMemo(() => (isOnServer ? new Shelf(scope) : sharedShelf(scope)), [scope, isOnServer]);
  // A test's sync act() lets no microtask run between a failure and its reset. In production a Profiler does nothing.
  const watched = createElement(Profiler, { id: "typeslot", onRender: shelf.endPass }, children);
  return createElement(ShelfContext.Provider, { value: shelf }, watched);
}
