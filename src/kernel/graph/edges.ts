// The list operations under everything else. None of them runs a user's code.

import { Edge, type BaseScope, type Entry } from "./entry";

/** Takes the entry out of its list, if it is in one. */
export function leaveList(entry: Entry): void {
  const { previous, next } = entry;
  if (next === entry) return;
  previous.next = next;
  next.previous = previous;
  entry.previous = entry.next = entry;
}

/** Makes the entry the newest in the list of this anchor. */
export function moveToEnd(anchor: Entry, entry: Entry): void {
  leaveList(entry);
  const newest = anchor.previous;
  entry.previous = newest;
  entry.next = anchor;
  newest.next = anchor.previous = entry;
}

/** Records that `from` depends on `to`. */
export function hold(from: Entry, to: Entry): void {
  const next = to.dependents;
  // A build that asks for one value in a loop needs one edge. A wait is counted each time, since it can be undone.
  if (next?.from === from && to.state === "ready") return;
  const edge = new Edge(from, to, from.dependencies, next);
  from.dependencies = to.dependents = edge;
  if (next !== undefined) next.previousDependent = edge;
  else if (to.slot.eviction !== undefined && to.state === "ready") to.slot.eviction.onHeld(to);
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

/** The entries that hold this one. */
export function dependentsOf(entry: Entry): Entry[] {
  const dependents: Entry[] = [];
  for (let edge = entry.dependents; edge; edge = edge.nextDependent) dependents.push(edge.from);
  return dependents;
}

/** The entries that this one holds. */
export function dependenciesOfEntry(entry: Entry): Entry[] {
  const dependencies: Entry[] = [];
  for (let edge = entry.dependencies; edge; edge = edge.nextDependency) dependencies.push(edge.to);
  return dependencies;
}

/** Adds a new owner to its parent's open scopes. */
export function joinParent(owner: BaseScope, parent: BaseScope): void {
  const last = parent.lastChild;
  owner.previousSibling = last;
  if (last !== undefined) last.nextSibling = owner;
  parent.lastChild = owner;
}

/** Removes an owner from its parent's open scopes. */
export function leaveParent(owner: BaseScope): void {
  const { parent, previousSibling, nextSibling } = owner;
  if (previousSibling !== undefined) previousSibling.nextSibling = nextSibling;
  if (nextSibling !== undefined) nextSibling.previousSibling = previousSibling;
  else if (parent !== undefined) parent.lastChild = previousSibling;
  owner.previousSibling = owner.nextSibling = undefined;
}

/** The owner and all the open scopes under it, parents first. */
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
