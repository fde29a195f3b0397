// Where a binding's values are: in the binding, in a scope, or in a cache of either.

import type { Key } from "../../declare/dependency";
import { print } from "../../values/print";
import { BoundedCache, type Policy } from "../caches/bounded-cache";
import { Cache } from "../caches/cache";
import { ExpiryCache } from "../caches/expiry-cache";
import { isWithin, subtreeOf } from "../graph/edges";
import type { Entry, Slot } from "../graph/entry";
import { needsScope } from "./errors";
import { Binding, type Scope } from "./scope";

/** The scope that owns what the binding builds, when `scope` asks. That is also whose providers it is built from. */
export function ownerFor(binding: Binding, scope: Scope, key?: Key): Scope {
  const { lifetime, scopeName } = binding.recipe;
  if (lifetime !== "scoped") return lifetime === "singleton" ? binding.scope : scope;
  const owner = scopeName === undefined ? scope : namedOwner(binding, scope);
  if (owner?.parent === undefined) throw needsScope(key ? print(key) : binding.nameOf(), scopeName);
  return owner;
}

/**
 * The nearest scope that has the name which the binding's recipe asks for. If the binding was registered further down
 * than that, it is the registering scope, since the value must not outlive its provider.
 */
export function namedOwner({ recipe, scope: registeredIn }: Binding, scope: Scope | undefined): Scope | undefined {
  while (scope && scope.name !== recipe.scopeName) scope = scope.parent;
  return scope && isWithin(registeredIn, scope) ? registeredIn : scope;
}

function newCache(binding: Binding, owner: Scope): Cache {
  const { bounds } = binding.recipe;
  if (!bounds) return new Cache(owner);
  const Base = bounds.expiry ? ExpiryCache : BoundedCache;
  const cache = new ((bounds.policy as Policy | undefined)?.extend(Base) ?? Base)(owner, bounds);
  if (cache instanceof ExpiryCache) cache.refresh = (stale) => owner.root.hooks.refreshStale(stale, cache, binding);
  return cache;
}

/** The owner's cache for a generator, made on first use. */
export function cacheOf(binding: Binding, owner: Scope): Cache {
  let cache = owner.caches?.get(binding);
  if (cache === undefined) {
    cache = newCache(binding, owner);
    bindingsByCache.set(cache, binding);
    owner.caches ??= new Map();
    owner.caches.set(binding, cache);
  }
  return cache;
}

/** The scopes that may own those values of the binding that are seen in or under `scope`. */
export function ownersOf(binding: Binding, scope: Scope): Scope[] {
  if (binding.recipe.lifetime !== "scoped") return [binding.scope];
  const above = binding.recipe.scopeName === undefined ? scope : (namedOwner(binding, scope) ?? scope);
  return above === scope ? subtreeOf(scope) : [above, ...subtreeOf(scope)];
}

/** The entries that the binding keeps for `scope` and the scopes under it: all of them, or one key's. */
export function entriesOf(binding: Binding, scope: Scope, key?: Key): Entry[] {
  return ownersOf(binding, scope).flatMap(
    (owner) => owner.caches?.get(binding)?.entries(key) ?? owner.entries.get(binding) ?? binding.entry ?? [],
  );
}

const bindingsByCache = new WeakMap<Slot, Binding>();

/** The binding that an entry was built by. A caller entry has none. */
export function bindingOf({ slot }: Pick<Entry, "slot">): Binding | undefined {
  return slot instanceof Binding ? slot : bindingsByCache.get(slot);
}
