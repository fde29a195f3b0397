// Watches for what no lease reports: a new provider for a list, for an absent optional value or in front of an
// ancestor's, and a change to what has failed.

import { Key, Modifier, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { All, Optional } from "../../declare/modifiers";
import type { TypeId } from "../../declare/token";
import { lookUpOwn, slotOf } from "../../kernel/bindings/lookup";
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

/** Every build is reported to every watcher, so all the values of a scope share one. It lasts while they have `checks`. */
const hidingWatchers = new WeakMap<Scope, { readonly checks: Map<() => void, TypeId>; readonly stop: () => void }>();

/** Calls `onChange` when a registration in the scope, or in one above, hides the provider that the token has now. */
function watchHiding(token: TypeId, scope: Scope, onChange: () => void): () => void {
  const provider = lookUpOwn(scope, token);
  const check = (): unknown => checks.has(check) && lookUpOwn(scope, token) !== provider && onChange();
  const checks = hidingWatchers.get(scope)?.checks ?? new Map<() => void, TypeId>();
  const onProviders = (registered: TypeId): void => {
    for (const [each, watched] of checks) if (watched === registered) soon(each);
  };
  const stop =
    hidingWatchers.get(scope)?.stop ?? watch(scope, { onProviders, onInvalidating: ignore, onReady: ignore });
  hidingWatchers.set(scope, { checks: checks.set(check, token), stop });
  return () => {
    checks.delete(check);
    if (checks.size > 0) return;
    hidingWatchers.delete(scope);
    stop();
  };
}

/** Calls `onChange` when a new provider changes what the dependency gives. Returns what stops that. */
export function watchValue(
  dependency: Dependency,
  { isAbsent }: { isAbsent: boolean },
  scope: Scope,
  onChange: () => void,
): () => void {
  const target = targetOf(dependency);
  if (!target) return ignore;
  const isList = dependency instanceof All || (dependency instanceof Optional && dependency.target instanceof All);
  if (isList || (dependency instanceof Optional && isAbsent))
    return watch(scope, forProviders(target, scope, onChange));
  return scope.parent ? watchHiding(slotOf(target), scope, onChange) : ignore;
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
