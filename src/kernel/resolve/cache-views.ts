// What the calls that look into a key class's cache see. None of them builds anything, or counts as a use.

import { classOfKey, type Key, type KeyClass } from "../../declare/dependency";
import type { CacheStats } from "../../declare/handles";
import { changeHooks } from "../bindings/change-hooks";
import { notFound } from "../bindings/errors";
import { lookUpInner, outerBindingOf } from "../bindings/lookup";
import type { Binding, OuterBinding, Scope } from "../bindings/scope";
import { cacheOf, ownerFor } from "../bindings/storage";
import type { Cache, KeyedEntry } from "../caches/cache";
import type { Entry } from "../graph/entry";

/** A key class's generator and cache, as one scope sees them. */
interface CacheView {
  readonly binding: Binding;
  /** A transient key class has none. */
  readonly cache: Cache | undefined;
  readonly outer: OuterBinding | undefined;
}

/** Where the scope's gets of a key class go. */
export function cacheView(keyClass: KeyClass, scope: Scope): CacheView {
  const binding = lookUpInner(scope, keyClass);
  if (!binding) throw notFound(scope, keyClass);
  const cache = binding.keeps ? cacheOf(binding, ownerFor(binding, scope)) : undefined;
  return { binding, cache, outer: outerBindingOf(binding, scope) };
}

/** The entry whose value a get would give at once for this entry of the cache, if there is one. */
function servedFor(entry: KeyedEntry, { cache, outer }: CacheView): Entry | undefined {
  const served = outer ? outer.entryFor(entry) : entry;
  return cache?.isFresh(entry) && served?.state === "ready" ? served : undefined;
}

/** The entry whose value a get of the key would give at once, if there is one. */
export function readyEntryOf(key: Key, scope: Scope): Entry | undefined {
  const view = cacheView(classOfKey(key), scope);
  const entry = view.cache?.find(view.cache.read(key));
  return entry && servedFor(entry, view);
}

/** Each key for which a get would give a value at once, with that value. */
export function cachedPairs(keyClass: KeyClass, scope: Scope): [Key, unknown][] {
  const view = cacheView(keyClass, scope);
  return (view.cache?.entries() ?? []).flatMap((entry): [Key, unknown][] => {
    const served = servedFor(entry, view);
    return served ? [[entry.keyToShow(), served.value]] : [];
  });
}

/** The counters of a key class's cache. */
export function statsOf(keyClass: KeyClass, scope: Scope): CacheStats {
  const { binding, cache } = cacheView(keyClass, scope);
  const { size = 0, hits = 0, misses = 0, evictions = 0 } = cache ?? {};
  return { size, hits, misses, evictions, ...(cache && changeHooks?.statsOf(binding.recipe, cache)) };
}
