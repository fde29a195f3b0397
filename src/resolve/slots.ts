// Finds the entry that serves a request, or begins one. Either way `holder` then holds it.

import { KeyedEntry } from "../cache/cache";
import type { Key } from "../declare/dependency";
import { Entry } from "../lifetime/entry";
import { hold } from "../lifetime/links";
import { begin } from "./build";
import { checkTransient, checkWait, cycleThrough } from "./cycles";
import { disposed, keyClassAsked, notInScope } from "./faults";
import type { Binding, Scope } from "./scope";
import { cacheOf, ownerFor } from "./storage";

/** The entry for a service. It is "building" only if it is new, and then the caller must complete it. */
export function openService(binding: Binding, scope: Scope, holder: Entry | undefined): Entry {
  const { lifetime, kind, token } = binding.recipe;
  if (kind === "generator") throw keyClassAsked(token);
  const owner = ownerFor(binding, scope);
  const existing = lifetime === "scoped" ? owner.entries.get(binding) : binding.entry;
  if (existing !== undefined) return share(existing, holder);
  if (kind === "fromScope") throw notInScope(binding.nameOf());
  if (lifetime === "transient") checkTransient(binding, holder, undefined);
  const entry = new Entry(binding, owner);
  begin(entry, binding, holder);
  if (lifetime === "scoped") owner.entries.set(binding, entry);
  else if (lifetime === "singleton") binding.entry = entry;
  return entry;
}

/** As `openService`, for a key. */
export function openKey(binding: Binding, key: Key, scope: Scope, holder: Entry | undefined): Entry {
  if (!binding.keeps) {
    checkTransient(binding, holder, key);
    const entry = new KeyedEntry(binding, scope, key, 0);
    begin(entry, binding, holder);
    return entry;
  }
  const cache = cacheOf(binding, ownerFor(binding, scope, key));
  const hash = cache.hashOf(key);
  const existing = cache.use(key, hash);
  if (existing !== undefined) return share(existing, holder);
  const entry = cache.entryFor(key, hash);
  begin(entry, binding, holder);
  cache.add(entry);
  return entry;
}

function share(entry: Entry, holder: Entry | undefined): Entry {
  const { state } = entry;
  if (state !== "ready") {
    if (state === "building") throw cycleThrough([entry]);
    // A closing scope leaves its disposed entries in their slots.
    if (state !== "pending") throw disposed([entry.home.nameOf(entry)]);
    if (holder) checkWait(holder, entry);
  }
  if (holder !== undefined) hold(holder, entry);
  return entry;
}
