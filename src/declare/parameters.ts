// Works out what a constructor needs, from `deps`, `@inject`, and the types that a compiler or the plugin recorded.

import { RegistryError } from "../errors";
import { isWrittenAsClass, signatureOf } from "../reflect/constructors";
import { classOf } from "../values/fields";
import { nameOf } from "../values/print";
import { NativePromise } from "../values/promises";
import { bridge } from "./bridge";
import { copiesHint } from "./copies";
import { declaredOptions } from "./defaults";
import type { Dependency, Injections } from "./dependency";
import { fieldsOfClass, NO_FIELDS } from "./injected-fields";
import { Optional } from "./modifiers";
import type { Recipe } from "./recipe";
import { recordedTypes } from "./recorded-types";
import { isClass, isTypeId, token, type Class, type TypeId } from "./token";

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
const VAGUE_TYPES: readonly unknown[] = [Object, Function, String, Number, Boolean, Symbol, BigInt, Array];

/** Whether a parameter's type says what to inject. */
export function isSpecific(type: unknown): type is TypeId {
  return isTypeId(type) && !VAGUE_TYPES.includes(type) && type !== Promise && type !== NativePromise;
}

/** Gives `undefined`, so that the parameter takes its default. */
const DEFAULT_ARGUMENT: Dependency = new Optional(token("default"));

/** What a recipe needs. A class's are read on first use, when all its decorators have run. */
export function dependenciesOf(recipe: Recipe): readonly Dependency[] {
  if (recipe.fields === undefined) {
    const deps = recipe.deps ?? constructorDependencies(recipe.source as Class);
    const fields = recipe.kind === "class" ? fieldsOfClass(recipe.source as Class) : NO_FIELDS;
    recipe.fields = fields;
    recipe.deps = fields.length === 0 ? deps : deps.concat(fields.map(({ dependency }) => dependency));
  }
  return recipe.deps as readonly Dependency[];
}

/** Stands for an argument that a subclass's constructor supplies by itself. */
const SUPPLIED: Dependency = token("supplied");

function constructorDependencies(target: Class): readonly Dependency[] {
  const deps = takenBy(target, target, []);
  while (deps.at(-1) === DEFAULT_ARGUMENT) deps.pop();
  return deps;
}

/** The constructor that this one may hand its arguments to: the class that it wraps, or else its base. */
function nextAfter(owner: Class): Class | undefined {
  // As in `isClass`, Reflect.get spares a start an inline cache for each class.
  const prototype = Reflect.get(owner, "prototype") as object | null;
  const wrapped: unknown = prototype && Reflect.get(prototype, "constructor");
  if (wrapped !== owner && isClass(wrapped) && wrapped.prototype === prototype) return wrapped;
  const base: unknown = Object.getPrototypeOf(owner);
  if (base === Function.prototype && prototype && Reflect.getPrototypeOf(prototype) === Object.prototype)
    return undefined;
  const next: unknown = isClass(base) ? base : prototype && classOf(prototype);
  return isClass(next) && next.prototype !== Object.prototype && next !== owner ? next : undefined;
}

/** What one constructor on the way from `target` to its bases takes. `known` is what those before it have settled. */
function takenBy(target: Class, owner: Class, known: Injections): Dependency[] {
  const declared = declaredOptions(owner);
  if (declared?.deps) return Object.assign([...declared.deps], known);
  const types = emittedTypes(owner) ?? recordedTypes.get(owner);
  const own: Injections = Object.assign(bridge?.injectionsOf(owner) ?? [], injectionsByClass.get(owner));
  const isAnnotated = types !== undefined || own.length > 0;
  const injections = Object.assign(own, known);
  const firstParameters = (count: number): Dependency[] => dependenciesFor(target, owner, injections, count);
  const next = nextAfter(owner);
  let count = Math.max(requiredBy(owner), injections.length);
  // The usual class has no base, and is settled without a search of its source.
  if (!next && count >= (types?.length ?? 0) && (isAnnotated || isWrittenAsClass(owner))) return firstParameters(count);

  const { form, hasRest, constructsAnother, isUnreadable, forwards: written } = signatureOf(owner);
  // Without the source, the last of these types may be that of a rest parameter, or of one with a default value.
  if (isUnreadable && count < (types?.length ?? 0)) throw unreadableSource(target, owner);
  // A rest parameter's metadata is the type of one element.
  count = Math.max(count, (types?.length ?? 0) - Number(hasRest));
  const isWrapper = next?.prototype === owner.prototype;
  const isBareBase = owner !== target && !declared && !isAnnotated && form !== "class";
  let forwards = written;
  if (form === "native" && isWrapper) forwards = { from: 0, to: 0 };
  if (!next && constructsAnother && !isAnnotated) throw unclearForwarding(target, owner, "another class");
  if (!next || !forwards)
    return isBareBase ? dependenciesFor(target, owner, known, known.length) : firstParameters(count);
  if (forwards === "unclear") {
    if (needsArguments(next)) throw unclearForwarding(target, owner, nameOf(next));
    return isBareBase ? [] : firstParameters(count);
  }

  const { from, to } = forwards;
  const leading = firstParameters(Math.max(from, isWrapper || isBareBase ? 0 : owner.length));
  const handedOn = Object.assign(injections, leading).slice(from);
  const theirs = takenBy(target, next, new Array<Dependency | undefined>(to).fill(SUPPLIED).concat(handedOn));
  return leading.slice(0, from).concat(theirs.slice(to));
}

function needsArguments(base: Class): boolean {
  try {
    // Seen from a subclass, as a base that is not written with `class` is then passed nothing.
    return takenBy(Object, base, []).some((dependency) => dependency !== DEFAULT_ARGUMENT);
  } catch {
    return true;
  }
}

/** How many parameters come before the first that has a default value. */
function requiredBy(owner: Class): number {
  return Reflect.get(owner, "length") as number;
}

function dependenciesFor(target: Class, owner: Class, injections: Injections, count: number): Dependency[] {
  const deps: Dependency[] = [];
  for (let index = 0; index < count; index++) deps.push(injections[index] ?? byType(target, owner, index));
  return deps;
}

/** What a parameter that has no `@inject` is given. */
function byType(target: Class, owner: Class, index: number): Dependency {
  const recorded = recordedTypes.get(owner)?.[index]?.read();
  const type = isSpecific(recorded) ? recorded : emittedTypes(owner)?.[index];
  const hasDefault = index >= requiredBy(owner);
  if (isSpecific(type)) return hasDefault ? new Optional(type) : type;
  // The answer is kept, so to use the default for a class that is not defined yet would hide that class for good.
  if (hasDefault && recorded !== "pending") return DEFAULT_ARGUMENT;
  throw unknownDependency(target, owner, index);
}

function unclearForwarding(target: Class, owner: Class, receiver: string): RegistryError {
  const name = nameOf(target);
  const explanation =
    `Cannot tell what to pass to ${name}: ${owner === target ? "its constructor" : `the constructor of ${nameOf(owner)}, a mixin or base of it,`} ` +
    `hands its arguments to ${receiver} in a way that cannot be followed. List what ${name} takes in deps, which may be [].`;
  return new RegistryError("UNKNOWN_DEPENDENCY", explanation);
}

function unreadableSource(target: Class, owner: Class): RegistryError {
  const name = nameOf(target);
  const explanation =
    `Cannot tell what to pass to ${name}: the source text of ${nameOf(owner)} cannot be read for sure. ` +
    `List what ${name} takes in deps, which may be [].`;
  return new RegistryError("UNKNOWN_DEPENDENCY", explanation);
}

const NO_CLASS =
  "Its type is no class at run time: an interface, a primitive, a type-only import or a circular import. " +
  "Mark it with @inject(token) or @inject(lazy(() => TheClass)), or list all of them in deps.";
const NO_METADATA =
  "There is no metadata for it: the class is not decorated, emitDecoratorMetadata is off, or the compiler emits " +
  "none (esbuild, tsx, standard decorators, plain JavaScript). Add typeslot/unplugin or typeslot/register, as " +
  "docs/compilers.md shows for each tool: they see a file that imports its decorator from typeslot. Or list the parameters in deps, " +
  "as in @service({ deps: [A, B] }), beside useClass, or in @generator(TheKey, { deps: [A, B] }).";

function unknownDependency(target: Class, owner: Class, index: number): RegistryError {
  const name = nameOf(target);
  const where = owner === target ? `${name}'s constructor` : `the constructor that ${name} has from ${nameOf(owner)}`;
  const reason = recordedTypes.get(owner)?.[index]?.explain() ?? (emittedTypes(owner) ? NO_CLASS : NO_METADATA);
  const explanation = `Cannot tell what to pass as parameter ${index + 1} of ${where}. ${reason}${copiesHint()}`;
  return new RegistryError("UNKNOWN_DEPENDENCY", explanation);
}
