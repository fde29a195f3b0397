// A comparator that is written in the call of `all` is a new function at each render, and may read that render's state.
// So the lease is for the unsorted list, and each component sorts that itself.

import * as React from "react";
import type { Dependency } from "../../declare/dependency";
import { All, Lazy, Optional } from "../../declare/modifiers";

type Compare = (a: unknown, b: unknown) => number;

/** The comparator of a list, also one inside `optional` or `lazy`. */
function comparatorOf(dependency: Dependency): Compare | undefined {
  if (dependency instanceof All) return dependency.compare as Compare | undefined;
  return dependency instanceof Optional || dependency instanceof Lazy ? comparatorOf(dependency.target) : undefined;
}

/** The dependency without that comparator. */
export function unsorted(dependency: Dependency): Dependency {
  if (!comparatorOf(dependency)) return dependency;
  if (dependency instanceof All) return new All(dependency.type, undefined);
  const target = unsorted((dependency as Optional | Lazy).target);
  return dependency instanceof Lazy ? new Lazy(() => target) : new Optional(target);
}

/** `next`, unless `previous` has the same items. An effect that depends on the list then need not run again. */
export function reuse<List extends readonly unknown[]>(previous: unknown, next: List): List {
  const isSame =
    Array.isArray(previous) &&
    previous.length === next.length &&
    next.every((item, at) => Object.is(item, previous[at]));
  return isSame ? (previous as readonly unknown[] as List) : next;
}

/** Sorts one component's list, and gives the same result for as long as it can. */
class Sorter {
  private source: unknown = undefined;
  private result: unknown = undefined;
  private compare: Compare | undefined = undefined;

  /** `source` is the list, or a function from `lazy` that gives it. */
  apply(source: unknown, compare: Compare): unknown {
    const isNew = source !== this.source;
    if (Array.isArray(source) && (isNew || compare !== this.compare)) {
      this.result = reuse(this.result, [...(source as unknown[])].sort(compare));
    } else if (isNew) {
      this.result = this.sorted(source);
    }
    this.source = source;
    this.compare = compare;
    return this.result;
  }

  private sorted(source: unknown): unknown {
    if (typeof source === "function") return () => this.sorted((source as () => unknown)());
    return [...(source as unknown[])].sort(this.compare);
  }
}

/** Gives a function that makes the value of `unsorted(dependency)` into that of the dependency at this position. */
export function useSorting(): (value: unknown, dependency: Dependency, position: number) => unknown {
  const sorters = React.useRef<Sorter[]>([]).current;
  return (value, dependency, position) => {
    const compare = comparatorOf(dependency);
    if (!compare) return value;
    sorters[position] ??= new Sorter();
    return sorters[position].apply(value, compare);
  };
}
