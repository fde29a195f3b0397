// Finds what, in or under one scope, was built from some values. One search goes up from the values, which may have
// very many dependents in other scopes. Another goes down from the scope's entries, of which there may be very many
// too. They run side by side, and the first to end has the answer.

import type { Scope } from "../bindings/scope";
import { Cache } from "../caches/cache";
import { activity } from "../graph/activity";
import { isCaller, isPlainCaller } from "../graph/delivery";
import { isWithin, membersOfList } from "../graph/edges";
import type { BaseScope, Entry } from "../graph/entry";
import { innermostOf, innerOf } from "../graph/outer-entries";
import { firstToEnd } from "../graph/search";

/** Something whose dependents are searched for: one entry, or all the entries of a cache. */
export type Origin = Entry | Cache;

/** One step of a search, which may have found a dependent. */
type Steps = Generator<Entry | undefined, void>;

/** The entries in or under the scope that depend directly on any of these. A plain get's caller entry is left out. */
export function dependentsWithin(scope: Scope, origins: readonly Origin[]): Entry[] {
  const searches = [collect(fromOrigins(scope, origins))];
  // Every entry is in or under the root, so a search from there could not be the shorter.
  if (scope.parent) searches.push(collect(fromScope(scope, new Set(origins))));
  return firstToEnd(...searches);
}

function* collect(steps: Steps): Generator<undefined, Entry[]> {
  const found: Entry[] = [];
  for (const entry of steps) {
    if (entry && !isPlainCaller(entry)) found.push(entry);
    yield;
  }
  return found;
}

function* fromOrigins(scope: Scope, origins: readonly Origin[]): Steps {
  for (const origin of origins) {
    for (const entry of origin instanceof Cache ? origin.everyEntry() : [origin]) yield* dependentsIn(scope, entry);
  }
}

/** The entry's dependents in or under the scope. For an outer entry in front of it, that one's dependents are given. */
function* dependentsIn(scope: Scope, entry: Entry): Steps {
  yield undefined;
  for (let edge = entry.dependents; edge; edge = edge.nextDependent) {
    if (innerOf(edge.from) === entry) yield* dependentsIn(scope, edge.from);
    else yield isWithin(edge.from.owner, scope) ? edge.from : undefined;
  }
}

function* fromScope(scope: Scope, origins: ReadonlySet<object>): Steps {
  for (const top of topEntries(scope)) {
    yield undefined;
    // Transients are in no list, and are found through what they were built for.
    const entries = top && isWithin(top.owner, scope) ? [top] : [];
    for (let entry = entries.pop(); entry; entry = entries.pop()) {
      for (let edge = entry.dependencies; edge; edge = edge.nextDependency) {
        const { to } = edge;
        if (!to.slot.keeps && to.owner === entry.owner) entries.push(to);
        const used = innermostOf(to);
        yield innerOf(entry) !== to && (origins.has(used) || origins.has(used.slot)) ? entry : undefined;
      }
    }
  }
}

/**
 * Where the search from the scope starts: the builds on the call stack and their callers, then each scope's pending
 * builds and listed entries. It also yields once for each scope, so that many empty scopes cannot hold up the other
 * search.
 */
function* topEntries(scope: Scope): Steps {
  for (const build of activity.builds) {
    yield build;
    for (let edge = build.dependents; edge; edge = edge.nextDependent) if (isCaller(edge.from)) yield edge.from;
  }
  const owners: BaseScope[] = [scope];
  for (let owner = owners.pop(); owner; owner = owners.pop()) {
    yield undefined;
    if (owner !== scope && owner.previousSibling) owners.push(owner.previousSibling);
    if (owner.lastChild) owners.push(owner.lastChild);
    yield* owner.pendingBuilds?.keys() ?? [];
    yield* membersOfList(owner.ownedEntries);
    for (const { eviction } of owner.caches?.values() ?? []) {
      for (const anchor of eviction?.lists ?? []) yield* membersOfList(anchor);
    }
  }
}
