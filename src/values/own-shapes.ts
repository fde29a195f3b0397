// The seam for keys that the library makes from a function's arguments. Nobody else makes such a key, so it needs
// no inspection, and its class brings a shape of its own.

import type { Shape } from "./reading";

/**
 * Such a key. Its one field has the arguments, and users read them through a getter, `args`. Freezing a key and its
 * array would take longer than the whole of a get, and `#private` fields would make any two keys pass a test's `toEqual`.
 */
export interface ArgumentsKey {
  _args: readonly unknown[];
}

/** The shape of such a class. */
export interface OwnShape extends Shape {
  /** The private copy that was taken when the key was made, or else the key itself. */
  meantBy<K extends object>(key: K): K;
  /** The key with the caller's own objects in it, in place of copies, unless they have changed since it was made. */
  asGiven<K extends object>(key: K): K;
  /** A key that stands for a private copy, and shows its arguments through `copy`. */
  handOut<K extends object>(meant: K, copy: <T>(value: T) => T): K;
}

/** These shapes, by the prototype of their keys. */
export const ownShapes = new WeakMap<object, OwnShape>();

/** The arguments of a key that was made from some. */
export function argumentsOf(key: object): readonly unknown[] | undefined {
  return ownShapeOf(key) && (key as ArgumentsKey)._args;
}

/** The shape that the key's class has brought, if it has. */
export function ownShapeOf(key: object): OwnShape | undefined {
  return ownShapes.get(Reflect.getPrototypeOf(key) ?? key);
}
