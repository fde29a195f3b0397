import type { Scope } from "../../kernel/bindings/scope";
import type { RegistryEvent } from "../../kernel/graph/event-types";

/** Adds a listener to a scope. Returns the function that removes it. */
export function observe(scope: Scope, listener: (event: RegistryEvent) => unknown): () => void {
  const { root } = scope;
  // Wrapped, so that one function can be added twice and each be stopped by itself.
  const subscription = (event: RegistryEvent): unknown => listener(event);
  scope.listeners ??= new Set();
  scope.listeners.add(subscription);
  root.listening++;
  return () => {
    if (scope.listeners?.delete(subscription)) root.listening--;
  };
}
