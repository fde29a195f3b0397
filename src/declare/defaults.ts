// What decorators and `keyed` have recorded. It is the same for every registry.

import { badArgument } from "../errors";
import { nameOf } from "../values/print";
import { bridge } from "./bridge";
import { copies, copiesHint } from "./copies";
import type { Declared, Recipe } from "./recipe";
import { RELOAD_HINT, reloader } from "./reloading";
import type { Class, TypeId } from "./token";

const optionsByClass = new WeakMap<Class, Declared>();
const recipesByToken = new Map<TypeId, Recipe[]>();
const NONE: readonly Recipe[] = [];

/** Records a decorated class, with the default recipes that it brings. */
export function declare(target: Class, options: Declared, recipes: readonly Recipe[]): void {
  if (declaredOptions(target)) {
    throw badArgument(`${nameOf(target)} is decorated twice. Keep one @service or @generator; "as" takes a list.`);
  }
  reloader?.declaring(recipes);
  optionsByClass.set(target, options);
  copies.decorated.add(target);
  for (const recipe of recipes) {
    const earlier = recipesByToken.get(recipe.token);
    if (earlier) warnOfRepeat(target, recipe, earlier);
    if (earlier) earlier.push(recipe);
    else recipesByToken.set(recipe.token, [recipe]);
    bridge?.declared(recipe.token);
  }
  reloader?.declared(target, recipes);
}

/** The decorated class behind a default. An alias or a generator has it as its first dependency. */
export function classBehind({ kind, token, deps }: Recipe): TypeId {
  return kind === "class" ? token : (deps?.[0] as TypeId);
}

/** The names of the classes behind each token's defaults, kept for tokens that have several. */
const namesByToken = new WeakMap<TypeId, Map<string, Recipe>>();

/**
 * Warns if a class of the same name is already in use for the token, which suggests that its module has run again. A
 * registry keeps the default that it uses, so the new code would otherwise be ignored in silence.
 */
function warnOfRepeat(target: Class, recipe: Recipe, earlier: readonly Recipe[]): void {
  const { token } = recipe;
  const names = namesByToken.get(token) ?? new Map(earlier.map((other) => [classBehind(other).name, other]));
  const namesake = names.get(target.name);
  if (!namesake?.isInUse) {
    names.set(target.name, recipe);
    namesByToken.set(token, names);
    return;
  }
  const outcome = recipe.multi ? "Both are listed." : "A registry that uses the first keeps it, and ignores this one.";
  console.warn(
    `typeslot: a second class named ${nameOf(target)} was declared for ${nameOf(token)}. ${outcome}${RELOAD_HINT}`,
  );
}

const recipesByKeyFunction = new WeakMap<TypeId, Recipe>();
/** Held weakly, since a test or a plugin may make key functions without end. */
let keyFunctions: WeakRef<Class>[] = [];
let tidyAt = 64;

/** Records a key function, with the generator that it has unless it is given another. */
export function declareKeyFunction(keyFunction: Class, recipe: Recipe): void {
  if (keyFunctions.length >= tidyAt) {
    keyFunctions = declaredKeyFunctions().map((each) => new WeakRef(each));
    tidyAt = 64 + 2 * keyFunctions.length;
  }
  keyFunctions.push(new WeakRef(keyFunction));
  recipesByKeyFunction.set(keyFunction, recipe);
  reloader?.declared(keyFunction, [recipe]);
}

/** The generator that a key function was made with. */
export function keyFunctionRecipe(token: TypeId): Recipe | undefined {
  return recipesByKeyFunction.get(token);
}

/** Every key function, oldest first. */
export function declaredKeyFunctions(): Class[] {
  return keyFunctions.flatMap((reference) => reference.deref() ?? []).filter(keyFunctionRecipe);
}

/** Undoes `declare` or `declareKeyFunction`. */
export function undeclare(target: Class, recipes: readonly Recipe[]): void {
  recipesByKeyFunction.delete(target);
  optionsByClass.delete(target);
  copies.decorated.delete(target);
  for (const recipe of recipes) {
    const others = defaultsFor(recipe.token).filter((other) => other !== recipe);
    if (others.length > 0) recipesByToken.set(recipe.token, others);
    else recipesByToken.delete(recipe.token);
    namesByToken.delete(recipe.token);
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

/** How many tokens have a default. It only grows, except in a reload. */
export function countDeclaredTokens(): number {
  return recipesByToken.size;
}
