// Checks a generator and its cache options, and turns them into a recipe.

import { badArgument } from "../errors";
import { classify } from "../values/kind";
import { nameOf } from "../values/print";
import { checkFunction, checkOptions, FUNCTION, mustBeType, rules, type Rule, type Rules } from "./arguments";
import { BuildContext, modelOf, type Dependency, type Key, type KeyClass } from "./dependency";
import type { CacheOptions, Creates, KeyGenerator } from "./provider";
import { DISPOSER, LIFETIME } from "./provider-recipe";
import { callable, methodOf, Recipe, type Bounds } from "./recipe";
import type { Class } from "./token";

const POSITIVE: Rule = [(value) => typeof value === "number" && value > 0, "a number above 0"];

/** The rules for the options of a cache. */
export const CACHE_RULES: Record<keyof CacheOptions<Key>, Rule> = {
  max: [(value) => (Number.isInteger(value) || value === Infinity) && Number(value) > 0, "a whole number above 0"],
  maxSize: POSITIVE,
  sizeOf: FUNCTION,
  ttl: POSITIVE,
  idle: [(value) => typeof value === "number" && value >= 0, "a number, 0 or more"],
  lifetime: LIFETIME,
  dispose: DISPOSER,
};
const GENERATOR_RULES: Rules = rules({ create: FUNCTION, ...CACHE_RULES });

function boundsOf(keyClass: KeyClass, options: CacheOptions<Key>): Bounds | undefined {
  const { max, maxSize, sizeOf, ttl, idle, lifetime } = options;
  if ((maxSize === undefined) !== (sizeOf === undefined)) {
    throw badArgument(`The cache of ${nameOf(keyClass)} needs maxSize and sizeOf together: give both, or neither.`);
  }
  if ((max ?? maxSize ?? ttl ?? idle) === undefined) return undefined;
  if (lifetime === "transient") {
    throw badArgument(
      `${nameOf(keyClass)} is transient, so it has no cache to bound. Remove max, maxSize, ttl and idle.`,
    );
  }
  return {
    max: max ?? Infinity,
    maxSize: maxSize ?? Infinity,
    sizeOf: callable<undefined>(methodOf(options, sizeOf)),
    ttl: ttl ?? Infinity,
    idle: idle ?? Infinity,
  };
}

/** Refuses what is not a key class. */
export function checkKeyClass(value: unknown, subject: string): asserts value is KeyClass {
  if (!modelOf(value)) throw mustBeType(subject, "a class that extends Key.of(...)", value);
}

function recipeFor(
  keyClass: KeyClass,
  options: CacheOptions<Key>,
  deps: readonly Dependency[],
  create: (...keyAndDeps: never) => unknown,
): Recipe {
  const recipe = new Recipe("generator", keyClass, options.lifetime ?? "singleton", modelOf(keyClass));
  recipe.bounds = boundsOf(keyClass, options);
  recipe.dispose = callable<false | undefined>(methodOf(options, options.dispose));
  recipe.source = create;
  recipe.deps = deps;
  return recipe;
}

/** The recipe for a generator given as an object. */
export function generatorRecipe(keyClass: KeyClass, given: unknown): Recipe {
  const generator = given as KeyGenerator<Key>;
  checkFunction((given as Partial<Creates<Key>> | null)?.create, `"create" in the generator of ${nameOf(keyClass)}`);
  // An instance of a class may have fields of its own, so only its options are checked.
  const options =
    classify(given).kind === "plain"
      ? given
      : Object.fromEntries(Object.keys(CACHE_RULES).map((name) => [name, Reflect.get(generator, name)]));
  checkOptions(options, GENERATOR_RULES, "a generator");
  return recipeFor(keyClass, generator, [BuildContext], generator.create.bind(generator));
}

/** The recipe for a `@generator` class, whose instance is a dependency like any other. */
export function generatorClassRecipe(keyClass: KeyClass, target: Class, options: CacheOptions<Key>): Recipe {
  const create = (key: Key, instance: Creates<Key>, context: BuildContext): unknown => instance.create(key, context);
  return recipeFor(keyClass, options, [target, BuildContext], create);
}

const ownRecipes = new WeakMap<KeyClass, Recipe>();

/** The recipe for keys that have a `create` method of their own, if these do. */
export function ownCreateRecipe(keyClass: KeyClass): Recipe | undefined {
  let recipe = ownRecipes.get(keyClass);
  if (!recipe && typeof keyClass.prototype.create === "function") {
    // A field may hide the method.
    const create = (key: Key, context: BuildContext): unknown =>
      (typeof key.create === "function" ? key : keyClass.prototype).create?.call(key, context);
    recipe = recipeFor(keyClass, {}, [BuildContext], create);
    ownRecipes.set(keyClass, recipe);
  }
  return recipe;
}
