// Decides which of an object's members count as its fields, and detects state that is not in any field.

import { usesPrivateMembers } from "../reflect/source-text";

/** An object read as its fields. */
export type Fields = Record<PropertyKey, unknown>;

/** The name of a field. */
export type FieldName = string | symbol;

/** The class of an object. Its own `constructor` is not asked, since that may be a field like any other. */
export function classOf(object: object): NewableFunction | undefined {
  const type: unknown = Reflect.getPrototypeOf(object)?.constructor;
  return typeof type === "function" ? type : undefined;
}

/** Whether the object has an own enumerable field of this name. */
export function isEnumerable(object: object, name: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(object, name);
}

/**
 * Whether an own member counts as a field. Users leave something out by making it a non-enumerable data field. A getter
 * counts even if it is not enumerable.
 */
export function isField(object: object, name: FieldName): boolean {
  if (isEnumerable(object, name)) return true;
  if (Reflect.getOwnPropertyDescriptor(object, name)?.get === undefined) return false;
  try {
    Reflect.get(object, name);
    return true;
  } catch {
    // There is nothing to read, as with the callee of an arguments object.
    return false;
  }
}

function isIndex(name: string): boolean {
  return String(Number(name) >>> 0) === name && name !== "4294967295";
}

/** The names of an object's own members, other than the items and length of a list. */
export function memberNames(object: object): FieldName[] {
  // Together these two take a third of the time of Reflect.ownKeys.
  let names: FieldName[] = Object.getOwnPropertyNames(object);
  const symbols = Object.getOwnPropertySymbols(object);
  // JavaScript lists an array's own names in this order: its indexes, "length", and then any fields that were added.
  if (Array.isArray(object))
    names = names.at(-1) === "length" ? [] : names.filter((name) => name !== "length" && !isIndex(name as string));
  else if (ArrayBuffer.isView(object)) names = names.slice((object as Uint8Array).length);
  return symbols.length === 0 ? names : names.concat(symbols);
}

/** The names of the fields that are compared and copied. */
export function fieldNames(object: object): FieldName[] {
  const names = memberNames(object);
  return names.length === 0 ? names : names.filter((name) => isField(object, name));
}

/** Whether the object was made from another instance, as by `Object.create(key)`, and not from its class. */
export function inheritsFields(object: object): boolean {
  return classOf(object)?.prototype !== Reflect.getPrototypeOf(object);
}

function readOrNothing(object: object, name: FieldName): unknown {
  try {
    return (object as Fields)[name];
  } catch {
    return undefined;
  }
}

function shallowCopy(object: object): object {
  return Object.create(Reflect.getPrototypeOf(object), Object.getOwnPropertyDescriptors(object)) as object;
}

const doubtsByClass = new WeakMap<object, readonly FieldName[]>();

/**
 * The getters of the object's class that gave `undefined`, or threw, on a copy of the first instance seen. Such a
 * getter may read a `WeakMap` keyed by the instance, which is how compilers write a #private field below ES2022.
 */
export function doubtfulGetters(object: object): readonly FieldName[] {
  const prototype = Reflect.getPrototypeOf(object) as object;
  let doubts = doubtsByClass.get(prototype);
  if (doubts === undefined) {
    const getters: FieldName[] = [];
    for (let layer: object | null = prototype; layer; layer = Reflect.getPrototypeOf(layer)) {
      for (const name of Reflect.ownKeys(layer))
        if (Reflect.getOwnPropertyDescriptor(layer, name)?.get) getters.push(name);
    }
    doubts = getters.filter((name) => readOrNothing(shallowCopy(object), name) === undefined);
    doubtsByClass.set(prototype, doubts);
  }
  return doubts;
}

/** The loose modes of swc and Babel turn a #private member into a non-enumerable field with a name like this. */
const LOOSE_PRIVATE = /^__private_\d+_/;
const hasLoosePrivatesByClass = new WeakMap<object, boolean>();

/** Whether the object's class has #private members, as written or as a compiler's loose mode leaves them. */
export function hasPrivateMembers(object: object): boolean {
  const prototype = Reflect.getPrototypeOf(object) as object;
  let hasLoose = hasLoosePrivatesByClass.get(prototype);
  if (hasLoose === undefined) {
    hasLoose = Object.getOwnPropertyNames(object).some((name) => LOOSE_PRIVATE.test(name));
    hasLoosePrivatesByClass.set(prototype, hasLoose);
  }
  return hasLoose || usesPrivateMembers(classOf(object));
}

/** Whether the object holds something that a copy of its fields would lack. */
export function hidesState(object: object): boolean {
  return (
    hasPrivateMembers(object) ||
    doubtfulGetters(object).some(
      (name) => readOrNothing(shallowCopy(object), name) === undefined && readOrNothing(object, name) !== undefined,
    )
  );
}
