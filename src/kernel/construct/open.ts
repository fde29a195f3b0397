// Finds the entry that serves a request, or begins one. Either way `dependent` then holds it.

import type { Key } from "../../declare/dependency";
import { asGiven } from "../../declare/fixed-key";
import { disposed } from "../../errors";
import { wholeReading, type Reading } from "../../values/reading";
import { keyClassAsked, notInScope, onlyInScopes } from "../bindings/errors";
import type { Binding, Scope } from "../bindings/scope";
import { bindingOf, cacheOf, ownerFor } from "../bindings/storage";
import { KeyedEntry, type Cache } from "../caches/cache";
import { hold } from "../graph/edges";
import { Entry, extrasOf, type Slot } from "../graph/entry";
import { addInterest } from "../graph/interest";
import { isUnderWay } from "../graph/states";
import { checkTransient, checkTransientKey, checkWait, cycleThrough, dependentOf, dependentOrUserOf } from "./cycles";
import { captive } from "./errors";
import { begin } from "./steps";

/** The entry for a service. It is "building" only if it is new, and then the caller must complete it. */
export function openService(binding: Binding, scope: Scope, dependent: Entry): Entry {
  const { lifetime, kind, token } = binding.recipe;
  if (binding.entry !== undefined) return share(binding.entry, dependent);
  if (kind === "generator") throw keyClassAsked(token);
  if (lifetime === "scoped") {
    if (kind === "fromScope") throw scope.parent ? notInScope(token) : onlyInScopes(binding.nameOf());
    return openScoped(binding, scope, dependent);
  }
  if (lifetime === "resolution") return openShared(binding, scope, dependent);
  if (lifetime === "transient") checkTransient(binding, dependent);
  const entry = new Entry(binding, ownerFor(binding, scope));
  begin(entry, binding, dependent);
  if (lifetime === "singleton") binding.entry = entry;
  return entry;
}

/** The part of `openService` for a scoped class or factory. */
export function openScoped(binding: Binding, asker: Scope, dependent: Entry): Entry {
  const isOwn = binding.recipe.scopeName === undefined && asker.parent !== undefined;
  const scope = isOwn ? asker : ownerFor(binding, asker);
  if (scope.name !== undefined) checkNotCaptive(binding, dependent);
  const existing = scope.entries.get(binding);
  if (existing !== undefined) return share(existing, dependent);
  const entry = new Entry(binding, scope);
  begin(entry, binding, dependent);
  scope.entries.add(binding, entry);
  return entry;
}

/**
 * Goes up from a transient to what it is built for in the end: a caller entry, or a value that a slot keeps. `next`
 * takes one step up.
 */
export function outermostBuildOf(entry: Entry, next = dependentOf): Entry {
  for (let outer = next(entry); outer && !entry.slot.keeps; outer = next(entry)) entry = outer;
  return entry;
}

/** The instances that are shared by the resolution which this build or caller is a part of. */
export function resolutionOf(entry: Entry): Map<Slot, Entry> {
  const extras = extrasOf(outermostBuildOf(entry));
  extras.resolution ??= new Map();
  return extras.resolution;
}

/**
 * The part of `openService` for the lifetime "resolution". Its entry is like a transient's, with several dependents.
 */
function openShared(binding: Binding, scope: Scope, dependent: Entry): Entry {
  const shared = resolutionOf(dependent);
  const existing = shared.get(binding);
  if (existing && canBeShared(existing)) return share(existing, dependent);
  const entry = new Entry(binding, scope);
  begin(entry, binding, dependent);
  shared.set(binding, entry);
  return entry;
}

/** Whether an entry that a resolution has noted is still good. It is not if its build failed, or it was invalidated. */
export function canBeShared(entry: Entry): boolean {
  return entry.state === "ready" || isUnderWay(entry);
}

/**
 * Throws `CAPTIVE` if a value that a named scope keeps needs an ordinary scoped one. The first is shared by all the
 * scopes under the named one, while each of those should have its own instance of the second.
 */
function checkNotCaptive(needed: Binding, dependent: Entry): void {
  if (needed.recipe.lifetime !== "scoped" || needed.recipe.scopeName !== undefined) return;
  const outermost = outermostBuildOf(dependent, dependentOrUserOf);
  const { recipe } = bindingOf(outermost) ?? needed;
  if (recipe.scopeName !== undefined) throw captive(outermost.slot.nameOf(outermost), recipe, [needed.nameOf()]);
}

/** As `openService`, for a key. */
export function openKey(binding: Binding, key: Key, scope: Scope, dependent: Entry): Entry {
  if (!binding.keeps) {
    const entry = new KeyedEntry(binding, scope, wholeReading(asGiven(key), 0));
    checkTransientKey(entry, dependent);
    begin(entry, binding, dependent);
    return entry;
  }
  const cache = cacheOf(binding, ownerFor(binding, scope, key));
  if (scope.name !== undefined) checkNotCaptive(binding, dependent);
  const reading = cache.read(key);
  const existing = cache.find(reading);
  if (existing === undefined) return beginInCache(binding, cache, reading, dependent);
  if (existing.state !== "ready") {
    cache.hits++;
  } else if (!cache.touch(existing)) {
    // The entry had expired. Its disposer has run and may have changed anything, so the search starts again.
    return openKey(binding, existing.key, scope, dependent);
  }
  return share(existing, dependent);
}

/** The part of `openKey` for a key that the cache was just found to lack. */
export function beginInCache(binding: Binding, cache: Cache, reading: Reading, dependent: Entry): Entry {
  const entry = cache.entryFor(reading);
  begin(entry, binding, dependent);
  cache.misses++;
  cache.add(entry);
  return entry;
}

/** Makes `dependent` hold an entry that was found in a slot, unless that would close a cycle. */
export function share(entry: Entry, dependent: Entry): Entry {
  const { state } = entry;
  if (state !== "ready") {
    if (state === "building") throw cycleThrough([entry]);
    // A closing scope leaves its disposed entries in their slots.
    if (state !== "pending") throw disposed([entry.slot.nameOf(entry)]);
    checkWait(dependent, entry);
    addInterest(entry, 1);
  }
  hold(dependent, entry);
  return entry;
}
