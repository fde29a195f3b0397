// The nodes that a survey finds, and the paths to them.

import type { Binding, Scope } from "../../kernel/bindings/scope";
import type { GraphEdge } from "./graph";

/**
 * A binding, together with the scope whose providers it is built from. A transient that both a scope and a root
 * singleton need is two sites, since its dependencies may differ.
 */
export interface Site {
  readonly name: string;
  /** It has none if nothing provides it, or if another container does and its dependencies are unknown. */
  readonly binding: Binding | undefined;
  readonly isMissing: boolean;
  readonly scope: Scope;
  /** What the user wrote for it: a class, a provider or a foreign token. Sites with one source have the same faults. */
  readonly source: unknown;
  /** The site from which the walk first came here. */
  parent: Site | undefined;
  readonly needs: { readonly site: Site; readonly kind: GraphEdge["kind"] }[];
  /** How many of its needs the walk has followed, or -1 before it has arrived. */
  followed: number;
  isDone: boolean;
}

/** Without a limit, the paths of a long chain's problems would add up to the square of its length. */
export const LONGEST_PATH = 100;

/** The names along a chain of sites, cut to a bounded length. */
export function namesAlong(first: Site | undefined, next: (site: Site) => Site | undefined): string[] {
  const names: string[] = [];
  for (let site = first; site && names.length <= LONGEST_PATH; site = next(site)) {
    names.push(names.length < LONGEST_PATH ? site.name : "…");
  }
  return names;
}

/** The names from a root down to the site. */
export function pathTo(site: Site | undefined): string[] {
  return namesAlong(site, ({ parent }) => parent).reverse();
}
