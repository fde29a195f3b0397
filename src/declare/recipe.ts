import type { Reading } from "../values/reading";
import type { Budget } from "./budget";
import type { Dependency, Key } from "./dependency";
import type { Field } from "./injected-fields";
import type { BuildOptions, EvictionPolicy, Lifetime } from "./provider";
import type { Stored } from "./storage";
import type { TypeId } from "./token";

/** A user's function or class, with its parameter types forgotten: the compiler checked them where it was given. */
export type Callable = (...args: unknown[]) => unknown;

/** The options that a class was decorated with. */
export interface Declared extends BuildOptions<never> {
  deps?: readonly Dependency[];
  isGenerator?: boolean;
}

/** The limits of a cache. */
export interface Bounds {
  readonly max: number;
  readonly maxSize: number;
  readonly sizeOf: Callable | undefined;
  readonly ttl: number;
  readonly idle: number;
  /** What has a say in eviction besides these limits. */
  readonly policy: EvictionPolicy | Budget<never, never> | undefined;
  /** Set if values can expire at times of their own or be served stale, so that the one `ttl` is not enough. */
  readonly expiry: ExpiryOptions | undefined;
}

/** What decides when each value expires, besides the cache's one `ttl`. */
export interface ExpiryOptions {
  readonly ttlOf: Callable | undefined;
  readonly stale: number;
  readonly inherits: boolean;
}

/** The limits of a recipe's builds. */
export interface Limits {
  readonly timeout?: number;
  readonly concurrency?: number;
}

/** The entry of a key, as far as a recipe needs to know it. */
export interface KeyReading extends Reading {
  keyToShare(): Key;
}

/** How a recipe comes by its value. An alias and a list only pass on what other recipes made. */
type RecipeKind = "class" | "factory" | "generator" | "value" | "alias" | "list" | "fromScope" | "external";

/** Forgets the parameter types of a user's function. This is the one place where that is done. */
export function callable<Rest extends false | undefined = never>(
  fn: ((...args: never) => unknown) | NoInfer<Rest>,
): Callable | Rest {
  return fn as Callable | Rest;
}

/** An option that may be a method, tied to the object that it was given on. */
export function methodOf<Option>(options: object, option: Option): Option {
  return typeof option === "function" ? (option.bind(options) as Option) : option;
}

/**
 * The counter that numbers providers and wrappers in the order of their making. Hot reload changes both fields while a
 * module runs again, so that its new providers are numbered where its old ones were.
 */
export const sequence = { last: 0, step: 1 };

/** The number of a new provider or wrapper. */
export function nextInSequence(): number {
  sequence.last += sequence.step;
  return sequence.last;
}

/** A provider or generator that has been checked, in the one shape that building, compiling and inspecting all read. */
export class Recipe {
  /** The class, the function or the value, by `kind`. A generator's function takes the key, then its `deps`. */
  source: unknown = undefined;
  /** For a generator that can build straight from an entry: the same as `source`, with no key to be made. */
  fromReading: ((entry: KeyReading, deps: unknown[]) => unknown) | undefined = undefined;
  /** For a class, `undefined` until they are read from its constructor. */
  deps: readonly Dependency[] | undefined = undefined;
  /** The injected fields, whose dependencies come last in `deps`. They are `undefined` until they are read. */
  fields: readonly Field[] | undefined = undefined;
  /** The name of the scopes that keep its values, if not every scope does. */
  scopeName: string | undefined = undefined;
  /** For an error's advice: how to give it an instance in each scope, if not by its own `lifetime`. */
  scopedAdvice: string | undefined = undefined;
  /** How it is shown, if not as its token. */
  name: string | undefined = undefined;
  init: Callable | undefined = undefined;
  dispose: Callable | false | undefined = undefined;
  multi = false;
  priority: unknown = 0;
  bounds: Bounds | undefined = undefined;
  limits: Limits | undefined = undefined;
  isSame: Callable | undefined = undefined;
  /** Whether its values have copies outside the process, so that a build may give one that was made long before. */
  hasCopies = false;

  /** For `useClass` given alone: the alias that takes over if that class has a provider of its own. */
  sharing: Recipe | undefined = undefined;
  /** For `useClass` of a class that was not decorated then: the options that were given. */
  given: Declared | undefined = undefined;
  /** Whether it constructs a class, and is a singleton only because nobody said otherwise. */
  hasDefaultLifetime = false;
  /** Breaks ties between priorities. */
  order: number = nextInSequence();
  /** Whether any registry has built a value from it. */
  isInUse = false;

  constructor(
    readonly kind: RecipeKind,
    /** The slot that it fills. For a generator, the key class. */
    readonly token: TypeId,
    readonly lifetime: Lifetime | "resolution",
    /** What its values must be. For a generator, the key class's model. */
    readonly type: TypeId = token,
  ) {}
}

/** What a generator's recipe needs of a `store` option. The public type `Stored` hides this. */
export interface Attachable extends Stored {
  /** Makes a generator's recipe load and store its values. */
  attach(recipe: Recipe, isDefault: boolean): void;
}

/** The dependencies of a recipe that has none. */
export const NO_DEPS: readonly Dependency[] = [];

/** The recipe that fills one slot with whatever another dependency gives. */
export function aliasRecipe(token: TypeId, target: Dependency, type: TypeId = token): Recipe {
  const recipe = new Recipe("alias", token, "transient", type);
  recipe.deps = [target];
  return recipe;
}
