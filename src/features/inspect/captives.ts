// Finds the kept values that need a value which ends sooner than they do.

import type { Recipe } from "../../declare/recipe";
import { captive } from "../../kernel/construct/errors";
import { isWithin } from "../../kernel/graph/edges";
import type { Problems } from "./problems";
import { namesAlong, pathTo, type Site } from "./sites";

/** One way in which a value can outlive a scoped dependency. */
interface Rule {
  /** Whether a scoped site is of the kind that the rule is about. */
  isShortLived(site: Site, recipe: Recipe): boolean;
  /** Whether a site that needs `scoped` is at fault, or passes the need on to its own dependents, or neither. */
  judge(site: Site, recipe: Recipe, scoped: Site): "outlives" | "passes" | "fine";
}

function passesUnlessKept({ binding }: Site): "passes" | "fine" {
  return binding?.keeps ? "fine" : "passes";
}

const RULES: readonly Rule[] = [
  // A singleton of the root needs anything scoped.
  {
    isShortLived: ({ scope }) => !scope.parent,
    judge: (site, { lifetime }) => (lifetime === "singleton" ? "outlives" : passesUnlessKept(site)),
  },
  // A named scope's service needs a plain scoped one. If it was registered in a plain scope under the named one, it is
  // kept in that plain scope and ends with its values, which is fine.
  {
    isShortLived: (_site, { scopeName, kind }) => scopeName === undefined && kind !== "fromScope",
    judge(site, { scopeName }) {
      const isShared = scopeName !== undefined && (site.scope.name !== undefined || !site.scope.parent);
      return isShared ? "outlives" : passesUnlessKept(site);
    },
  },
  // What one scope keeps needs the service of a named scope under it.
  {
    isShortLived: (_site, { scopeName }) => scopeName !== undefined,
    judge({ scope }, { lifetime, scopeName }, scoped) {
      if (isWithin(scope, scoped.scope)) return "fine";
      return lifetime === "singleton" || scopeName !== undefined ? "outlives" : "passes";
    },
  },
];

/** Adds a problem for each dependency by which a value needs one that it would outlive, also through transients. */
export function findCaptives(sites: readonly Site[], problems: Problems): void {
  const dependents = new Map<Site, Set<Site>>(sites.map((site) => [site, new Set()]));
  for (const site of sites) for (const need of site.needs) dependents.get(need.site)?.add(site);
  for (const rule of RULES) applyRule(rule, dependents, problems);
}

function applyRule(rule: Rule, dependents: ReadonlyMap<Site, ReadonlySet<Site>>, problems: Problems): void {
  // The search goes up from the scoped sites. For each site that it reaches, this has the scoped site that it started
  // from, and the next step down toward that. The loop also visits what is added while it runs.
  const reached = new Map<Site, { readonly next?: Site; readonly scoped: Site }>();
  for (const site of dependents.keys()) {
    const recipe = site.binding?.recipe;
    if (recipe?.lifetime === "scoped" && rule.isShortLived(site, recipe)) reached.set(site, { scoped: site });
  }
  for (const [site, { scoped }] of reached) {
    for (const dependent of dependents.get(site) ?? []) {
      const recipe = dependent.binding?.recipe;
      const verdict = recipe && rule.judge(dependent, recipe, scoped);
      if (verdict === "passes" && !reached.has(dependent)) reached.set(dependent, { next: site, scoped });
      if (!recipe || verdict !== "outlives") continue;
      problems.add(["CAPTIVE", dependent.source, site.source, scoped.source], () => {
        const names = namesAlong(site, (step) => reached.get(step)?.next);
        const path = [...pathTo(dependent), ...names, ...(names.at(-1) === "…" ? [scoped.name] : [])];
        return captive(dependent.name, recipe, path);
      });
    }
  }
}
