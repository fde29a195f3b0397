// An outer entry has a value that was made from one inner entry's, and that callers get in its place. It has no cache
// policy of its own, and goes when the inner entry does.
//
//   in use:  dependent --edge--> outer --edge--> inner     The inner entry is held, as it would be by the dependent.
//   idle:                        outer <--list-- inner     Its cache may evict the inner entry.
//
// An idle outer entry gives up its edge, or a bounded cache could never evict anything. Whatever removes an inner entry
// first restores those edges, and the usual rules then dispose the outer value before the inner one.

import { isReference } from "../../values/identity";
import { dependentsOf, hold, moveToEnd, removeEdge } from "./edges";
import { Entry, extrasOf, type BaseScope, type Slot } from "./entry";

/** The entry of a value that stands in front of another. */
export class OuterEntry extends Entry {
  constructor(
    slot: Slot,
    owner: BaseScope,
    readonly inner: Entry,
  ) {
    super(slot, owner);
  }
}

/** The entry that this one stands in front of, if it is an outer one. */
export function innerOf(entry: Entry): Entry | undefined {
  return entry instanceof OuterEntry ? entry.inner : undefined;
}

/** The entry behind all the outer ones. */
export function innermostOf(entry: Entry): Entry {
  return entry instanceof OuterEntry ? innermostOf(entry.inner) : entry;
}

/** Shortens a chain of dependencies for an error's path: it leaves out each outer entry that its inner one follows. */
export function withoutPassingOuters(chain: readonly Entry[]): Entry[] {
  return chain.filter((entry, at) => !(entry instanceof OuterEntry) || entry.inner !== chain[at + 1]);
}

/**
 * Removes the edge from an outer entry, which has lost its last dependent, to its inner one. Returns whether that
 * leaves the inner one with no dependents.
 */
export function makeIdle(outer: OuterEntry): boolean {
  const { inner } = outer;
  // A closing scope evicts nothing, and needs the edge to dispose in order.
  if (inner.owner.phase !== "open") return false;
  const extras = extrasOf(inner);
  extras.idleOuters ??= new Set();
  extras.idleOuters.add(outer);
  extrasOf(outer).onDisposed ??= () => inner.extras?.idleOuters?.delete(outer);
  removeEdge(outer, inner);
  return inner.dependents === undefined;
}

/** Undoes `makeIdle`. */
export function restoreEdge(outer: OuterEntry): void {
  if (outer.inner.extras?.idleOuters?.delete(outer)) hold(outer, outer.inner);
}

/** Restores the edges to an entry that its cache has let go of. Gives the outer entries that were idle. */
export function restoreEdgesTo(inner: Entry): Entry[] {
  const outers = [...(inner.extras?.idleOuters ?? [])] as OuterEntry[];
  if (outers.length > 0) moveToEnd(inner.owner.ownedEntries, inner);
  outers.forEach(restoreEdge);
  return outers;
}

/** The ready outer entries in front of this one, at any depth, whether they are idle or not. */
export function outersOf(inner: Entry): Entry[] {
  const inUse = dependentsOf(inner).filter((dependent) => innerOf(dependent) === inner);
  const outers = [...new Set([...inUse, ...(inner.extras?.idleOuters ?? [])])].filter(({ state }) => state === "ready");
  return outers.flatMap((outer) => [outer, ...outersOf(outer)]);
}

const outerValues = new WeakMap<Entry, WeakSet<object>>();

/** Remembers that the value of this outer entry stood for that of the innermost one, even after the entry has gone. */
export function noteOuterValue(outer: Entry): void {
  const innermost = innermostOf(outer);
  if (isReference(outer.value))
    outerValues.set(innermost, (outerValues.get(innermost) ?? new WeakSet()).add(outer.value));
}

/** Whether `noteOuterValue` has seen this object in front of the entry. */
export function wasOuterValueOf(innermost: Entry, value: object): boolean {
  return outerValues.get(innermost)?.has(value) ?? false;
}
