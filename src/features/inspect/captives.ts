import type { Recipe } from "../../declare/recipe";
import type { RegistryError } from "../../errors";
import { captive } from "../../kernel/construct/errors";
import { namesAlong, pathTo, type Site } from "./survey";

/** An error for each dependency by which a value needs one that it would outlive, also through transients. */
export function findCaptives(sites: readonly Site[]): RegistryError[] {
  const dependents = new Map<Site, Set<Site>>(sites.map((site) => [site, new Set()]));
  for (const site of sites) for (const need of site.needs) dependents.get(need.site)?.add(site);

  const between = (
    isScoped: (site: Site, recipe: Recipe) => boolean,
    isCaptor: (site: Site, recipe: Recipe) => boolean,
  ): RegistryError[] => {
    // The need for a scope spreads upward from what is scoped. Each site notes its next step back down, and the end.
    const ways = new Map<Site, { readonly next?: Site; readonly scoped: Site }>();
    for (const site of sites) {
      if (site.binding?.recipe.lifetime === "scoped" && isScoped(site, site.binding.recipe))
        ways.set(site, { scoped: site });
    }
    const problems: RegistryError[] = [];
    for (const [site, { scoped }] of ways) {
      for (const dependent of dependents.get(site) ?? []) {
        const { binding } = dependent;
        if (binding && isCaptor(dependent, binding.recipe)) {
          const names = namesAlong(site, (step) => ways.get(step)?.next);
          const path = [...pathTo(dependent), ...names, ...(names.at(-1) === "…" ? [scoped.name] : [])];
          problems.push(captive(dependent.name, binding.recipe, path));
        } else if (!ways.has(dependent) && !binding?.keeps) {
          ways.set(dependent, { next: site, scoped });
        }
      }
    }
    return problems;
  };
  return [
    ...between(
      ({ scope }) => !scope.parent,
      (_site, { lifetime }) => lifetime === "singleton",
    ),
    ...between(
      (_site, { scopeName, kind }) => scopeName === undefined && kind !== "fromScope",
      // One that was registered in a plain scope is kept there, and ends with that scope's values.
      ({ scope }, { scopeName }) => scopeName !== undefined && (scope.name !== undefined || !scope.parent),
    ),
  ];
}
