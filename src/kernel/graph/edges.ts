// The operations on the graph's three kinds of linked list. None of them runs a user's code.
//
// 1. Edges. Each edge is in two lists, both newest first: the dependencies of its `from`, and the dependents of its
// `to`. Here A was built from X and then Y, and later B was built from Y:
//
//      A.dependencies --> [A to Y] --nextDependency--> [A to X]
//
//      Y.dependents ----> [B to Y] --nextDependent------> [A to Y]
//                                  <--previousDependent--
//
// Only the list of dependents is linked both ways. An entry usually drops all its dependencies at once, but its
// dependents leave one at a time, and there may be very many.
//
// 2. Entries. A scope lists the entries that it must dispose, and a bounded cache those that it may evict. Such a list
// is a circle through an anchor, which is an entry with no value. `next` runs as drawn, and `previous` the other way.
// An entry is in at most one list, and points to itself while it is in none.
//
//      anchor --> oldest --> ... --> newest --+
//        ^------------------------------------+
//
// 3. Scopes. A parent points only to its newest open child:
//
//      parent --lastChild------------------------------------------------+
//                                                                        v
//      oldest --nextSibling------> middle --nextSibling------------> newest
//             <--previousSibling--        <--previousSibling--------

import { Edge, type BaseScope, type Entry } from "./entry";
import { isValid } from "./states";

/** Takes the entry out of its list, if it is in one. */
export function leaveList(entry: Entry): void {
  const { previous, next } = entry;
  if (next === entry) return;
  previous.next = next;
  next.previous = previous;
  entry.previous = entry;
  entry.next = entry;
}

/** Makes the entry the newest in the list of this anchor. */
export function moveToEnd(anchor: Entry, entry: Entry): void {
  const newest = anchor.previous;
  if (newest === entry) return;
  const { previous, next } = entry;
  if (next !== entry) {
    previous.next = next;
    next.previous = previous;
  }
  entry.previous = newest;
  entry.next = anchor;
  anchor.previous = entry;
  newest.next = entry;
}

/** The entries in the list of this anchor, oldest first. */
export function* membersOfList(anchor: Entry): Generator<Entry> {
  for (let entry = anchor.next; entry !== anchor; entry = entry.next) yield entry;
}

/** Records that `from` depends on `to`, which keeps `to` from being disposed. `from` is then said to hold `to`. */
export function hold(from: Entry, to: Entry): void {
  const next = to.dependents;
  // A build that asks for one ready value in a loop would otherwise pile up edges. An unfinished `to` gets an edge for
  // each request, because `removeEdge` may take one request back while the others still wait.
  if (next?.from === from && to.state === "ready") return;
  const edge = new Edge(from, to, from.dependencies, next);
  to.dependents = edge;
  from.dependencies = edge;
  if (next !== undefined) next.previousDependent = edge;
  else if (to.slot.eviction !== undefined && isValid(to)) to.slot.eviction.onHeld(to);
}

/** Takes the edge off the list of its target's dependents. Returns whether the target has none left. */
export function cutEdge({ to, previousDependent, nextDependent }: Edge): boolean {
  if (nextDependent !== undefined) nextDependent.previousDependent = previousDependent;
  if (previousDependent !== undefined) previousDependent.nextDependent = nextDependent;
  else to.dependents = nextDependent;
  return to.dependents === undefined;
}

/** Undoes the latest `hold(from, to)`. */
export function removeEdge(from: Entry, to: Entry): void {
  let before: Edge | undefined;
  let edge = from.dependencies;
  for (; edge && edge.to !== to; edge = edge.nextDependency) before = edge;
  if (!edge) return;
  cutEdge(edge);
  if (before) before.nextDependency = edge.nextDependency;
  else from.dependencies = edge.nextDependency;
}

/** The entries that depend on this one, newest first. */
export function dependentsOf(entry: Entry): Entry[] {
  const dependents: Entry[] = [];
  for (let edge = entry.dependents; edge; edge = edge.nextDependent) dependents.push(edge.from);
  return dependents;
}

/** The entries that this one depends on, newest first. */
export function dependenciesOfEntry(entry: Entry): Entry[] {
  const dependencies: Entry[] = [];
  for (let edge = entry.dependencies; edge; edge = edge.nextDependency) dependencies.push(edge.to);
  return dependencies;
}

/** Adds a new scope to its parent's list of open scopes. */
export function joinParent(owner: BaseScope, parent: BaseScope): void {
  const last = parent.lastChild;
  owner.previousSibling = last;
  if (last !== undefined) last.nextSibling = owner;
  parent.lastChild = owner;
}

/** Removes a scope from its parent's list of open scopes. */
export function leaveParent(owner: BaseScope): void {
  const { parent, previousSibling, nextSibling } = owner;
  if (previousSibling !== undefined) previousSibling.nextSibling = nextSibling;
  if (nextSibling !== undefined) nextSibling.previousSibling = previousSibling;
  else if (parent !== undefined) parent.lastChild = previousSibling;
  owner.previousSibling = undefined;
  owner.nextSibling = undefined;
}

/** The scope and all the open scopes under it, parents first. */
export function subtreeOf<O extends BaseScope>(owner: O): O[] {
  const owners = [owner];
  for (const { lastChild } of owners) {
    // A scope is of the same class as its parent.
    for (let child = lastChild; child; child = child.previousSibling) owners.push(child as O);
  }
  return owners;
}

/** Whether the owner is `ancestor`, or a scope under it. */
export function isWithin(owner: BaseScope | undefined, ancestor: BaseScope): boolean {
  while (owner && owner !== ancestor) owner = owner.parent;
  return owner !== undefined;
}
