// Finds what, in or under one scope, was built from some values. The values may have very many holders in other scopes,
// and the scope may have very many values, so the search goes from both ends in turn. The first to end has the answer.

import type { Scope } from "../bindings/scope";
import { Cache } from "../cache/cache";
import { activity } from "../lifetime/activity";
import { isReader, isTicket } from "../lifetime/delivery";
import type { Entry, Owner } from "../lifetime/entry";
import { isWithin } from "../lifetime/links";

/** What a dependent may hold: one entry, or any entry of a cache. */
export type Trace = Entry | Cache;

/** One step of a search, which may have found a dependent. */
type Steps = Generator<Entry | undefined, void>;

/** The builds in or under the scope that hold any of these. */
export function dependentsWithin(scope: Scope, traces: readonly Trace[]): Entry[] {
  const searches = [fromTraces(scope, traces), ...(scope.parent ? [fromScope(scope, new Set(traces))] : [])];
  const found = searches.map((): Entry[] => []);
  for (let turn = 0; ; turn = (turn + 1) % searches.length) {
    const { done, value } = (searches[turn] as Steps).next();
    if (done) return found[turn] as Entry[];
    if (value && !isReader(value)) found[turn]?.push(value);
  }
}

function* fromTraces(scope: Scope, traces: readonly Trace[]): Steps {
  for (const trace of traces) {
    for (const entry of trace instanceof Cache ? trace.everyEntry() : [trace]) {
      yield undefined;
      for (let edge = entry.holders; edge; edge = edge.nextHolder) {
        yield isWithin(edge.from.owner, scope) ? edge.from : undefined;
      }
    }
  }
}

function* fromScope(scope: Scope, traces: ReadonlySet<object>): Steps {
  for (const top of topEntries(scope)) {
    yield undefined;
    // Transients are in no ring, and are found through what they were built for.
    const entries = top && isWithin(top.owner, scope) ? [top] : [];
    for (let entry = entries.pop(); entry; entry = entries.pop()) {
      for (let edge = entry.held; edge; edge = edge.nextHeld) {
        const { to } = edge;
        if (!to.home.keeps && to.owner === entry.owner) entries.push(to);
        yield traces.has(to) || traces.has(to.home) ? entry : undefined;
      }
    }
  }
}

/** The entries that are in a ring or in flight, or on the call stack with their callers. It pauses at each scope. */
function* topEntries(scope: Scope): Steps {
  for (const build of activity.builds) {
    yield build;
    for (let edge = build.holders; edge; edge = edge.nextHolder) if (isTicket(edge.from)) yield edge.from;
  }
  const owners: Owner[] = [scope];
  for (let owner = owners.pop(); owner; owner = owners.pop()) {
    yield undefined;
    if (owner !== scope && owner.previousSibling) owners.push(owner.previousSibling);
    if (owner.lastChild) owners.push(owner.lastChild);
    yield* owner.flights?.keys() ?? [];
    yield* membersOfRing(owner.ring);
    for (const { eviction } of owner.caches?.values() ?? [])
      for (const ring of eviction?.rings ?? []) yield* membersOfRing(ring);
  }
}

function* membersOfRing(anchor: Entry): Steps {
  for (let entry = anchor.next; entry !== anchor; entry = entry.next) yield entry;
}
