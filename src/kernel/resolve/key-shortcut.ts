// The shortcut to the root's caches, which spares a get of a key the lookup of its generator.

import { classOfKey, type Key } from "../../declare/dependency";
import { NO_DEPS } from "../../declare/recipe";
import type { Reading } from "../../values/flat-shape";
import { NativePromise } from "../../values/promises";
import { lookUpOwn, outerBindingOf } from "../bindings/lookup";
import type { CacheShortcut, Scope } from "../bindings/scope";
import type { KeyedEntry } from "../caches/cache";
import { deliverToCaller } from "../construct/async-calls";
import { beginInCache } from "../construct/open";
import type { Resolve } from "../construct/sync-calls";
import { newCaller } from "../graph/delivery";
import { hold } from "../graph/edges";
import { complete, resolveLater, resolveNow } from "./resolver";

/** Gets a key's value for a caller that cannot wait. */
export function getKey(key: Key, scope: Scope): unknown {
  const prototype = Reflect.getPrototypeOf(key);
  const shortcut = shortcutFor(key, prototype, scope);
  if (shortcut === undefined) return resolveNow(key, scope);
  const reading = shortcut.cache.read(key, prototype);
  const entry = shortcut.cache.find(reading);
  const { outer } = shortcut;
  if (entry === undefined)
    return resolveNow(key, scope, outer === undefined ? afterMiss(shortcut, reading) : undefined);
  const served = outer === undefined ? entry : outer.entryFor(entry);
  if (served?.state !== "ready") return resolveNow(key, scope);
  // If the entry had expired, its disposer has run and may have changed the caller's key, so the cache's copy is used.
  return shortcut.cache.touch(entry) ? served.value : resolveNow(entry.key, scope);
}

function afterMiss({ binding, cache }: CacheShortcut, reading: Reading): Resolve {
  return (_key, _scope, caller) => complete(beginInCache(binding, cache, reading, caller), binding);
}

/** Gets a key's value for a caller that can wait. */
export function getKeyAsync(key: Key, scope: Scope): Promise<unknown> {
  const prototype = Reflect.getPrototypeOf(key);
  const shortcut = shortcutFor(key, prototype, scope);
  if (shortcut === undefined) return resolveLater(key, scope);
  const { cache, outer } = shortcut;
  let entry: KeyedEntry | undefined;
  try {
    entry = cache.find(cache.read(key, prototype));
  } catch {
    // The key is bad. `resolveLater` will meet the same error, and turn it into a rejection.
  }
  if (entry === undefined) return resolveLater(key, scope);
  const served = outer === undefined ? entry : outer.entryFor(entry);
  if (served?.state !== "ready") return resolveLater(key, scope);
  if (!cache.touch(entry)) return resolveLater(entry.key, scope);
  // A value with no disposer, dependencies or clean-ups is unharmed if it is evicted before the caller resumes. So it
  // needs no caller entry.
  if (entry.disposer === undefined && shortcut.isSelfContained) return NativePromise.resolve(served.value);
  const caller = newCaller(scope, false);
  hold(caller, served);
  return NativePromise.resolve(deliverToCaller(caller, served.value));
}

function shortcutFor(key: Key, prototype: object | null, scope: Scope): CacheShortcut | undefined {
  if (scope.phase !== "open") return undefined;
  const shortcut = scope.root.cacheShortcuts.get(prototype) ?? addShortcut(key, scope);
  return scope.parent === undefined || shortcut?.servesScopes ? shortcut : undefined;
}

function addShortcut(key: Key, { root }: Scope): CacheShortcut | undefined {
  const keyClass = classOfKey(key);
  const binding = lookUpOwn(root.scope, keyClass);
  // Until a default has been used, a later decorator can still change it.
  const cache = binding?.used ? root.scope.caches?.get(binding) : undefined;
  if (!binding || !cache) return undefined;
  const outer = outerBindingOf(binding, root.scope);
  const isSelfContained = binding.recipe.deps === NO_DEPS && (outer?.isSelfContained ?? true);
  const shortcut = { binding, cache, outer, servesScopes: !root.shadowed.has(keyClass), isSelfContained };
  root.planned.add(keyClass);
  root.cacheShortcuts.set(keyClass.prototype, shortcut);
  return shortcut;
}
