import { classify, type Fields } from "./kind";

/** A copy that equals the value, and that no later change to the value can reach. The value must have passed `hashValue`. */
export function snapshot<T>(value: T): T {
  return typeof value === "object" ? (copy(value) as T) : value;
}

function copy(input: unknown): unknown {
  const { kind, value } = classify(input);
  switch (kind) {
    case "key":
    case "plain":
      return copyFields(value);
    case "Array":
      return Array.from(value, snapshot);
    case "typedArray":
      // A Buffer's own slice() shares its memory.
      return Uint8Array.prototype.slice.call(value);
    case "Set":
      return new Set(Array.from(value, snapshot));
    case "Map":
      return new Map(Array.from(value, snapshot));
    case "Date":
      return new Date(value.getTime());
    case "RegExp":
      return new RegExp(value);
    case "URL":
      return new URL(value.href);
    default:
      return value;
  }
}

function copyFields(original: Fields): object {
  const result = Object.create(Reflect.getPrototypeOf(original)) as object;
  for (const name of Reflect.ownKeys(original)) {
    const descriptor = Object.getOwnPropertyDescriptor(original, name);
    // A hidden field takes no part in equality, but a generator may still read it.
    const field =
      descriptor?.enumerable === false
        ? descriptor
        : { value: snapshot(original[name]), enumerable: true, writable: true, configurable: true };
    Object.defineProperty(result, name, field);
  }
  return result;
}
