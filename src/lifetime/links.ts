// The list operations under everything else. None of them runs a user's code.

import { Edge, type Entry, type Owner } from "./entry";

/** Takes the entry out of its ring, if it is in one. */
export function leaveRing(entry: Entry): void {
  const { previous, next } = entry;
  if (next === entry) return;
  previous.next = next;
  next.previous = previous;
  entry.previous = entry.next = entry;
}

/** Makes the entry the newest in the ring of this anchor. */
export function joinRing(anchor: Entry, entry: Entry): void {
  leaveRing(entry);
  const newest = anchor.previous;
  entry.previous = newest;
  entry.next = anchor;
  newest.next = anchor.previous = entry;
}

/** Records that `from` depends on `to`. */
export function hold(from: Entry, to: Entry): void {
  const next = to.holders;
  // A build that asks for one value in a loop needs one edge. A wait is counted each time, since it can be undone.
  if (next?.from === from && to.state === "ready") return;
  const edge = new Edge(from, to, from.held, next);
  from.held = to.holders = edge;
  if (next !== undefined) next.previousHolder = edge;
  else if (to.home.eviction !== undefined && to.state === "ready") to.home.eviction.held(to);
}

/** Takes the edge off the list of its target's holders. Returns whether the target has none left. */
export function cut({ to, previousHolder, nextHolder }: Edge): boolean {
  if (nextHolder !== undefined) nextHolder.previousHolder = previousHolder;
  if (previousHolder !== undefined) previousHolder.nextHolder = nextHolder;
  else to.holders = nextHolder;
  return to.holders === undefined;
}

/** Undoes the latest `hold(from, to)`. */
export function unhold(from: Entry, to: Entry): void {
  let before: Edge | undefined;
  let edge = from.held;
  for (; edge && edge.to !== to; edge = edge.nextHeld) before = edge;
  if (!edge) return;
  cut(edge);
  if (before) before.nextHeld = edge.nextHeld;
  else from.held = edge.nextHeld;
}

/** The entries that hold this one. */
export function holdersOf(entry: Entry): Entry[] {
  const holders: Entry[] = [];
  for (let edge = entry.holders; edge; edge = edge.nextHolder) holders.push(edge.from);
  return holders;
}

/** Adds a new owner to its parent's open scopes. */
export function joinParent(owner: Owner, parent: Owner): void {
  const last = parent.lastChild;
  owner.previousSibling = last;
  if (last !== undefined) last.nextSibling = owner;
  parent.lastChild = owner;
}

/** Removes an owner from its parent's open scopes. */
export function leaveParent(owner: Owner): void {
  const { parent, previousSibling, nextSibling } = owner;
  if (previousSibling !== undefined) previousSibling.nextSibling = nextSibling;
  if (nextSibling !== undefined) nextSibling.previousSibling = previousSibling;
  else if (parent !== undefined) parent.lastChild = previousSibling;
  owner.previousSibling = owner.nextSibling = undefined;
}

/** The owner and all the open scopes under it, parents first. */
export function subtreeOf<O extends Owner>(owner: O): O[] {
  const owners = [owner];
  for (const { lastChild } of owners) {
    // A scope is of the same class as its parent.
    for (let child = lastChild; child; child = child.previousSibling) owners.push(child as O);
  }
  return owners;
}

/** Whether the owner is `ancestor`, or a scope under it. */
export function isWithin(owner: Owner | undefined, ancestor: Owner): boolean {
  while (owner && owner !== ancestor) owner = owner.parent;
  return owner !== undefined;
}
