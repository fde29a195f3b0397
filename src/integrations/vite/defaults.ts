// Changes the defaults of registries that are running, which nothing else may do.

import { undeclare } from "../../declare/defaults";
import type { Recipe } from "../../declare/recipe";
import type { Class, TypeId } from "../../declare/token";
import { announce } from "../../kernel/bindings/registration";
import type { Root } from "../../kernel/bindings/scope";
import { dependentsOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { retire, tracesOf } from "../../kernel/resolve/changes";
import { dependentsWithin } from "../../kernel/resolve/dependents";

const known = new WeakSet<Root>();
const references = new Set<WeakRef<Root>>();

/** Notes a registry, so that an edit reaches it. */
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

/** Takes a default's binding out of a registry. Gives its entries, and what was built from them. */
function dropDefault(root: Root, recipe: Recipe | undefined): Entry[] {
  const binding = recipe && root.defaults.get(recipe);
  if (!recipe || !binding) return [];
  root.defaults.delete(recipe);
  if (root.chosen.get(recipe.token) === binding) root.chosen.delete(recipe.token);
  return dependentsWithin(root.scope, tracesOf(binding, root.scope)).concat(retire(binding, root.scope));
}

/** Makes a registry decide afresh what a token gives, as it would after a restart. */
export function reconsider(root: Root, token: TypeId): void {
  const stale = dropDefault(root, root.chosen.get(token)?.recipe).concat(dependentsOf(root.placeholderFor(token)));
  announce(root.scope, token, false);
  invalidate(stale);
}

/** Makes every registry heed these new defaults. */
export function heed(recipes: readonly Recipe[]): void {
  for (const root of openRoots()) for (const { token } of recipes) reconsider(root, token);
}

/** Takes a decorated class out of every registry, with its instances and what was built from them. */
export function withdrawClass(target: Class, recipes: readonly Recipe[]): void {
  undeclare(target, recipes);
  for (const root of openRoots()) {
    const stale = recipes.flatMap((recipe) => dropDefault(root, recipe));
    for (const { token } of recipes) announce(root.scope, token, false);
    invalidate(stale);
  }
}

/** Empties the caches of the key classes on this base that build their own values. */
export function withdrawKeys(base: Class): void {
  for (const root of openRoots()) {
    for (const token of [...root.chosen.keys()])
      if (Object.prototype.isPrototypeOf.call(base, token)) reconsider(root, token);
  }
}
