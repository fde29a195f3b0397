// A build is aborted when every caller has left through a signal. Having no dependents does not show that: a sync get
// that threw ASYNC has no edge left, and still expects the build to go on. So each pending build has a count of the
// builds and callers that want it, which is called its interest.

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

/** Lowers the interest of each build that the entry waits for. Returns the builds that nobody wants any more. */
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
    // A pending build goes on, and still wants all that it waits for. Only one that was given up stops counting.
    if (entry.state === "pending") continue;
    for (const dependency of takeInterestOf(entry)) reached.push(dependency);
  }
  return reached.filter(isPendingForNobody);
}

/** Whether the entry's build goes on, though nobody wants it. */
export function isPendingForNobody(entry: Entry): boolean {
  return entry.state === "pending" && entry.extras?.interest === 0;
}
