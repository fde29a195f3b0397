// The classes that users have said how to compare.
import { isReference } from "./identity";

/** What `compareBy` was given. */
export type Describe = (value: object) => unknown;

/** An object of such a class, with what it was compared by at one moment. A cache's copy of a key has these in the objects' places. */
export class Compared {
  constructor(
    readonly object: object,
    readonly describe: Describe,
    readonly description: unknown,
    /** The user's own object, where `object` is a clone of it. */
    readonly original: object = object,
  ) {}
}

/** The functions that `compareBy` was given, by the prototypes of their classes. */
export const comparisons: { byPrototype: WeakMap<object, Describe> | undefined } = { byPrototype: undefined };

/** The function for the nearest of an object's classes that has one. */
export function describerOf(prototype: object | null): Describe | undefined {
  const { byPrototype } = comparisons;
  if (byPrototype === undefined || prototype === null) return undefined;
  return byPrototype.get(prototype) ?? describerOf(Reflect.getPrototypeOf(prototype));
}

/** The object as it is compared now. One from a cache's copy stays as it was. */
export function asCompared(object: object): Compared {
  if (object instanceof Compared) return object;
  const describe = describerOf(Reflect.getPrototypeOf(object)) as Describe;
  return new Compared(object, describe, describe(object));
}

/** The object's own copy of itself, if it can make one. */
export function cloneOf(object: object): object | undefined {
  const { clone } = object as { clone?: unknown };
  const copy: unknown = typeof clone === "function" ? clone.call(object) : undefined;
  return isReference(copy) && copy !== object ? copy : undefined;
}
