// Checks a generator and its cache options, and turns them into a recipe.

import { badArgument } from "../errors";
import { seesOnlyFirstArgument } from "../reflect/functions";
import { nameOf } from "../values/print";
import {
  BOOLEAN,
  checkFunction,
  checkOptions,
  FUNCTION,
  isPlain,
  mustBeType,
  POSITIVE,
  rules,
  type Rule,
  type Rules,
} from "./arguments";
import { Budget } from "./budget";
import { keyFunctionRecipe } from "./defaults";
import { BuildContext, modelOf, type Dependency, type Key, type KeyClass } from "./dependency";
import { EvictionPolicy, type CacheOptions, type Creates, type GeneratorOptions, type KeyGenerator } from "./provider";
import { DISPOSER, LIFETIME, SCOPE_NAME, scopeNameOf } from "./provider-recipe";
import { callable, methodOf, NO_DEPS, Recipe, type Attachable, type Bounds } from "./recipe";
import { Stored } from "./storage";
import type { Class } from "./token";

const COUNT: Rule = [
  (value) => (Number.isInteger(value) || value === Infinity) && Number(value) > 0,
  "a whole number above 0",
];
const DURATION: Rule = [(value) => typeof value === "number" && value >= 0, "a number, 0 or more"];

/** The rules for the options that a generator may have as an instance of a class. */
const BASIC_RULES: Record<keyof CacheOptions<Key>, Rule> = {
  max: COUNT,
  maxSize: POSITIVE,
  sizeOf: FUNCTION,
  ttl: POSITIVE,
  idle: DURATION,
  lifetime: LIFETIME,
  dispose: DISPOSER,
};

/** The rules for the options of a key class. */
export const CACHE_RULES: Record<keyof GeneratorOptions<Key>, Rule> = {
  ...BASIC_RULES,
  ttl: [(value) => typeof value === "function" || POSITIVE[0](value), `${POSITIVE[1]}, or a function`],
  stale: DURATION,
  inheritTtl: BOOLEAN,
  scope: SCOPE_NAME,
  timeout: POSITIVE,
  concurrency: COUNT,
  policy: [(value) => value instanceof EvictionPolicy, "adaptive, as typeslot exports it"],
  budget: [(value) => value instanceof Budget, "the result of budget()"],
  isSame: FUNCTION,
  store: [(value) => value instanceof Stored, "the result of stored()"],
};
const PLAIN_RULES: Rules = rules({ create: FUNCTION, ...CACHE_RULES });
const INSTANCE_RULES: Rules = rules(BASIC_RULES);

/** Refuses options that make no sense together. */
export function checkCombination(keyClass: KeyClass, options: GeneratorOptions<Key>): void {
  const { max, maxSize, sizeOf, ttl, idle, stale, inheritTtl, policy, budget, isSame, store } = options;
  const { lifetime = "singleton" } = options;
  let fault: string | undefined;
  scopeNameOf(options);
  if (policy && (max ?? maxSize) === undefined) {
    fault = "has a policy, but nothing for it to keep to. Give it max or maxSize";
  }
  if (stale !== undefined && ttl === undefined && !inheritTtl) {
    fault = "has stale, which counts from the end of a ttl. Give it ttl or inheritTtl";
  }
  if (lifetime === "transient" && (inheritTtl || (max ?? maxSize ?? ttl ?? idle) !== undefined)) {
    fault = "is transient, so it has no cache to bound. Remove max, maxSize, ttl, inheritTtl and idle";
  }
  if (!budget && (maxSize === undefined) !== (sizeOf === undefined)) {
    fault = "needs maxSize and sizeOf together: give both, or neither. With a budget, each can be given alone";
  }
  if (budget && policy) {
    fault =
      "has a policy and a budget, but the budget chooses what to evict. Remove policy, and give the budget costOf";
  }
  if (lifetime === "transient" && (budget ?? isSame)) {
    fault = "is transient, so it keeps no values. Remove budget and isSame";
  }
  if (store && lifetime !== "singleton") {
    fault = `is ${lifetime}, but a store is shared by all. Put what differs in the key`;
  }
  if (fault) throw badArgument(`${nameOf(keyClass)} ${fault}.`);
}

/** The bounds of a cache, if the options set any. `self` is the `this` for functions such as `sizeOf`. */
function boundsOf(options: GeneratorOptions<Key>, self: object): Bounds | undefined {
  const { max, maxSize, sizeOf, ttl, idle, policy, budget, stale = 0, inheritTtl: inherits = false } = options;
  if ((max ?? maxSize ?? ttl ?? idle ?? budget) === undefined && !inherits) return undefined;
  const ttlOf = typeof ttl === "function" ? callable(methodOf(self, ttl)) : undefined;
  return {
    max: max ?? Infinity,
    maxSize: maxSize ?? Infinity,
    sizeOf: callable<undefined>(methodOf(self, sizeOf)) ?? (budget && (() => 1)),
    ttl: typeof ttl === "number" ? ttl : Infinity,
    idle: idle ?? Infinity,
    policy: policy ?? budget,
    expiry: ttlOf || stale > 0 || inherits || (options.store && ttl) ? { ttlOf, stale, inherits } : undefined,
  };
}

/** Refuses what is not a key class. */
export function checkKeyClass(value: unknown, subject: string): asserts value is KeyClass {
  if (!modelOf(value)) throw mustBeType(subject, "a key function, or a class that extends Key.of(...)", value);
}

/** The recipe for a generator whose options have been checked. It calls `create` with the key and then its `deps`. */
export function recipeFor(
  keyClass: KeyClass,
  options: GeneratorOptions<Key>,
  deps: readonly Dependency[],
  create: (...keyAndDeps: never) => unknown,
  self: object = options,
): Recipe {
  const { lifetime = "singleton", dispose, isSame, timeout, concurrency } = options;
  const recipe = new Recipe("generator", keyClass, lifetime, modelOf(keyClass));
  recipe.bounds = boundsOf(options, self);
  recipe.dispose = callable<false | undefined>(methodOf(self, dispose));
  recipe.isSame = callable<undefined>(methodOf(self, isSame));
  if (timeout ?? concurrency) recipe.limits = { timeout, concurrency };
  recipe.scopeName = scopeNameOf(options);
  recipe.source = create;
  recipe.deps = deps;

  return recipe;
}

/** Applies the option `store`, if there is one. The last of the recipe's `deps` must then be `BuildContext`. */
export function withStorage(
  recipe: Recipe,
  { store }: GeneratorOptions<Key>,
  { isDefault }: { isDefault: boolean },
): Recipe {
  (store as Attachable | undefined)?.attach(recipe, isDefault);
  return recipe;
}

/** The recipe for a generator given as an object. */
export function generatorRecipe(keyClass: KeyClass, given: unknown): Recipe {
  const generator = given as KeyGenerator<Key>;
  checkFunction((given as Partial<Creates<Key>> | null)?.create, `"create" in the generator of ${nameOf(keyClass)}`);
  // An instance of a class may have fields of its own, so only the basic options are read from it.
  const options: GeneratorOptions<Key> = isPlain(given)
    ? generator
    : Object.fromEntries(Object.keys(BASIC_RULES).map((name) => [name, Reflect.get(generator, name)]));
  checkOptions(options, options === given ? PLAIN_RULES : INSTANCE_RULES, "a generator");
  // A budget cannot be mistaken for anything else, and to pass over it would leave the cache without a limit.
  const { budget } = given as GeneratorOptions<Key>;
  if (options !== given && budget instanceof Budget) options.budget = budget;
  checkCombination(keyClass, options);
  const { create } = generator;
  const deps = !options.store && seesOnlyFirstArgument(create) ? NO_DEPS : [BuildContext];
  return withStorage(recipeFor(keyClass, options, deps, create.bind(generator), generator), options, {
    isDefault: false,
  });
}

/** The recipe for a `@generator` class, whose instance is a dependency like any other. */
export function generatorClassRecipe(keyClass: KeyClass, target: Class, options: GeneratorOptions<Key>): Recipe {
  const create = (key: Key, instance: Creates<Key>, context: BuildContext): unknown => instance.create(key, context);
  return withStorage(recipeFor(keyClass, options, [target, BuildContext], create), options, { isDefault: true });
}

const ownRecipes = new WeakMap<KeyClass, Recipe>();

/** The recipe that a key class brings itself, if it does: a key function's, or one for its keys' `create` method. */
export function ownCreateRecipe(keyClass: KeyClass): Recipe | undefined {
  let recipe = keyFunctionRecipe(keyClass) ?? ownRecipes.get(keyClass);
  if (!recipe && typeof keyClass.prototype.create === "function") {
    // A key may have a field named `create` that is no function, and hides the method. The prototype's is used then.
    const create = (key: Key, context: BuildContext): unknown =>
      (typeof key.create === "function" ? key : keyClass.prototype).create?.call(key, context);
    recipe = recipeFor(keyClass, {}, [BuildContext], create);
    ownRecipes.set(keyClass, recipe);
  }
  return recipe;
}
