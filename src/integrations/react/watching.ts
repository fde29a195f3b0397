// Watches for what no lease reports: a new provider for a list or for an absent optional value, and a change to what
// has failed.

import { Key, Modifier, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { All, Optional } from "../../declare/modifiers";
import type { TypeId } from "../../declare/token";
import { slotOf } from "../../kernel/bindings/lookup";
import type { Scope, Watcher } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { isWithin } from "../../kernel/graph/edges";
import { readyEntryOf } from "../../kernel/resolve/cache-views";
import { equalValues } from "../../values/equal";
import { ignore, soon } from "../../values/promises";
import { identityOf } from "./identity";

/** The token or key that the dependency asks for, unless it is of a kind that gets nothing yet, such as `lazy`. */
function targetOf(dependency: Dependency): TypeId | Key | undefined {
  if (dependency instanceof Optional) return targetOf(dependency.target);
  if (dependency instanceof All) return dependency.type;
  return dependency instanceof Modifier ? undefined : dependency;
}

function watch({ root }: Scope, watcher: Watcher): () => void {
  root.watchers = (root.watchers ?? new Set()).add(watcher);
  return () => {
    root.watchers?.delete(watcher);
    if (root.watchers?.size === 0) root.watchers = undefined;
  };
}

function forProviders(target: TypeId | Key, scope: Scope, onChange: () => void): Watcher {
  const onProviders = (token: TypeId, changed: Scope): void => {
    if (token === slotOf(target) && isWithin(scope, changed)) soon(onChange);
  };
  return { onProviders, onInvalidating: ignore, onReady: ignore };
}

/** Calls `onChange` when a list, or an optional value that is absent, gains a provider. Returns what stops that. */
export function watchValue(dependency: Dependency, value: unknown, scope: Scope, onChange: () => void): () => void {
  const isList = dependency instanceof All || (dependency instanceof Optional && dependency.target instanceof All);
  const target = isList || (dependency instanceof Optional && value === undefined) ? targetOf(dependency) : undefined;
  return target ? watch(scope, forProviders(target, scope, onChange)) : ignore;
}

/** Calls `onChange` when what failed is invalidated, or gets a value or another provider. Returns what stops that. */
export function watchFailure(dependency: Dependency, scope: Scope, onChange: () => void): () => void {
  const target = targetOf(dependency);
  if (!target) return ignore;
  const slot = slotOf(target);
  return watch(scope, {
    ...forProviders(target, scope, onChange),
    onInvalidating(invalidated) {
      if (slotOf(invalidated) !== slot) return;
      if (!(invalidated instanceof Key) || equalValues(identityOf(target), identityOf(fixed(invalidated))))
        soon(onChange);
    },
    onReady(entry) {
      if (bindingOf(entry)?.recipe.token !== slot || !isWithin(scope, entry.owner)) return;
      soon(() => (!(target instanceof Key) || isCached(target, scope)) && onChange());
    },
  });
}

function isCached(key: Key, scope: Scope): boolean {
  try {
    return scope.phase === "open" && readyEntryOf(key, scope) !== undefined;
  } catch {
    // It is a key that no cache of this scope can hold, which is why its get failed.
    return false;
  }
}
