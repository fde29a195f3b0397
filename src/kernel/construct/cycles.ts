// Finds cycles in the edges between unfinished builds. Those edges outlast an `await`, unlike the call stack.

import { fingerprint } from "../../values/fingerprint";
import type { Binding } from "../bindings/scope";
import type { KeyedEntry } from "../caches/cache";
import { isCaller } from "../graph/delivery";
import { extrasOf, type Entry, type Slot } from "../graph/entry";
import { withoutPassingOuters } from "../graph/outer-entries";
import { firstToEnd } from "../graph/search";
import { isUnderWay, isUnfinished } from "../graph/states";
import { builtFromOlder, cycle, identityOf } from "./errors";

/** The error for a cycle. Each of these entries waits for the next, and the first has just been asked for again. */
export function cycleThrough(entries: readonly Entry[]): Error {
  const named = withoutPassingOuters(entries).filter((entry) => !isCaller(entry));
  return cycle(
    named.map((entry) => entry.slot.nameOf(entry)),
    named.map(identityOf),
  );
}

/** Records that an async call was made during a build, which is taken to wait for it. */
export function noteCall(asker: Entry, caller: Entry, isDependency: boolean): void {
  caller.extras = { asker, isDependency };
  if (!isUnfinished(asker)) return;
  const extras = extrasOf(asker);
  extras.calls ??= new Set();
  extras.calls.add(caller);
}

/** Undoes `noteCall`. */
export function endCall(caller: Entry): void {
  caller.extras?.asker?.extras?.calls?.delete(caller);
  caller.extras = undefined;
}

/** The entries that wait for this one, or hold it. */
export function* above(entry: Entry): Generator<Entry> {
  for (let edge = entry.dependents; edge; edge = edge.nextDependent) yield edge.from;
  if (entry.extras?.asker) yield entry.extras.asker;
}

function* below(entry: Entry): Generator<Entry> {
  for (let edge = entry.dependencies; edge; edge = edge.nextDependency) yield edge.to;
  yield* entry.extras?.calls ?? [];
}

/** Searches breadth first, and pauses at each edge. Returns the way back from `goal` to `start`, if there is one. */
function* search(
  start: Entry,
  goal: Entry,
  neighbours: (entry: Entry) => Iterable<Entry>,
  passes: (entry: Entry) => boolean,
): Generator<undefined, Entry[] | undefined> {
  const cameFrom = new Map<Entry, Entry | undefined>([[start, undefined]]);
  for (const current of cameFrom.keys()) {
    if (current === goal) {
      const way: Entry[] = [];
      for (let step: Entry | undefined = current; step; step = cameFrom.get(step)) way.push(step);
      return way;
    }
    for (const next of neighbours(current)) {
      if (passes(next) && !cameFrom.has(next)) cameFrom.set(next, current);
      yield;
    }
  }
  return undefined;
}

/** The entries from `ancestor` down to `entry`, if there is such a way through entries that pass the test. */
export function pathBetween(ancestor: Entry, entry: Entry, passes: (entry: Entry) => boolean): Entry[] | undefined {
  function* downward(): Generator<undefined, Entry[] | undefined> {
    const backward = yield* search(ancestor, entry, below, passes);
    return backward?.reverse();
  }
  return firstToEnd(downward(), search(entry, ancestor, above, passes));
}

/** Refuses to let `dependent` wait for a pending entry that is itself waiting for `dependent`. */
export function checkWait(dependent: Entry, pending: Entry): void {
  // Most often nothing waits for the one, or the other waits for nothing, and there is no need to search.
  const mayBeLinked =
    (dependent.dependents ?? dependent.extras?.asker) && (pending.dependencies ?? pending.extras?.calls?.size);
  if (!mayBeLinked && dependent !== pending) return;
  const way = isUnderWay(dependent) ? pathBetween(pending, dependent, isUnderWay) : undefined;
  if (way) throw cycleThrough(way);
}

/** Refuses a new value of a key that depends, at any depth, on one of these older values. */
export function checkIndependent(entry: Entry, older: readonly Entry[]): void {
  if (entry.dependencies === undefined) return;
  if (older.some((old) => pathBetween(entry, old, (each) => !isCaller(each)))) throw builtFromOlder();
}

/** The build of this transient binding that `dependent` is, or is a part of by way of transients alone. */
function enclosingBuild(slot: Slot, dependent: Entry | undefined): Entry | undefined {
  let entry = dependent;
  while (entry !== undefined && entry.slot !== slot) entry = entry.slot.keeps ? undefined : dependentOf(entry);
  return entry;
}

/**
 * The build or caller entry that a transient is being built for. From the caller entry of a context's `getAsync`, it
 * leads on to the build that made the call.
 */
export function dependentOf({ dependents, extras }: Entry): Entry | undefined {
  return dependents?.from ?? (extras?.isDependency ? extras.asker : undefined);
}

/** As `dependentOf`, and from the caller entry of a `lazy` call to the value that made it. */
export function dependentOrUserOf(entry: Entry): Entry | undefined {
  return dependentOf(entry) ?? entry.extras?.user;
}

/**
 * Throws `CYCLE` if a transient is asked for inside its own build. Other cycles show when a get finds an unfinished
 * entry in a slot, but a transient's entry is in none.
 */
export function checkTransient(binding: Binding, dependent: Entry): void {
  const outer = enclosingBuild(binding, dependent);
  if (outer !== undefined) throw cycleThrough([outer]);
}

/**
 * As `checkTransient`, for a transient key. A generator may ask for another key of its own class, so only an equal key
 * makes a cycle. But a transient key may contain anything, even a list that the generator shortens as it goes. So
 * keys are compared by a fingerprint of their plain data, taken when they were asked for. A cycle of keys that have no
 * fingerprint runs into the depth limit.
 */
export function checkTransientKey(entry: KeyedEntry, dependent: Entry): void {
  let outer = enclosingBuild(entry.slot, dependent);
  const text = outer && fingerprint(entry.key);
  if (text === undefined) return;
  entry.extras = { fingerprint: text };
  for (; outer; outer = enclosingBuild(entry.slot, dependentOf(outer))) {
    if (outer.extras?.fingerprint === text) throw cycleThrough([outer]);
  }
}
