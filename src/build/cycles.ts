// Finds cycles in the edges between unfinished builds. Those edges outlast an `await`, unlike the call stack.

import type { Binding } from "../bindings/scope";
import type { KeyedEntry } from "../cache/cache";
import { isTicket } from "../lifetime/delivery";
import type { Entry, Home } from "../lifetime/entry";
import { isUnderWay, isUnfinished } from "../lifetime/states";
import { fingerprint } from "../values/fingerprint";
import { cycle, identityOf } from "./faults";

/** The error for meeting the first of these entries again, which waits for the others in turn. */
export function cycleThrough(entries: readonly Entry[]): Error {
  const named = entries.filter((entry) => !isTicket(entry));
  return cycle(
    named.map((entry) => entry.home.nameOf(entry)),
    named.map(identityOf),
  );
}

/** Records that an async call was made during a build, which is taken to wait for it. */
export function noteCall(asker: Entry, ticket: Entry, isDependency: boolean): void {
  ticket.extras = { asker, isDependency };
  if (isUnfinished(asker)) ((asker.extras ??= {}).calls ??= new Set()).add(ticket);
}

/** Undoes `noteCall`. */
export function endCall(ticket: Entry): void {
  ticket.extras?.asker?.extras?.calls?.delete(ticket);
  ticket.extras = undefined;
}

/** The entries that wait for this one, or hold it. */
export function* above(entry: Entry): Generator<Entry> {
  for (let edge = entry.holders; edge; edge = edge.nextHolder) yield edge.from;
  if (entry.extras?.asker) yield entry.extras.asker;
}

function* below(entry: Entry): Generator<Entry> {
  for (let edge = entry.held; edge; edge = edge.nextHeld) yield edge.to;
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
export function wayDown(ancestor: Entry, entry: Entry, passes: (entry: Entry) => boolean): Entry[] | undefined {
  // Either side can be as large as the whole graph, but seldom both. They take turns, and the first to end decides.
  const down = search(ancestor, entry, below, passes);
  const up = search(entry, ancestor, above, passes);
  for (;;) {
    const fromAbove = down.next();
    if (fromAbove.done) return fromAbove.value?.reverse();
    const fromBelow = up.next();
    if (fromBelow.done) return fromBelow.value;
  }
}

/** Refuses to let `holder` wait for a pending entry that is itself waiting for `holder`. */
export function checkWait(holder: Entry, pending: Entry): void {
  // Most often nothing waits for the one, or the other waits for nothing, and there is no need to search.
  const mayBeLinked = (holder.holders ?? holder.extras?.asker) && (pending.held ?? pending.extras?.calls?.size);
  if (!mayBeLinked && holder !== pending) return;
  const way = isUnderWay(holder) ? wayDown(pending, holder, isUnderWay) : undefined;
  if (way) throw cycleThrough(way);
}

/** The build of this transient binding that `holder` is, or is a part of by way of transients alone. */
function enclosingBuild(home: Home, holder: Entry | undefined): Entry | undefined {
  let entry = holder;
  while (entry !== undefined && entry.home !== home) entry = entry.home.keeps ? undefined : dependentOf(entry);
  return entry;
}

/** What a transient is being built for: a build, or the ticket of a caller who is no build. */
export function dependentOf({ holders, extras }: Entry): Entry | undefined {
  return holders?.from ?? (extras?.isDependency ? extras.asker : undefined);
}

/** As `dependentOf`, and from the ticket of a `lazy` call to the value that made it. */
export function dependentOrUserOf(entry: Entry): Entry | undefined {
  return dependentOf(entry) ?? entry.extras?.user;
}

/** Refuses to build a transient inside a build of the same one. It has no slot in which that would show. */
export function checkTransient(binding: Binding, holder: Entry): void {
  const outer = enclosingBuild(binding, holder);
  if (outer !== undefined) throw cycleThrough([outer]);
}

/**
 * The same for a transient key. That may carry anything, such as a list that its generator uses up, so it is a repeat
 * only if it holds the plain data that an outer one held when that was asked for. The depth limit ends other cycles.
 */
export function checkTransientKey(entry: KeyedEntry, holder: Entry): void {
  let outer = enclosingBuild(entry.home, holder);
  const text = outer && fingerprint(entry.key);
  if (text === undefined) return;
  entry.extras = { fingerprint: text };
  for (; outer; outer = enclosingBuild(entry.home, dependentOf(outer))) {
    if (outer.extras?.fingerprint === text) throw cycleThrough([outer]);
  }
}
