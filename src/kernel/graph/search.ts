/**
 * Advances several searches for one answer in turn, and gives the result of the first to end. A search of the graph can
 * start from either end. One end may lead to nearly every entry, but seldom do both, so this costs twice the shorter search.
 */
export function firstToEnd<Result>(...searches: Iterator<unknown, Result>[]): Result {
  for (;;) {
    for (const search of searches) {
      const step = search.next();
      if (step.done) return step.value;
    }
  }
}
