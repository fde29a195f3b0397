import { badArgument } from "../errors";
import { nameOf } from "../values/print";
import { ANYTHING, checkOptions, checkTypeId, mustBe, rules, type Rules } from "./arguments";
import { declare } from "./defaults";
import { checkDependency, isKeyClass, type ArgumentsFor, type Dependency, type Key, type KeyClass } from "./dependency";
import { fixed } from "./fixed-key";
import { CACHE_RULES, checkCombination, checkKeyClass, generatorClassRecipe } from "./generator-recipe";
import { recordField } from "./injected-fields";
import type { Decorates, FitsAnyDeps, FitsDeps, MistakeIn } from "./mistakes";
import { recordInjection } from "./parameters";
import type { Creates, GeneratorOptions, Implements, ServiceOptions } from "./provider";
import { BUILD_RULES, classRecipe, copyDeps, DEPS, scopeNameOf, withMulti } from "./provider-recipe";
import { aliasRecipe, methodOf } from "./recipe";
import { isClass, type Class, type Constructor, type TypeId } from "./token";

/** A decorator for classes whose instances are `T`, and whose constructor accepts `D` if that is given. */
export type ClassDecoratorFor<T, D> = (target: Constructor<T, NoInfer<ArgumentsFor<D>>>, context?: unknown) => void;

type AcceptsAt<C, I extends number, T> = C extends abstract new (...args: infer Args) => unknown
  ? [T] extends [Args[I]]
    ? unknown
    : { "@inject gives": T; "but the parameter takes": Args[I] }
  : unknown;

/** A decorator for a constructor parameter that accepts a `T`. */
export type ParameterDecoratorFor<T> = <C, I extends number>(
  target: C & NoInfer<AcceptsAt<C, I, T>>,
  method: undefined,
  index: I,
) => void;

type Holds<T, Value> = [T] extends [Value] ? unknown : { "@inject gives": T; "but the field takes": Value };

/**
 * A decorator for a field that accepts a `T`. With legacy decorators the compiler cannot see a private field's type.
 */
export interface FieldDecoratorFor<T> {
  <O extends object, Name extends string | symbol>(
    target: O & NoInfer<Name extends keyof O ? Holds<T, O[Name]> : unknown>,
    name: Name,
    descriptor?: object,
  ): void;
  <Value>(
    target: unknown,
    context: (ClassFieldDecoratorContext<never, Value> | ClassAccessorDecoratorContext<never, Value>) &
      NoInfer<Holds<T, Value>>,
  ): void;
}

/** A decorator's `deps`. With the first member, the compiler does not make a read-only copy of each list to compare it with. */
type Deps = Dependency[] | readonly Dependency[] | undefined;

const SERVICE_RULES: Rules = rules({ as: ANYTHING, ...BUILD_RULES });
const GENERATOR_RULES: Rules = rules({ deps: DEPS, ...CACHE_RULES });

function checkDecorated(target: unknown, decorator: string): asserts target is Class {
  if (!isClass(target)) throw mustBe(`What ${decorator} decorates`, "a class", target);
  if (isKeyClass(target)) {
    throw badArgument(
      `${nameOf(target)} is a key class, so it takes no ${decorator}. Decorate the class that builds its values.`,
    );
  }
}

function checkedAlias(other: unknown): TypeId {
  checkTypeId(other, 'The option "as" of @service()');
  if (isKeyClass(other)) throw badArgument(`${nameOf(other)} is a key class: use @generator(${nameOf(other)}).`);
  return other;
}

/** Makes a class the default provider of itself, and of the tokens in `as`, in every registry. */
export function service<
  T = unknown,
  const As extends TypeId | readonly TypeId[] = [],
  const D extends Deps = undefined,
  Given = unknown,
  Fitting extends FitsDeps<Given, D> = FitsAnyDeps,
>(
  this: MistakeIn<Fitting>,
  options?: ServiceOptions<T, As, D>,
): ClassDecoratorFor<T & NoInfer<Implements<As>>, D> & Decorates<Given, Fitting>;
export function service(options: ServiceOptions<never, unknown, Deps> = {}): (target: unknown) => void {
  if (typeof options === "function") throw badArgument("Write @service() with its parentheses.");
  checkOptions(options, SERVICE_RULES, "@service()");
  const others = "as" in options ? [...new Set([options.as].flat())].map(checkedAlias) : [];
  const { lifetime, multi, priority, timeout } = options;
  const scope = scopeNameOf(options);
  const init = methodOf(options, options.init);
  const dispose = methodOf(options, options.dispose);
  const declared = { deps: copyDeps(options.deps), lifetime, init, dispose, multi, priority, timeout, scope };
  return (target) => {
    checkDecorated(target, "@service()");
    if (others.length === 0) return declare(target, declared, [classRecipe(target, target, declared)]);
    const aliases = others
      .filter((other) => other !== target)
      .map((other) => withMulti(aliasRecipe(other, target), declared));
    // With `as`, `multi` and `priority` apply to the tokens in `as`. The class's own token keeps a single provider.
    const own = aliases.length > 0 ? { ...declared, multi: false, priority: undefined } : declared;
    declare(target, declared, [classRecipe(target, target, own), ...aliases]);
  };
}

/** Makes a class with `create(key, context)` the default generator of a key class. The class is a singleton service. */
export function generator<
  K extends Key,
  const D extends Deps = undefined,
  Given = unknown,
  Fitting extends FitsDeps<Given, D> = FitsAnyDeps,
>(
  this: MistakeIn<Fitting>,
  keyClass: KeyClass<K>,
  options?: NoInfer<GeneratorOptions<K>> & {
    /** What to pass to the constructor, in order. Needed where no parameter types are recorded. */
    deps?: D;
  },
): ClassDecoratorFor<NoInfer<Creates<K>>, D> & Decorates<Given, Fitting>;
export function generator(
  keyClass: KeyClass,
  options: GeneratorOptions<Key> & { deps?: Deps } = {},
): (target: unknown) => void {
  checkKeyClass(keyClass, "The first argument of @generator()");
  checkOptions(options, GENERATOR_RULES, "@generator()");
  checkCombination(keyClass, options);
  const declared = { deps: copyDeps(options.deps), isGenerator: true };
  return (target) => {
    checkDecorated(target, "@generator()");
    const recipe = generatorClassRecipe(keyClass, target, options);
    declare(target, declared, [classRecipe(target, target, declared), recipe]);
  };
}

/**
 * Says what to inject into a field or a constructor parameter. A parameter needs it when its type does not name the
 * dependency: for an interface, a primitive, a key or a modifier.
 */
export function inject<T>(dependency: Dependency<T>): ParameterDecoratorFor<T> & FieldDecoratorFor<T> {
  checkDependency(dependency, "The argument of @inject()");
  const injected = fixed(dependency);
  return (target: unknown, member: unknown, index?: unknown) => {
    if (isClass(target) && member === undefined && typeof index === "number") {
      return recordInjection(target, index, injected);
    }
    if (recordField(injected, target, member, index)) return;
    throw badArgument(
      "@inject() goes on a constructor parameter, which needs experimentalDecorators, or on a field that is not static. Or use deps.",
    );
  };
}
