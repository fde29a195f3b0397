// The seam for keys that the library makes from a function's arguments. Nobody else can change such a key, so it needs
// no inspection, and its class brings a shape of its own.

import type { Shape } from "./reading";

/** The shape of such a class. */
export interface OwnShape extends Shape {
  /** The private copy that was taken when the key was made, or else the key itself. */
  meantBy<K extends object>(key: K): K;
  /** The key with the caller's own objects in it, in place of copies. */
  asGiven<K extends object>(key: K): K;
  /** A key that stands for a private copy, and shows its arguments through `copy`. */
  handOut<K extends object>(meant: K, copy: <T>(value: T) => T): K;
}

/** These shapes, by the prototype of their keys. */
export const ownShapes = new WeakMap<object, OwnShape>();

/** The shape that the key's class has brought, if it has. */
export function ownShapeOf(key: object): OwnShape | undefined {
  return ownShapes.get(Reflect.getPrototypeOf(key) ?? key);
}
