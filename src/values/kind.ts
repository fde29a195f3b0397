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
  // Not by their names, which a project without the DOM's types lacks.
  URL: { readonly href: string; toString(): string };
  URLSearchParams: { toString(): string };
  ArrayBuffer: ArrayBuffer;
  Temporal: Fields;
  Map: ReadonlyMap<unknown, unknown>;
  Set: ReadonlySet<unknown>;
  /** Has no agreed equality. */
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

/** How an object is compared. Built-ins are known by tag, because test runners and frames have built-ins of their own. */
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
  // A subclass of a built-in may hold more than its content.
  if (Reflect.getPrototypeOf(grandparent) !== null) return isDateOfFakeClock(value, prototype) ? "Date" : "opaque";
  if (Array.isArray(value)) return "Array";
  const tag = tagOf(value);
  // A polyfill's class names do not outlast a minifier.
  if (tag.startsWith("Temporal.") && "from" in (classOf(value) ?? {})) return "Temporal";
  // Any class can claim a tag.
  return BUILT_IN_KINDS.find((kind) => kind === tag && kind === classOf(value)?.name) ?? "opaque";
}

function isObjectPrototype(prototype: object): boolean {
  return Object.hasOwn(prototype, "isPrototypeOf") && Object.hasOwn(prototype, "hasOwnProperty");
}

/** Fast dictionaries, such as parsed query strings, have a prototype with nothing on it. */
function isEmpty(prototype: object): boolean {
  return Reflect.ownKeys(prototype).every((name) => name === "constructor");
}

/** Test tools put a subclass in place of `Date`. Its dates stay dates, also after the tool has put the real one back. */
function isDateOfFakeClock(value: object, prototype: object): boolean {
  const type = classOf(value);
  if (type === undefined || tagOf(value) !== "Date") return false;
  const standsIn = Object.is(type, Date) || type.name === "Date" || Object.hasOwn(type, "now");
  return standsIn && isEmpty(prototype) && !usesPrivateMembers(type);
}

// A duration's text does not tell 1,000 milliseconds from a second, and a zoned time's rounds its offset.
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

/** The class of a typed array, unless it is the built-in one or Node's `Buffer`, which count as one. */
export function subclassOf(array: object): object | undefined {
  const type = classOf(array);
  return type?.name === tagOf(array) || type?.name === "Buffer" ? undefined : type;
}
