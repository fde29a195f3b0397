import { asCompared, cloneOf, Compared, comparisons } from "./comparisons";
import { classOf, isEnumerable, isField, memberNames, type FieldName, type Fields } from "./fields";
import { classify, tagOf, type Classified } from "./kind";

const FirstDate = Date;

/** Copies one part of a value. */
type Copy = <T>(value: T) => T;

/** The `compareBy` objects in each private copy that has any. */
const comparedByCopy = new WeakMap<object, readonly Compared[]>();

/** As in a `Map`, -0 becomes 0: the two are equal, so what is built must not depend on which came first. */
export function withoutSign<T>(value: T): T {
  return value === 0 ? (0 as T) : value;
}

/** Copies a value one level deep. `copyCompared` decides what stands for an object of a `compareBy` class. */
export function copyWith<T>(value: T, copyPart: Copy, copyCompared: (object: object) => object): T {
  if (typeof value !== "object") return withoutSign(value);
  const classified = classify(value);
  if (classified.kind === "compared") return copyCompared(classified.value) as T;
  const copy = copyContent(classified, copyPart);
  return copy === undefined ? value : (copyFields(value as Fields, copy, copyPart) as T);
}

/** What a user's code gets for an object of a `compareBy` class: a clone, if it can make one. */
export function shareCompared(given: object): object {
  const object = given instanceof Compared ? given.object : given;
  return cloneOf(object) ?? object;
}

/** A copy for a user's code, which equals the value and is free to be changed. The value must have passed `hashValue`. */
export function snapshot<T>(value: T): T {
  return copyWith(value, snapshot, shareCompared);
}

/** A copy that no later change can reach, and that a user's code must not be given. */
export function privateCopy<T>(whole: T): T {
  const parts: Compared[] = [];
  const freeze = (given: object): Compared => {
    const { object, describe, description, original } = asCompared(given);
    const frozen = new Compared(cloneOf(object) ?? object, describe, copyPart(description), original);
    parts.push(frozen);
    return frozen;
  };
  const copyPart: Copy = (part) => copyWith(part, copyPart, freeze);
  const copy = copyPart(whole);
  if (parts.length > 0) comparedByCopy.set(copy as object, parts);
  return copy;
}

/** Whether a private copy has any object of a class that was given to `compareBy`. */
export function hasComparedParts(copy: object): boolean {
  return comparisons.byPrototype !== undefined && comparedByCopy.has(copy);
}

/** The parts of a private copy that could not be copied, and so can still change. */
export function unclonedParts(copy: object): readonly Compared[] | undefined {
  return comparisons.byPrototype && comparedByCopy.get(copy)?.filter(({ object, original }) => object === original);
}

/** A new object with the value's content but not yet its fields, or `undefined` for a value that is not copied. */
function copyContent({ kind, value }: Classified, copyPart: Copy): object | undefined {
  switch (kind) {
    case "key":
    case "plain":
      return Object.create(Reflect.getPrototypeOf(value)) as object;
    case "Array":
      return Array.from(value, copyPart);
    case "typedArray": {
      // Not slice(), which runs a subclass's constructor, and for a Buffer shares its memory.
      const copy = new (Reflect.get(globalThis, tagOf(value)) as Uint8ArrayConstructor)(value);
      if (tagOf(value).startsWith("Float")) copy.forEach((item, index) => (copy[index] = item + 0));
      return withClassOf(value, copy);
    }
    case "Set":
      return new Set(Array.from(value, copyPart));
    case "Map":
      return new Map(Array.from(value, copyPart));
    case "Date":
      // The global Date may be a test tool's, for now.
      return withClassOf(value, new FirstDate(value.getTime()));
    case "RegExp":
      return new RegExp(value);
    case "URL":
      return new URL(value.href);
    case "URLSearchParams":
      return new URLSearchParams(String(value));
    case "ArrayBuffer":
      return value.slice(0);
    case "Temporal":
      return (classOf(value) as unknown as { from(value: object): object }).from(value);
    default:
      return undefined;
  }
}

function withClassOf(original: object, copy: object): object {
  return Object.setPrototypeOf(copy, Reflect.getPrototypeOf(original)) as object;
}

function copyFields(original: Fields, copy: object, copyPart: Copy): object {
  for (const name of memberNames(original)) {
    if (isField(original, name)) {
      const value = copyPart(original[name]);
      // A hidden getter stays one: as a hidden data field it would no longer count.
      const field = isEnumerable(original, name) ? { value, enumerable: true, writable: true } : { get: () => value };
      Object.defineProperty(copy, name, { ...field, configurable: true });
    } else if (!Object.hasOwn(copy, name) && !isMobxRecord(name)) {
      // A hidden data field takes no part in equality, but a generator may still read it.
      Object.defineProperty(copy, name, { ...Reflect.getOwnPropertyDescriptor(original, name) });
    }
  }
  return copy;
}

/**
 * Whether a hidden field is MobX's record of the object. MobX would take a copy with that record for the object itself,
 * and read the live state through it.
 */
function isMobxRecord(name: FieldName): boolean {
  return typeof name === "symbol" && name.description === "mobx administration";
}
