// A build is aborted when every caller has left through a signal. Its edges cannot tell that: a sync get that threw
// ASYNC has no edge left, and still expects the build to go on. So each pending build counts those who want it.

import { callersLeft } from "./abort";
import { extrasOf, type Entry } from "./entry";
import { invalidate } from "./invalidation";
import { whyGivenUp } from "./states";

/** Changes how many want the entry's build, and gives the new count. */
export function addInterest(entry: Entry, change: number): number {
  const extras = extrasOf(entry);
  extras.interest = (extras.interest ?? 1) + change;
  return extras.interest;
}

/** Takes the entry's interest from each build that it waits for, and gives those that have none left. */
function takeInterestOf({ dependencies }: Entry): Entry[] {
  const unwanted: Entry[] = [];
  for (let edge = dependencies; edge; edge = edge.nextDependency) {
    const isCounted = edge.to.state === "pending" || whyGivenUp(edge.to) !== undefined;
    if (isCounted && addInterest(edge.to, -1) === 0) unwanted.push(edge.to);
  }
  return unwanted;
}

/** Aborts these callers or builds, and the builds under them that nobody else wants. `cause` is the signal's reason. */
export function withdraw(leaving: readonly Entry[], cause: unknown): void {
  const unwanted = [...leaving];
  for (const entry of unwanted) {
    for (const dependency of takeInterestOf(entry)) unwanted.push(dependency);
  }
  invalidate(unwanted, undefined, callersLeft(cause));
}

/**
 * Takes back the interest of a caller that is about to start again, which would otherwise be counted twice. It aborts
 * nothing, since the next attempt will probably want the same builds. Gives those that nobody wants for now.
 */
export function suspendInterest(caller: Entry): Entry[] {
  const reached = takeInterestOf(caller);
  for (const entry of reached) {
    // One that goes on still needs all that it waits for.
    if (entry.state === "pending") continue;
    for (const dependency of takeInterestOf(entry)) reached.push(dependency);
  }
  return reached.filter(isPendingForNobody);
}

/** Whether the entry's build goes on, though nobody wants it. */
export function isPendingForNobody(entry: Entry): boolean {
  return entry.state === "pending" && entry.extras?.interest === 0;
}
