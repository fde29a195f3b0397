// Adds and removes decorated classes in registries that are running. Outside a hot update, a registry keeps using the
// provider that it first chose for a token.

import { undeclare } from "../../declare/defaults";
import type { Recipe } from "../../declare/recipe";
import type { Class, TypeId } from "../../declare/token";
import { announce } from "../../kernel/bindings/registration";
import type { Binding, Root } from "../../kernel/bindings/scope";
import { dependentsOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate, invalidateForProviders } from "../../kernel/graph/invalidation";
import { originsOf, retire } from "../../kernel/resolve/changes";
import { dependentsWithin } from "../../kernel/resolve/dependents";

const known = new WeakSet<Root>();
const references = new Set<WeakRef<Root>>();

/** Remembers a registry, weakly, so that a hot update can change it. */
export function noteRoot(root: Root): void {
  if (!known.has(root)) references.add(new WeakRef(root));
  known.add(root);
}

function openRoots(): Root[] {
  return [...references].flatMap((reference) => {
    const root = reference.deref();
    if (root?.scope.phase === "open") return [root];
    references.delete(reference);
    return [];
  });
}

/**
 * Removes a decorated class's binding from a registry. Returns the entries to invalidate: its own, and those built from
 * them.
 */
function dropDefault(root: Root, recipe: Recipe | undefined): Entry[] {
  const binding = recipe && root.defaults.get(recipe);
  if (!recipe || !binding) return [];
  root.defaults.delete(recipe);
  if (root.chosen.get(recipe.token) === binding) root.chosen.delete(recipe.token);
  return dropBinding(root, binding);
}

function dropBinding({ scope }: Root, binding: Binding): Entry[] {
  return dependentsWithin(scope, originsOf(binding, scope)).concat(retire(binding, scope));
}

/** Makes a registry decide afresh what a token gives, as it would after a restart. */
export function reconsider(root: Root, token: TypeId): void {
  const stale = dropDefault(root, root.chosen.get(token)?.recipe).concat(dependentsOf(root.placeholderFor(token)));
  announce(root.scope, token, false);
  invalidateForProviders(token, stale);
}

/** Makes every registry choose again for the tokens that these newly decorated classes provide. */
export function reconsiderEverywhere(recipes: readonly Recipe[]): void {
  for (const root of openRoots()) for (const { token } of recipes) reconsider(root, token);
}

/** Takes a decorated class out of every registry, with its instances and what was built from them. */
export function withdrawClass(target: Class, recipes: readonly Recipe[]): void {
  undeclare(target, recipes);
  for (const root of openRoots()) {
    const linked = root.link?.undeclared(target).flatMap((binding) => dropBinding(root, binding)) ?? [];
    const stale = linked.concat(recipes.flatMap((recipe) => dropDefault(root, recipe)));
    for (const { token } of recipes) announce(root.scope, token, false);
    invalidate(stale);
  }
}

/**
 * Empties the caches of the key classes that extend `base` and have their own `create` method, whose code an edit has
 * replaced.
 */
export function withdrawKeys(base: Class): void {
  for (const root of openRoots()) {
    for (const token of [...root.chosen.keys()])
      if (Object.prototype.isPrototypeOf.call(base, token)) reconsider(root, token);
  }
}
