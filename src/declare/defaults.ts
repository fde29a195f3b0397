// What decorators have recorded. It is the same for every registry.

import { badArgument } from "../errors";
import { nameOf } from "../values/print";
import { bridge } from "./bridge";
import { copies, copiesHint } from "./copies";
import type { Declared, Recipe } from "./recipe";
import type { Class, TypeId } from "./token";

const optionsByClass = new WeakMap<Class, Declared>();
const recipesByToken = new Map<TypeId, Recipe[]>();
const NONE: readonly Recipe[] = [];

/** Records a decorated class, with the default recipes that it brings. */
export function declare(target: Class, options: Declared, recipes: readonly Recipe[]): void {
  if (declaredOptions(target)) {
    throw badArgument(`${nameOf(target)} is decorated twice. Keep one @service or @generator; "as" takes a list.`);
  }
  optionsByClass.set(target, options);
  copies.decorated.add(target);
  for (const recipe of recipes) {
    const earlier = recipesByToken.get(recipe.token);
    if (earlier) earlier.push(recipe);
    else recipesByToken.set(recipe.token, [recipe]);
    bridge?.declared(recipe.token);
  }
}

/** The options of the class's own decorator, if it has one. */
export function declaredOptions(target: Class): Declared | undefined {
  const options = optionsByClass.get(target);
  // To carry on without the other copy's options could turn a scoped class into a singleton.
  if (!options && copies.count > 1 && copies.decorated.has(target)) {
    throw badArgument(`${nameOf(target)} was decorated by another copy of typeslot.${copiesHint()}`);
  }
  return options;
}

/** The default recipes of a token, oldest first. */
export function defaultsFor(token: TypeId): readonly Recipe[] {
  return recipesByToken.get(token) ?? NONE;
}

/** Every token that has a default. */
export function declaredTokens(): Iterable<TypeId> {
  return recipesByToken.keys();
}

/** How many tokens have a default. It only grows. */
export function countDeclaredTokens(): number {
  return recipesByToken.size;
}
