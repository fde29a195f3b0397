// Works out what a constructor needs, from `deps`, `@inject` and emitted metadata.

import { RegistryError } from "../errors";
import { forwardsArguments, hasRestParameter, isWrittenAsClass } from "../values/class-source";
import { nameOf } from "../values/print";
import { bridge } from "./bridge";
import { copiesHint } from "./copies";
import { declaredOptions } from "./defaults";
import type { Dependency, Injections } from "./dependency";
import { Optional } from "./modifiers";
import { NO_DEPS, type Recipe } from "./recipe";
import { isClass, token, type Class } from "./token";

const injectionsByClass = new WeakMap<Class, Injections>();

/** Records an `@inject`. */
export function recordInjection(target: Class, index: number, dependency: Dependency): void {
  const injections = injectionsByClass.get(target) ?? [];
  injections[index] = dependency;
  injectionsByClass.set(target, injections);
  bridge?.injected(target, index, dependency);
}

/** The parameter types that the compiler emitted for the class's own constructor, if it did. */
export function emittedTypes(target: Class): readonly unknown[] | undefined {
  const reflect = Reflect as { getOwnMetadata?: (key: string, target: object) => unknown[] | undefined };
  return reflect.getOwnMetadata?.("design:paramtypes", target);
}

// What a compiler emits for interfaces, unions, primitives, functions and arrays.
const VAGUE_TYPES: readonly unknown[] = [Object, Function, String, Number, Boolean, Symbol, BigInt, Array, Promise];

/** Gives `undefined`, so that the parameter takes its default. */
const DEFAULT_ARGUMENT: Dependency = new Optional(token("default"));

/** What a recipe needs. A class's are read on first use, when all its decorators have run. */
export function dependenciesOf(recipe: Recipe): readonly Dependency[] {
  return (recipe.deps ??= constructorDependencies(recipe.source as Class));
}

function constructorDependencies(target: Class): readonly Dependency[] {
  for (let owner = target; ;) {
    const declared = declaredOptions(owner);
    if (declared?.deps) return declared.deps;
    const types = emittedTypes(owner);
    const foreign = bridge?.injectionsOf(owner);
    const own = injectionsByClass.get(owner) ?? [];
    const injections = foreign ? Object.assign(foreign, own) : own;
    const annotated = types !== undefined || injections.length > 0;
    if (owner !== target && !declared && !annotated && !isWrittenAsClass(owner)) return NO_DEPS;

    const base: unknown = Object.getPrototypeOf(owner);
    const mayInherit = owner.length === 0 && injections.length === 0 && isClass(base);
    if (!mayInherit || !(isWrittenAsClass(owner) ? forwardsArguments(owner) : !annotated)) {
      return settleParameters(target, owner, injections, types);
    }
    owner = base;
  }
}

function settleParameters(
  target: Class,
  owner: Class,
  injections: Injections,
  types: readonly unknown[] | undefined,
): Dependency[] {
  let emitted = types?.length ?? 0;
  // A rest parameter's metadata is the type of one element.
  if (emitted > owner.length && hasRestParameter(owner)) emitted--;
  const deps: Dependency[] = [];
  for (let index = 0; index < Math.max(owner.length, injections.length, emitted); index++) {
    const type = types?.[index];
    const emittedClass = isClass(type) && !VAGUE_TYPES.includes(type) ? type : undefined;
    const unlessDefault = (): Dependency => (emittedClass ? new Optional(emittedClass) : DEFAULT_ARGUMENT);
    const dependency = injections[index] ?? (index < owner.length ? emittedClass : unlessDefault());
    if (!dependency) throw unknownDependency(target, owner, index, types);
    deps.push(dependency);
  }
  while (deps.at(-1) === DEFAULT_ARGUMENT) deps.pop();
  return deps;
}

function unknownDependency(
  target: Class,
  owner: Class,
  index: number,
  types: readonly unknown[] | undefined,
): RegistryError {
  const name = nameOf(target);
  const where = owner === target ? `${name}'s constructor` : `the constructor that ${name} has from ${nameOf(owner)}`;
  const reason = types
    ? "Its type is no class at run time: an interface, a primitive, a type-only import or a circular import. " +
      "Mark it with @inject(token) or @inject(lazy(() => TheClass)), or list all of them in deps."
    : "There is no metadata for it: the class is not decorated, emitDecoratorMetadata is off, or the compiler emits " +
      "none (esbuild, tsx, standard decorators, plain JavaScript). List the parameters in deps, " +
      "as in @service({ deps: [A, B] }) or @generator(TheKey, { deps: [A, B] }).";
  const explanation = `Cannot tell what to pass as parameter ${index + 1} of ${where}. ${reason}${copiesHint()}`;
  return new RegistryError("UNKNOWN_DEPENDENCY", explanation);
}
