// Finds the entry that serves a request, or begins one. Either way `holder` then holds it.

import { keyClassAsked, notInScope, onlyInScopes } from "../bindings/faults";
import type { Binding, Scope } from "../bindings/scope";
import { bindingOf, cacheOf, ownerFor } from "../bindings/storage";
import { KeyedEntry, type Cache } from "../cache/cache";
import type { Key } from "../declare/dependency";
import { asGiven } from "../declare/fixed-key";
import { Entry, type Flight, type Home } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { isUnderWay } from "../lifetime/states";
import { wholeReading, type Reading } from "../values/flat-shape";
import { begin } from "./build";
import { checkTransient, checkTransientKey, checkWait, cycleThrough, dependentOf, dependentOrUserOf } from "./cycles";
import { captive, disposed } from "./faults";

/** The entry for a service. It is "building" only if it is new, and then the caller must complete it. */
export function openService(binding: Binding, scope: Scope, holder: Entry): Entry {
  const { lifetime, kind, token } = binding.recipe;
  if (binding.entry !== undefined) return share(binding.entry, holder);
  if (kind === "generator") throw keyClassAsked(token);
  if (lifetime === "scoped") {
    if (kind === "fromScope") throw scope.parent ? notInScope(token) : onlyInScopes(binding.nameOf());
    return openScoped(binding, scope, holder);
  }
  if (lifetime === "resolution") return openShared(binding, scope, holder);
  if (lifetime === "transient") checkTransient(binding, holder);
  const entry = new Entry(binding, ownerFor(binding, scope));
  begin(entry, binding, holder);
  if (lifetime === "singleton") binding.entry = entry;
  return entry;
}

/** The part of `openService` for a scoped class or factory. */
export function openScoped(binding: Binding, asker: Scope, holder: Entry): Entry {
  const isOwn = binding.recipe.scopeName === undefined && asker.parent !== undefined;
  const scope = isOwn ? asker : ownerFor(binding, asker);
  if (scope.name !== undefined) checkCapturer(binding, holder);
  const existing = scope.entries.get(binding);
  if (existing !== undefined) return share(existing, holder);
  const entry = new Entry(binding, scope);
  begin(entry, binding, holder);
  scope.entries.add(binding, entry);
  return entry;
}

/** The outermost get, or the kept value, that a transient is a part of. `next` gives each one's dependent. */
function keeperOf(entry: Entry, next = dependentOf): Entry {
  for (let outer = next(entry); outer && !entry.home.keeps; outer = next(entry)) entry = outer;
  return entry;
}

/** The part of `openService` for what the transients of one resolution share. It is a transient with several holders. */
function openShared(binding: Binding, scope: Scope, holder: Entry): Entry {
  const shared = ((keeperOf(holder).extras ??= {}).resolution ??= new Map<Home, Entry>());
  const existing = shared.get(binding);
  if (existing && (existing.state === "ready" || isUnderWay(existing))) return share(existing, holder);
  const entry = new Entry(binding, scope);
  begin(entry, binding, holder);
  shared.set(binding, entry);
  return entry;
}

/** Refuses a plain scoped value to what a named scope keeps for all the scopes under it. */
function checkCapturer(needed: Binding, holder: Entry): void {
  if (needed.recipe.lifetime !== "scoped" || needed.recipe.scopeName !== undefined) return;
  const keeper = keeperOf(holder, dependentOrUserOf);
  const { recipe } = bindingOf(keeper) ?? needed;
  if (recipe.scopeName !== undefined) throw captive(keeper.home.nameOf(keeper), recipe, [needed.nameOf()]);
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
  if (scope.name !== undefined) checkCapturer(binding, holder);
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
