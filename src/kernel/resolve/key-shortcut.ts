// The shortcut to the root's caches, which spares a get of a key the lookup of its generator.

import type { Key, KeyClass } from "../../declare/dependency";
import { NO_DEPS } from "../../declare/recipe";
import { NativePromise } from "../../values/promises";
import { keyOf, type Reading } from "../../values/reading";
import { lookUpOwn, outerBindingOf } from "../bindings/lookup";
import type { CacheShortcut, Scope, ShortcutHandle } from "../bindings/scope";
import type { KeyedEntry } from "../caches/cache";
import { deliverToCaller } from "../construct/async-calls";
import { beginInCache } from "../construct/open";
import { deliverNow, newSyncCaller } from "../construct/sync-calls";
import { refusePending } from "../construct/waiting";
import { newCaller } from "../graph/delivery";
import { discard } from "../graph/disposal";
import { hold } from "../graph/edges";
import type { Entry } from "../graph/entry";
import { noteUse } from "../graph/uses";
import { complete, resolveLater, resolveNow } from "./resolver";

/** Gets a key's value for a caller that cannot wait. `user` is the value on whose behalf that is done, if any. */
export function getKey(key: Key, scope: Scope, user?: Entry): unknown {
  const prototype = Reflect.getPrototypeOf(key) as object;
  const shortcut = shortcutFor(prototype, scope);
  if (shortcut === undefined) return resolveNow(key, scope, user);
  return getByShortcut(shortcut, shortcut.cache.read(key, prototype), scope, user);
}

/** As `getKey`, for a key that has been read. */
export function getByShortcut(shortcut: CacheShortcut, reading: Reading, scope: Scope, user?: Entry): unknown {
  const { cache, outer } = shortcut;
  const entry = cache.find(reading);
  if (entry === undefined) return getAfterMiss(shortcut, reading, scope, user);
  const served = outer === undefined ? entry : outer.entryFor(entry);
  // If the entry had expired, its disposer has run and may have changed the caller's key, so the cache's copy is used.
  if (served?.state !== "ready" || !cache.touch(entry)) return resolveNow(entry.key, scope, user);
  if (user !== undefined) noteUse(user, served);
  return served.value;
}

function getAfterMiss({ binding, cache, outer }: CacheShortcut, reading: Reading, scope: Scope, user?: Entry): unknown {
  if (outer === undefined) {
    // This is the first attempt of `serveNow`, with no need for a key or a second search of the cache.
    const caller = newSyncCaller(scope, true, user);
    try {
      caller.value = refusePending(complete(beginInCache(binding, cache, reading, caller), binding), caller);
    } catch (error) {
      discard(caller);
      throw error;
    }
    if (caller.state !== "unwanted") return deliverNow(caller, user);
    const key = (caller.dependencies?.to as KeyedEntry).key;
    discard(caller);
    return resolveNow(key, scope, user);
  }
  return resolveNow(keyOf(reading) as Key, scope, user);
}

/** As `getKey`, for a caller that can wait. */
export function getKeyAsync(key: Key, scope: Scope, user?: Entry): Promise<unknown> {
  const prototype = Reflect.getPrototypeOf(key) as object;
  const shortcut = shortcutFor(prototype, scope);
  let reading: Reading | undefined;
  try {
    reading = shortcut?.cache.read(key, prototype);
  } catch {
    // The key is bad. `resolveLater` will meet the same error, and turn it into a rejection.
  }
  return (reading && hitByShortcut(shortcut as CacheShortcut, reading, scope, user)) ?? resolveLater(key, scope, user);
}

/** The promise of a key's value, if the cache has an entry for the key that was read. */
export function hitByShortcut(
  shortcut: CacheShortcut,
  reading: Reading,
  scope: Scope,
  user?: Entry,
): Promise<unknown> | undefined {
  const { cache, outer } = shortcut;
  let entry: KeyedEntry | undefined;
  try {
    entry = cache.find(reading);
  } catch {
    // An `equals` in the key threw, which `resolveLater` will meet too.
  }
  if (entry === undefined) return undefined;
  const served = outer === undefined ? entry : outer.entryFor(entry);
  if (served?.state !== "ready") return undefined;
  if (!cache.touch(entry)) return resolveLater(entry.key, scope, user);
  // A value with no disposer, dependencies or clean-ups is unharmed if it is evicted before the caller resumes. So it
  // needs no caller entry.
  if (entry.disposer === undefined && shortcut.isSelfContained) {
    if (user !== undefined) noteUse(user, served);
    return NativePromise.resolve(served.value);
  }
  const caller = newCaller(scope, false);
  hold(caller, served);
  return NativePromise.resolve(deliverToCaller(caller, served.value, user));
}

/** The shortcut for the keys that have this prototype, if the scope may take it. */
export function shortcutFor(prototype: object, scope: Scope): CacheShortcut | undefined {
  if (scope.phase !== "open") return undefined;
  const shortcut = scope.root.cacheShortcuts.get(prototype) ?? addShortcut(prototype.constructor, scope);
  return scope.parent === undefined || shortcut?.servesScopes ? shortcut : undefined;
}

function addShortcut(keyClass: KeyClass, { root }: Scope): CacheShortcut | undefined {
  const binding = lookUpOwn(root.scope, keyClass);
  // Until a default has been used, a later decorator can still change it.
  const cache = binding?.used ? root.scope.caches?.get(binding) : undefined;
  if (!binding || !cache) return undefined;
  const outer = outerBindingOf(binding, root.scope);
  const isSelfContained = binding.recipe.deps === NO_DEPS && (outer?.isSelfContained ?? true);
  const handle: ShortcutHandle = { shortcut: undefined };
  const shortcut = { binding, cache, outer, servesScopes: !root.shadowed.has(keyClass), isSelfContained, handle };
  handle.shortcut = shortcut;
  root.planned.add(keyClass);
  root.cacheShortcuts.set(keyClass.prototype, shortcut);
  return shortcut;
}
