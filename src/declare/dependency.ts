// What can be asked for. Keys and the build context are here too, because their types all refer to each other.

import { FieldwiseValue } from "../values/kind";
import { nameOf, print } from "../values/print";
import { keepUnproxied } from "../values/unproxied";
import { checkTypeId, mustBeType } from "./arguments";
import { isTypeId, type Class, type TYPE, type TypeId } from "./token";

declare global {
  /** Declared empty, so that these types also compile without the DOM's or Node's. */
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface AbortSignal {}
}

/**
 * Anything that gives a `T` when it is asked for: a class, a token, a key, or the result of `optional`, `all` or
 * `lazy`.
 */
export type Dependency<T = unknown> = TypeId<T> | Key<T> | Modifier<T>;

/** The dependencies that decorators gave a constructor's parameters, by position. */
export type Injections = (Dependency | undefined)[];

/** What a dependency gives. */
export type Resolved<D> = D extends { readonly [TYPE]: infer T }
  ? T
  : D extends { prototype: infer T }
    ? InstanceOf<D, T>
    : never;

// The type of `prototype` is preferred, as it also works for private constructors and generic classes. A bare
// constructor type such as `new () => T` has no typed prototype, so its return type is used. In generic code this stays
// unevaluated, and `Extract` then shows the compiler that both branches are of the type `Prototype`.
type InstanceOf<C, Prototype> = unknown extends Prototype
  ? Extract<C extends abstract new (...args: never) => infer T ? T : unknown, Prototype>
  : Prototype;

/**
 * What each member of a union of dependencies gives. The compiler infers a plain `T` from only one of the members,
 * so a call takes `Dependency<T> | D` and gives `T | Each<D>`. Unlike `Resolved`, this is evaluated also for a class
 * whose type has a type parameter in it.
 */
export type Each<D> = D extends { readonly [TYPE]: infer T } ? T : D extends { prototype: infer T } ? T : never;

/**
 * The constraint that `D` is a dependency. With a plain `D extends Dependency`, a user's own `get<T>(dependency:
 * Dependency<T>): T` would not be accepted as an implementation of `get`.
 */
export type Union<D, Kind = Dependency> = [D] extends [Kind] ? unknown : never;

/** The arguments that `deps` gives a constructor. Without `deps`, any constructor will do. */
export type ArgumentsFor<D> = unknown extends D ? never : D extends readonly unknown[] ? ResolvedAll<D> : never;

/** The options of an async get. A number in their place is ignored, as `keys.map(context.getAsync)` passes one. */
export interface CallOptions {
  /** Ends the wait, with the signal's reason. The build is aborted too, once all its callers have left in this way. */
  signal?: AbortSignal;
}

/**
 * The types of a context's `get` and `getAsync`. They are declared as methods, which the compiler compares more
 * loosely, so that a mock may be a plain `<T>(dependency: Dependency<T>) => T`.
 */
interface Getters {
  get<T, D extends Union<D> = never>(dependency: Dependency<T> | D): T | Each<D>;
  getAsync<T, D extends Union<D> = never>(
    dependency: Dependency<T> | D,
    options?: CallOptions | number,
  ): Promise<T | Each<D>>;
}

/** What a list of dependencies gives, in order. */
export type ResolvedAll<D extends readonly unknown[]> = { -readonly [I in keyof D]: Resolved<D[I]> };

/** What a generator or factory is given while it builds. List it in `deps` to have it injected. */
export abstract class BuildContext {
  /** Gets a dependency, which then stays alive for as long as the value being built does. */
  abstract readonly get: Getters["get"];
  /** As `get`, for a dependency that may be async. */
  abstract readonly getAsync: Getters["getAsync"];
  /** Adds a clean-up, which runs when the value is disposed or the build fails. The last added runs first. */
  abstract readonly onDispose: (cleanUp: () => unknown) => void;
  /** Aborted when the build is no longer wanted. */
  abstract readonly signal: AbortSignal;
}

/** Names the static member by which a key class knows the type of its values. */
const MODEL = Symbol("model");

/**
 * The base of key classes: `class SphereKey extends Key.of(Geometry)`. Keys are equal when their class and fields are.
 */
export abstract class Key<T = unknown> extends FieldwiseValue {
  declare readonly [TYPE]: T;

  /** The base class for keys that stand for a `model`. */
  static of<T>(model: TypeId<T>): abstract new () => Key<T> {
    checkTypeId(model, "The argument of Key.of()");
    abstract class KeyOfModel extends Key<T> {
      static readonly [MODEL] = model;
    }
    return KeyOfModel;
  }

  /** Builds the key's value, if its class has no other generator. */
  create?(context: BuildContext): T | Promise<T>;

  /** The class and its fields, as in `SphereKey(radius: 2)`. */
  override toString(): string {
    return print(this);
  }
}

/** A class that extends `Key.of(...)`. */
export type KeyClass<K extends Key = Key> = Class<K>;

/** The type that a key class's values have, or `undefined` if the value is no key class. */
export function modelOf(value: unknown): TypeId | undefined {
  // `Reflect.get` skips V8's inline caches. Filling one is slow, and would be wasted, as a class is asked about once.
  return typeof value === "function" ? (Reflect.get(value, MODEL) as TypeId | undefined) : undefined;
}

/** Makes a function a key class, whose values have this type. */
export function giveModel(keyClass: object, model: TypeId): void {
  Object.defineProperty(keyClass, MODEL, { value: model });
}

/** Whether the value is a key class. */
export function isKeyClass(value: unknown): value is KeyClass {
  return modelOf(value) !== undefined;
}

/** The class of a key, which is the identity of its slot. */
export function classOfKey(key: Key): KeyClass {
  return (Reflect.getPrototypeOf(key) as Key).constructor;
}

/** A dependency that changes how another is got. Made by `optional`, `all` and `lazy`. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- T is there to be inferred
export abstract class Modifier<T = unknown> {
  static {
    keepUnproxied(this, "Modifier");
  }

  declare readonly [TYPE]: T;

  /** How it is shown in errors and graphs. */
  abstract get name(): string;
}

/** Refuses what cannot be asked for. */
export function checkDependency(value: unknown, subject: string): asserts value is Dependency {
  if (isTypeId(value) || value instanceof Key || value instanceof Modifier) return;
  throw mustBeType(subject, "a class, a token or a key", value);
}

/** How a dependency is shown in errors and graphs. */
export function nameOfDependency(dependency: Dependency): string {
  return dependency instanceof Key ? print(dependency) : nameOf(dependency);
}
