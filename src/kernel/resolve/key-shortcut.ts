// The shortcut to the root's caches, which spares a get of a key the lookup of its generator.

import { classOfKey, type Key } from "../../declare/dependency";
import { NO_DEPS } from "../../declare/recipe";
import type { Reading } from "../../values/flat-shape";
import { NativePromise } from "../../values/promises";
import { lookUpOwn, outerBindingOf } from "../bindings/lookup";
import type { Scope, WarmCache } from "../bindings/scope";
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
  const warm = warmCacheFor(key, prototype, scope);
  if (warm === undefined) return resolveNow(key, scope);
  const reading = warm.cache.read(key, prototype);
  const entry = warm.cache.find(reading);
  const { outer } = warm;
  if (entry === undefined) return resolveNow(key, scope, outer === undefined ? afterMiss(warm, reading) : undefined);
  const served = outer === undefined ? entry : outer.entryFor(entry);
  if (served?.state !== "ready") return resolveNow(key, scope);
  // If the entry had expired, its disposer has run and may have changed the caller's key, so the cache's copy is used.
  return warm.cache.touch(entry) ? served.value : resolveNow(entry.key, scope);
}

function afterMiss({ binding, cache }: WarmCache, reading: Reading): Resolve {
  return (_key, _scope, caller) => complete(beginInCache(binding, cache, reading, caller), binding);
}

/** Gets a key's value for a caller that can wait. */
export function getKeyAsync(key: Key, scope: Scope): Promise<unknown> {
  const prototype = Reflect.getPrototypeOf(key);
  const warm = warmCacheFor(key, prototype, scope);
  if (warm === undefined) return resolveLater(key, scope);
  const { cache, outer } = warm;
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
  if (entry.disposer === undefined && warm.isSelfContained) return NativePromise.resolve(served.value);
  const caller = newCaller(scope, false);
  hold(caller, served);
  return NativePromise.resolve(deliverToCaller(caller, served.value));
}

function warmCacheFor(key: Key, prototype: object | null, scope: Scope): WarmCache | undefined {
  if (scope.phase !== "open") return undefined;
  const warm = scope.root.warmCaches.get(prototype) ?? warmUp(key, scope);
  return scope.parent === undefined || warm?.servesScopes ? warm : undefined;
}

function warmUp(key: Key, { root }: Scope): WarmCache | undefined {
  const keyClass = classOfKey(key);
  const binding = lookUpOwn(root.scope, keyClass);
  // Until a default has been used, a later decorator can still change it.
  const cache = binding?.used ? root.scope.caches?.get(binding) : undefined;
  if (!binding || !cache) return undefined;
  const outer = outerBindingOf(binding, root.scope);
  const isSelfContained = binding.recipe.deps === NO_DEPS && (outer?.isSelfContained ?? true);
  const warm = { binding, cache, outer, servesScopes: !root.shadowed.has(keyClass), isSelfContained };
  root.planned.add(keyClass);
  root.warmCaches.set(keyClass.prototype, warm);
  return warm;
}
