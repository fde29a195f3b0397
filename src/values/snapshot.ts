import { isEnumerable, isField, memberNames, type Fields } from "./fields";
import { classify, tagOf, type Classified } from "./kind";

const FirstDate = Date;

/** A copy that equals the value, and that no later change to the value can reach. The value must have passed `hashValue`. */
export function snapshot<T>(value: T): T {
  // As in a Map, -0 becomes 0: the two are equal, so what is built must not depend on which came first.
  if (typeof value !== "object") return value === 0 ? (0 as T) : value;
  const copy = copyContent(classify(value));
  return copy === undefined ? value : (copyFields(value as Fields, copy) as T);
}

/** A new object with the value's content but not yet its fields, or `undefined` for a value that is not copied. */
function copyContent({ kind, value }: Classified): object | undefined {
  switch (kind) {
    case "key":
    case "plain":
      return Object.create(Reflect.getPrototypeOf(value)) as object;
    case "Array":
      return Array.from(value, snapshot);
    case "typedArray": {
      // Not slice(), which runs a subclass's constructor, and for a Buffer shares its memory.
      const copy = new (Reflect.get(globalThis, tagOf(value)) as Uint8ArrayConstructor)(value);
      if (tagOf(value).startsWith("Float")) copy.forEach((item, index) => (copy[index] = item + 0));
      return withClassOf(value, copy);
    }
    case "Set":
      return new Set(Array.from(value, snapshot));
    case "Map":
      return new Map(Array.from(value, snapshot));
    case "Date":
      // The global Date may be a test tool's, for now.
      return withClassOf(value, new FirstDate(value.getTime()));
    case "RegExp":
      return new RegExp(value);
    case "URL":
      return new URL(value.href);
    default:
      return undefined;
  }
}

function withClassOf(original: object, copy: object): object {
  return Object.setPrototypeOf(copy, Reflect.getPrototypeOf(original)) as object;
}

function copyFields(original: Fields, copy: object): object {
  for (const name of memberNames(original)) {
    if (isField(original, name)) {
      const value = snapshot(original[name]);
      // A hidden getter stays one: as a hidden data field it would no longer count.
      const field = isEnumerable(original, name) ? { value, enumerable: true, writable: true } : { get: () => value };
      Object.defineProperty(copy, name, { ...field, configurable: true });
    } else if (!Object.hasOwn(copy, name)) {
      // A hidden data field takes no part in equality, but a generator may still read it.
      Object.defineProperty(copy, name, { ...Reflect.getOwnPropertyDescriptor(original, name) });
    }
  }
  return copy;
}
