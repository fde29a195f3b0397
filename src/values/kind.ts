import { usesPrivateMembers } from "../reflect/source-text";
import { Compared, describerOf } from "./comparisons";
import { classOf, hidesState, inheritsFields, type Fields } from "./fields";
import { ByIdentity } from "./identity";

/** How deep a value may nest. A cyclic value is caught by the same limit. */
export const MAX_NESTING = 100;

/** The base of classes whose instances are compared field by field. */
export abstract class FieldwiseValue {}

/** An object that decides for itself what it equals. */
interface Equatable {
  equals(other: unknown): boolean;
  hashCode(): unknown;
}

interface TypeByKind {
  /** Compared as `Map` compares: primitives, symbols and functions. */
  atom: unknown;
  identity: ByIdentity<object>;
  equatable: Equatable;
  /** Of a class that was given to `compareBy`. */
  compared: object;
  key: Fields;
  plain: Fields;
  Array: readonly unknown[];
  typedArray: Uint8Array;
  Date: Date;
  RegExp: RegExp;
  // These two are described by their members, because a project without the DOM's types has no type called `URL`.
  URL: { readonly href: string; toString(): string };
  URLSearchParams: { toString(): string };
  ArrayBuffer: ArrayBuffer;
  Temporal: Fields;
  Map: ReadonlyMap<unknown, unknown>;
  Set: ReadonlySet<unknown>;
  /** Any other object. It could be meant by value or by reference, so it is refused in a key. */
  opaque: object;
}

/** The ways in which a value can be compared. */
type Kind = keyof TypeByKind;

/** A value with its kind, so that a `switch` on the kind narrows the value. */
export type Classified = { [K in Kind]: { kind: K; value: TypeByKind[K] } }[Kind];

/** Finds out how a value is compared. */
export function classify(value: unknown): Classified {
  return { kind: typeof value === "object" && value !== null ? kindOf(value) : "atom", value } as Classified;
}

const BUILT_IN_KINDS: readonly Kind[] = ["Date", "RegExp", "URL", "Map", "Set", "URLSearchParams", "ArrayBuffer"];

/**
 * How an object is compared. Built-ins are recognized by their `Symbol.toStringTag` and not by `instanceof`, which
 * fails for one from another realm, such as an iframe or a test runner's sandbox.
 */
export function kindOf(value: object, prototype: object | null = Reflect.getPrototypeOf(value)): Kind {
  if (prototype === Compared.prototype || describerOf(prototype)) return "compared";
  const { equals, hashCode } = value as Partial<Equatable>;
  if (typeof equals === "function" && typeof hashCode === "function") return "equatable";
  if (value instanceof FieldwiseValue) {
    return typeof equals === "function" || inheritsFields(value) || hidesState(value) ? "opaque" : "key";
  }
  if (prototype === null || prototype === Object.prototype) return "plain";
  if (prototype === Array.prototype && Array.isArray(value)) return "Array";
  const grandparent = Reflect.getPrototypeOf(prototype);
  if (grandparent === null) return isObjectPrototype(prototype) || isEmpty(prototype) ? "plain" : "opaque";
  if (value instanceof ByIdentity) return "identity";
  if (ArrayBuffer.isView(value)) {
    return "BYTES_PER_ELEMENT" in value && !usesPrivateMembers(subclassOf(value)) ? "typedArray" : "opaque";
  }
  // A longer chain of prototypes means a subclass. Even one of a built-in may have state that comparing would miss.
  if (Reflect.getPrototypeOf(grandparent) !== null) return isDateOfFakeClock(value, prototype) ? "Date" : "opaque";
  if (Array.isArray(value)) return "Array";
  const tag = tagOf(value);
  // A minifier renames the classes of a Temporal polyfill, so they are recognized by their static `from` and not by
  // name.
  if (tag.startsWith("Temporal.") && "from" in (classOf(value) ?? {})) return "Temporal";
  // Any class can set `Symbol.toStringTag`, so the name of the class must agree with it.
  return BUILT_IN_KINDS.find((kind) => kind === tag && kind === classOf(value)?.name) ?? "opaque";
}

function isObjectPrototype(prototype: object): boolean {
  return Object.hasOwn(prototype, "isPrototypeOf") && Object.hasOwn(prototype, "hasOwnProperty");
}

/** Fast dictionaries, such as parsed query strings, have a prototype with nothing on it. */
function isEmpty(prototype: object): boolean {
  return Reflect.ownKeys(prototype).every((name) => name === "constructor");
}

/**
 * Whether this is a date made under fake timers, which put a subclass in the place of `Date`. It is compared as an
 * ordinary date, also after the real `Date` has been put back.
 */
function isDateOfFakeClock(value: object, prototype: object): boolean {
  const type = classOf(value);
  if (type === undefined || tagOf(value) !== "Date") return false;
  const standsIn = Object.is(type, Date) || type.name === "Date" || Object.hasOwn(type, "now");
  return standsIn && isEmpty(prototype) && !usesPrivateMembers(type);
}

// These are compared as well as a Temporal value's text. A duration prints 1,000 milliseconds just as it prints one
// second, and a zoned time prints its offset rounded, so unequal values can have the same text.
const TEMPORAL_FIELDS = ["epochNanoseconds", "seconds", "milliseconds", "microseconds", "nanoseconds"];

/** The content of a built-in that is compared as a text, or `undefined` for any other kind. */
export function textOf({ kind, value }: Classified): string | undefined {
  if (kind === "URL") return value.href;
  if (kind === "RegExp") return `/${value.source}/${value.flags}`;
  if (kind === "URLSearchParams") return String(value);
  return kind === "Temporal"
    ? [tagOf(value), value, ...TEMPORAL_FIELDS.map((name) => value[name])].map(String).join()
    : undefined;
}

/** The built-in tag of an object, such as "Date" or "Float32Array". */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/**
 * The class of a typed array, if it is a user's subclass. A built-in class gives `undefined`, and so does Node's
 * `Buffer`, which is compared as a `Uint8Array`.
 */
export function subclassOf(array: object): object | undefined {
  const type = classOf(array);
  return type?.name === tagOf(array) || type?.name === "Buffer" ? undefined : type;
}
