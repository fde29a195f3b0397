import { badArgument } from "../errors";
import { nameOf } from "../values/print";
import { keepUnproxied } from "../values/unproxied";
import { copies } from "./copies";

/** Names the field that carries a type. The field exists only for the compiler. */
export declare const TYPE: unique symbol;

/** A class that can be constructed with these arguments. */
export type Constructor<T, Args extends readonly unknown[] = never> = new (...args: Args) => T;

/** Any class whose instances are `T`: also an abstract one, or one with a private constructor. */
export type Class<T = unknown> =
  ((abstract new (...args: never) => unknown) & { readonly prototype: T }) | ClosedClass<T>;

/** A class whose constructor is private or protected. */
interface ClosedClass<T> extends NewableFunction {
  readonly prototype: T;
}

/** A type identity for what has no class: an interface, a primitive or a function. Made by `token`. */
export class Token<T = unknown> {
  static {
    keepUnproxied(this, "Token");
  }

  declare readonly [TYPE]: T;

  constructor(
    /** Shown in errors and graphs. It plays no part in identity. */
    readonly name: string,
    /** The run-time check of the token's values, if it has one. */
    readonly guard: ((value: unknown) => boolean) | undefined,
  ) {}
}

/** What has a slot: a class or a token. */
export type TypeId<T = unknown> = Class<T> | Token<T>;

function newToken<T>(name: string, guard?: ((value: unknown) => value is T) | ((value: unknown) => boolean)): Token<T> {
  if (typeof name !== "string" || name === "") throw badArgument('token() needs a name, as in token<number>("port").');
  if (guard !== undefined && typeof guard !== "function") {
    throw badArgument(`The guard of token "${name}" must be a function that says whether a value is of its type.`);
  }
  return new Token(name, guard);
}

function tokenFor<T>(name: string, guard?: ((value: unknown) => value is T) | ((value: unknown) => boolean)): Token<T> {
  const made = newToken(name, guard);
  copies.tokens ??= new Map<string, object>();
  const { tokens } = copies;
  const known = (tokens.get(name) ?? made) as Token;
  if (made.guard && !known.guard) {
    throw badArgument(`token.for("${name}") was first called without a guard. Give each call the guard, or none.`);
  }
  tokens.set(name, known);
  // Only the name ties two calls together, so nothing can check that both gave the same `T`.
  return known as Token<T>;
}

/** Makes a new type identity. With a `guard`, every value that enters its slot is checked at run time. */
export const token: {
  /** Makes a new type identity. With a `guard`, every value that enters its slot is checked at run time. */
  <T>(name: string, guard?: ((value: unknown) => value is T) | ((value: unknown) => boolean)): Token<T>;
  /**
   * The one token of this name, as `Symbol.for` gives the one symbol. Use it where a bundler or a reload may run a
   * module twice, even typeslot itself. Every call for a name must say the same `T`. The first call's `guard` is kept.
   */
  for<T>(name: string, guard?: ((value: unknown) => value is T) | ((value: unknown) => boolean)): Token<T>;
} = Object.assign(newToken, { for: tokenFor });

/** Whether the value is a class, as far as can be told: arrow functions and methods have no prototype. */
export function isClass(value: unknown): value is Class {
  // `Reflect.get` skips V8's inline caches. Filling one for each class would slow a program's start.
  return typeof value === "function" && typeof Reflect.get(value, "prototype") === "object";
}

/** Whether the value is a class or a token. */
export function isTypeId(value: unknown): value is TypeId {
  return value instanceof Token || isClass(value) || (copies.count > 1 && isSharedToken(value));
}

function isSharedToken(value: unknown): boolean {
  return typeof value === "object" && value !== null && copies.tokens?.get(nameOf(value)) === value;
}
