import { badArgument } from "../errors";

/** An object that a key compares by reference. Made by `byIdentity`. */
export class ByIdentity<T extends object> {
  // Makes the type nominal, so that a plain `{ value }` does not pass for it.
  declare private readonly brand: never;

  constructor(
    /** The object itself. */
    readonly value: T,
  ) {}
}

/** Wraps an object so that a key compares it by reference. Read it back with `.value`. */
export function byIdentity<T extends object>(object: T): ByIdentity<T> {
  if (!isReference(object)) throw badArgument("byIdentity() takes an object. Put a primitive in the key as it is.");
  return Object.freeze(new ByIdentity(object)) as ByIdentity<T>;
}

/** Whether the value is an object or a function. */
export function isReference(value: unknown): value is object {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

const ids = new WeakMap<object, number>();
let lastId = 0;

/** A number that stands for this object for as long as it lives. */
export function idOf(object: object): number {
  let id = ids.get(object);
  if (id === undefined) {
    id = ++lastId;
    ids.set(object, id);
  }
  return id;
}
