// Finds the entry that serves a request, or begins one. Either way `holder` then holds it.

import { keyClassAsked, needsScope, notInScope, onlyInScopes } from "../bindings/faults";
import type { Binding, Scope } from "../bindings/scope";
import { cacheOf, ownerFor } from "../bindings/storage";
import { KeyedEntry, type Cache } from "../cache/cache";
import type { Key } from "../declare/dependency";
import { asGiven } from "../declare/fixed-key";
import { Entry, type Flight } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { wholeReading, type Reading } from "../values/flat-shape";
import { begin } from "./build";
import { checkTransient, checkTransientKey, checkWait, cycleThrough } from "./cycles";
import { disposed } from "./faults";

/** The entry for a service. It is "building" only if it is new, and then the caller must complete it. */
export function openService(binding: Binding, scope: Scope, holder: Entry): Entry {
  const { lifetime, kind, token } = binding.recipe;
  if (binding.entry !== undefined) return share(binding.entry, holder);
  if (kind === "generator") throw keyClassAsked(token);
  if (lifetime === "scoped") {
    if (kind === "fromScope") throw scope.parent ? notInScope(token) : onlyInScopes(binding.nameOf());
    return openScoped(binding, scope, holder);
  }
  if (lifetime === "transient") checkTransient(binding, holder);
  const entry = new Entry(binding, ownerFor(binding, scope));
  begin(entry, binding, holder);
  if (lifetime === "singleton") binding.entry = entry;
  return entry;
}

/** The part of `openService` for a scoped class or factory. */
export function openScoped(binding: Binding, scope: Scope, holder: Entry): Entry {
  if (scope.parent === undefined) throw needsScope(binding.nameOf());
  const existing = scope.entries.get(binding);
  if (existing !== undefined) return share(existing, holder);
  const entry = new Entry(binding, scope);
  begin(entry, binding, holder);
  scope.entries.set(binding, entry);
  return entry;
}

/** As `openService`, for a key. */
export function openKey(binding: Binding, key: Key, scope: Scope, holder: Entry): Entry {
  if (!binding.keeps) {
    const entry = new KeyedEntry(binding, scope, wholeReading(asGiven(key), 0));
    checkTransientKey(entry, holder);
    begin(entry, binding, holder);
    return entry;
  }
  const cache = cacheOf(binding, ownerFor(binding, scope, key));
  const reading = cache.read(key);
  const existing = cache.find(reading);
  if (existing === undefined) return beginInCache(binding, cache, reading, holder);
  if (existing.state !== "ready") cache.hits++;
  // The disposer of an expired entry may have changed anything, so the search starts again.
  else if (!cache.touch(existing)) return openKey(binding, existing.key, scope, holder);
  return share(existing, holder);
}

/** The part of `openKey` for a key that the cache was just found to lack. */
export function beginInCache(binding: Binding, cache: Cache, reading: Reading, holder: Entry): Entry {
  const entry = cache.entryFor(reading);
  begin(entry, binding, holder);
  cache.misses++;
  cache.add(entry);
  return entry;
}

function share(entry: Entry, holder: Entry): Entry {
  const { state } = entry;
  if (state !== "ready") {
    if (state === "building") throw cycleThrough([entry]);
    // A closing scope leaves its disposed entries in their slots.
    if (state !== "pending") throw disposed([entry.home.nameOf(entry)]);
    checkWait(holder, entry);
    (entry.owner.flights?.get(entry) as Flight).interest++;
  }
  hold(holder, entry);
  return entry;
}
