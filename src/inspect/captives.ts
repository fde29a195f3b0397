import { captive } from "../build/faults";
import type { RegistryError } from "../errors";
import { namesAlong, pathTo, type Site } from "./survey";

/** An error for each dependency by which one of the root's singletons needs something scoped, also through transients. */
export function findCaptives(sites: readonly Site[]): RegistryError[] {
  const dependents = new Map<Site, Set<Site>>(sites.map((site) => [site, new Set()]));
  for (const site of sites) for (const need of site.needs) dependents.get(need.site)?.add(site);

  // The need for a scope spreads upward from what is scoped. Each site notes its next step back down, and the end.
  const ways = new Map<Site, { readonly next?: Site; readonly scoped: Site }>();
  for (const site of sites) {
    if (site.binding?.recipe.lifetime === "scoped" && !site.scope.parent) ways.set(site, { scoped: site });
  }
  const problems: RegistryError[] = [];
  for (const [site, { scoped }] of ways) {
    for (const dependent of dependents.get(site) ?? []) {
      if (dependent.binding?.recipe.lifetime === "singleton") {
        const between = namesAlong(site, (step) => ways.get(step)?.next);
        const path = [...pathTo(dependent), ...between, ...(between.at(-1) === "…" ? [scoped.name] : [])];
        problems.push(captive(dependent.name, dependent.binding.recipe, path));
      } else if (!ways.has(dependent)) {
        ways.set(dependent, { next: site, scoped });
      }
    }
  }
  return problems;
}
