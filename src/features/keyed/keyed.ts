import { checkFunction, checkOptions, isPlain, mustBe, rules, type Rules } from "../../declare/arguments";
import { declareKeyFunction } from "../../declare/defaults";
import {
  BuildContext,
  giveModel,
  isKeyClass,
  type Dependency,
  type Key,
  type KeyClass,
} from "../../declare/dependency";
import { CACHE_RULES, checkCombination, recipeFor, withStorage } from "../../declare/generator-recipe";
import { Optional } from "../../declare/modifiers";
import type { GeneratorOptions } from "../../declare/provider";
import { copyDeps, DEPS } from "../../declare/provider-recipe";
import { NO_DEPS, type Callable, type Recipe } from "../../declare/recipe";
import { isTypeId, Token, type TypeId } from "../../declare/token";
import { badArgument } from "../../errors";
import { isWrittenAsClass } from "../../reflect/constructors";
import { ownShapes, type ArgumentsKey } from "../../values/own-shapes";
import { nameOf } from "../../values/print";
import { argumentsIn, ArgumentsShape } from "./arguments-shape";
import { Getter } from "./getter-modifier";
import { looksMapped, passedToMap } from "./map-guard";
import type { ArgumentsOf, CreateWith, KeyedOptions, KeyFunction, ValueOf } from "./types";

interface AnyOptions extends GeneratorOptions<Key> {
  model?: TypeId;
  deps?: readonly unknown[];
}

const KEYED_RULES: Rules = /* @__PURE__ */ rules({
  model: [(value) => isTypeId(value) && !isKeyClass(value), "the class or token of its values"],
  deps: DEPS,
  ...CACHE_RULES,
});

function checkedDeps(name: string, given: readonly unknown[] | undefined): readonly Dependency[] {
  const deps = copyDeps(given) ?? NO_DEPS;
  for (let dependency of deps) {
    while (dependency instanceof Optional) dependency = dependency.target;
    if (!(dependency instanceof Getter) && !isKeyClass(dependency)) continue;
    const other = nameOf(dependency instanceof Getter ? dependency.needed : dependency);
    const fault =
      dependency instanceof Getter
        ? `What a getter gives is not tracked, so its values would outlive those of ${other}`
        : "That stands for a whole cache, and not for a value";
    throw badArgument(
      `The key function ${name} cannot have ${nameOf(dependency)} in its deps. ${fault}. ` +
        `List BuildContext instead, and call its get() or getAsync() with a key of ${other}.`,
    );
  }
  return deps.length === 0 ? NO_DEPS : deps;
}

function newKeyFunction(name: string, shape: ArgumentsShape, required: number): KeyClass {
  const keyFunction = function (...args: unknown[]): Key {
    // A subclass's keys would be this function's, and so share its cache in silence.
    const constructed: unknown = new.target;
    if (constructed !== undefined && constructed !== keyFunction) {
      throw badArgument(`The key function ${name} cannot be extended. Call keyed() again, or write a key class.`);
    }
    if (required < 3 && looksMapped(args)) throw passedToMap(name, name);
    return shape.keyFor(args);
  };
  keyFunction.prototype = shape.prototype;
  Object.defineProperties(keyFunction, { name: { value: name }, length: { value: required } });
  Object.defineProperty(shape.prototype, "constructor", { value: keyFunction });
  ownShapes.set(shape.prototype, shape);
  return keyFunction as unknown as KeyClass;
}

function recipeOf(keyFunction: KeyClass, create: Callable, deps: readonly Dependency[], options: AnyOptions): Recipe {
  const fromKey = ({ _args: args }: ArgumentsKey, ...values: unknown[]): unknown =>
    create(...values.slice(0, deps.length), ...args);
  if (options.store) {
    return withStorage(recipeFor(keyFunction, options, [...deps, BuildContext], fromKey), options, { isDefault: true });
  }
  const recipe = recipeFor(keyFunction, options, deps, fromKey);
  recipe.fromReading = (entry, values) => {
    const isPacked = entry.keyOrShape instanceof ArgumentsShape;
    const args = isPacked ? argumentsIn(entry) : (entry.keyToShare() as Key & ArgumentsKey)._args;
    return values.length === 0 ? create(...args) : create(...values, ...args);
  };
  return recipe;
}

/**
 * Makes a key function. `create` runs once for each list of arguments, and each registry caches what it gives:
 * `registry.get(sphere(2))`. It may be async. `deps` fill its first parameters.
 */
export function keyed<
  F extends CreateWith<"it must take what deps gives, and give the model", D, Model>,
  const D extends readonly Dependency[] = [],
  Model = unknown,
>(name: string, create: F, options?: KeyedOptions<F, D, Model>): KeyFunction<ArgumentsOf<F, D>, ValueOf<F, Model>>;
export function keyed(name: string, given: unknown, givenOptions: unknown = {}): unknown {
  const [create, options] = [given as Callable, givenOptions as AnyOptions];
  if (typeof name !== "string" || name === "") {
    throw badArgument('keyed() needs a name first, as in keyed("user", (id) => findUser(id)).');
  }
  checkFunction(create, "The second argument of keyed()");
  if (isWrittenAsClass(create)) {
    throw badArgument(`keyed() takes a function, and not a class. Write (...args) => new ${nameOf(create)}(...args).`);
  }
  if (!isPlain(options)) throw mustBe("The options of keyed()", "a plain object", options);
  checkOptions(options, KEYED_RULES, "keyed()");
  const deps = checkedDeps(name, options.deps);
  const keyFunction = newKeyFunction(name, new ArgumentsShape(), Math.max(create.length - deps.length, 0));
  giveModel(keyFunction, options.model ?? new Token(name, undefined));
  checkCombination(keyFunction, options);
  const recipe = recipeOf(keyFunction, create, deps, options);
  if (recipe.scopeName === undefined) recipe.scopedAdvice = `Give ${name} lifetime: "scoped" in the options of keyed()`;
  declareKeyFunction(keyFunction, recipe);
  return keyFunction;
}
