// validate, start and graph: three uses of one survey.

import { bridge } from "../../declare/bridge";
import { declaredKeyFunctions, declaredTokens } from "../../declare/defaults";
import { checkDependency, Key, type Dependency } from "../../declare/dependency";
import { Recipe } from "../../declare/recipe";
import { RegistryError, withPath } from "../../errors";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { activeBindings, lookUp, outermost, slotOf } from "../../kernel/bindings/lookup";
import { Binding, type Scope } from "../../kernel/bindings/scope";
import { alwaysInvalidated, MAX_RESTARTS } from "../../kernel/construct/errors";
import { getAsync } from "../../kernel/resolve/requests";
import { findCaptives } from "./captives";
import type { Graph, GraphNode } from "./graph";
import type { Site } from "./sites";
import { lifetimeOf, nodeKindOf } from "./subjects";
import { Survey, type SurveyOptions } from "./survey";

const MOST_PRINTED_PROBLEMS = 10;

function survey(scope: Scope, roots: readonly Dependency[], options?: SurveyOptions): Survey {
  for (const root of roots) checkDependency(root, "A root");
  if (roots.length > 0) return new Survey(scope, roots, options);
  const lineage: Scope[] = [];
  for (let current: Scope | undefined = scope; current; current = current.parent) lineage.push(current);
  const registered = lineage.reverse().flatMap(({ bindings }) => bindings.entries().map(([token]) => token));
  // Only the default registry covers every decorated class and key function. Another, such as a test's, may use only a few of them.
  const decorated = bridge?.isDefault(scope.root.scope.registry)
    ? [...declaredTokens(), ...declaredKeyFunctions()]
    : [];
  const bindings = [...new Set([...registered, ...decorated])].flatMap((token) =>
    activeBindings(scope, token).map((binding) => outermost(binding, scope)),
  );
  return new Survey(
    scope,
    bindings.map((binding) => new Member(binding)),
    options,
  );
}

/** Throws if anything that the roots reach could not be built. Returns what they reach, dependencies first. */
export function validate(scope: Scope, roots: readonly Dependency[]): readonly Site[] {
  const { sites, problems: found } = survey(scope, roots, { skipsCached: true });
  findCaptives(sites, found);
  const problems = found.errors;
  if (problems.length === 0) return sites;
  const lines = problems
    .slice(0, MOST_PRINTED_PROBLEMS)
    .map(({ code, message }) => `\n- ${code}: ${message.replaceAll("\n", "\n  ")}`);
  const explanation = `The graph is invalid. Its problems (${problems.length}) are all in error.problems:${lines.join("")}`;
  throw new RegistryError("INVALID_GRAPH", explanation, [], { problems });
}

/** Validates, and then builds every singleton that the roots reach. */
export async function start(scope: Scope, roots: readonly Dependency[]): Promise<void> {
  // A build may register or replace a provider, so this goes on until a survey finds nothing left to build.
  for (let round = 0; round <= MAX_RESTARTS; round++) {
    const unbuilt = validate(scope, roots).flatMap(({ binding }) =>
      binding && isUnbuilt(binding) ? new Member(binding) : [],
    );
    const keys = roots.filter(
      (root) => root instanceof Key && lookUp(scope, slotOf(root))?.recipe.lifetime === "singleton",
    );
    if (round > 0 && unbuilt.length === 0) return;
    await buildTogether(scope, [...unbuilt, ...keys]);
  }
  throw alwaysInvalidated("start()");
}

function isUnbuilt({ recipe, entry }: Binding): boolean {
  return recipe.lifetime === "singleton" && recipe.kind !== "generator" && entry?.state !== "ready";
}

/**
 * Builds values as the dependencies of one made-up build. So async ones run side by side, and the first to throw stops
 * the rest from starting. They are listed dependencies first, so that no build nests deeply enough for `TOO_DEEP`.
 */
async function buildTogether(scope: Scope, deps: readonly Dependency[]): Promise<void> {
  const recipe = new Recipe("list", scope.root.registryClass, "transient");
  recipe.deps = deps;
  recipe.name = "start()";
  recipe.source = () => undefined;
  try {
    await getAsync(new Member(new Binding(recipe, scope, "default")), scope);
  } catch (error) {
    throw error instanceof RegistryError ? withPath(error, error.path.slice(1)) : error;
  }
}

function kindOf({ binding, isMissing }: Site): GraphNode["kind"] {
  if (binding) return nodeKindOf(binding);
  return isMissing ? "missing" : "external";
}

/** What the roots reach, as plain data. Unlike `validate`, it also describes a graph that is broken. */
export function graph(scope: Scope, roots: readonly Dependency[]): Graph {
  const { sites } = survey(scope, roots);
  const ids = new Map(sites.map((site, index) => [site, `n${index}`]));
  const idOf = (site: Site): string => ids.get(site) as string;
  const lifetimes = new Map<Site | undefined, GraphNode["lifetime"]>();
  return {
    nodes: sites.map((site) => {
      const kind = kindOf(site);
      const lifetime =
        (kind === "alias"
          ? lifetimes.get(site.needs[0]?.site)
          : site.binding && lifetimeOf(site.binding, site.source, site.scope)) ?? "transient";
      lifetimes.set(site, lifetime);
      return { id: idOf(site), name: site.name, kind, lifetime };
    }),
    edges: sites.flatMap((from) => from.needs.map(({ site, kind }) => ({ from: idOf(from), to: idOf(site), kind }))),
  };
}
