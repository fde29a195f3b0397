/**
 * Runs several searches for the same answer, one step of each in turn, and returns the result of the first to end.
 * A search of the graph can start from either end. One end may lead to nearly every entry, but seldom do both.
 * Running the two side by side costs only twice the shorter one.
 */
export function firstToEnd<Result>(...searches: Iterator<unknown, Result>[]): Result {
  for (;;) {
    for (const search of searches) {
      const step = search.next();
      if (step.done) return step.value;
    }
  }
}
