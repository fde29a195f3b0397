import { usesPrivateMembers } from "./class-source";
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

/** An object read as its fields. */
export type Fields = Record<PropertyKey, unknown>;

interface TypeByKind {
  /** Compared as `Map` compares: primitives, symbols and functions. */
  atom: unknown;
  identity: ByIdentity<object>;
  equatable: Equatable;
  key: Fields;
  plain: Fields;
  Array: readonly unknown[];
  typedArray: Uint8Array;
  Date: Date;
  RegExp: RegExp;
  URL: { readonly href: string; toString(): string };
  Map: ReadonlyMap<unknown, unknown>;
  Set: ReadonlySet<unknown>;
  /** Has no agreed equality. */
  opaque: object;
}

/** The ways in which a value can be compared. */
type Kind = keyof TypeByKind;

/** A value with its kind, so that a `switch` on the kind narrows the value. */
type Classified = { [K in Kind]: { kind: K; value: TypeByKind[K] } }[Kind];

/** Finds out how a value is compared. */
export function classify(value: unknown): Classified {
  return { kind: typeof value === "object" && value !== null ? kindOf(value) : "atom", value } as Classified;
}

const BUILT_IN_KINDS: readonly Kind[] = ["Date", "RegExp", "URL", "Map", "Set"];

// Built-ins are known by tag and not by instanceof, because test runners and frames have built-ins of their own.
function kindOf(value: object): Kind {
  const { equals, hashCode } = value as Partial<Equatable>;
  if (typeof equals === "function" && typeof hashCode === "function") return "equatable";
  if (value instanceof FieldwiseValue) return typeof equals === "function" || hidesState(value) ? "opaque" : "key";
  const prototype = Reflect.getPrototypeOf(value);
  const grandparent = prototype && Reflect.getPrototypeOf(prototype);
  if (grandparent === null) return "plain";
  if (value instanceof ByIdentity) return "identity";
  if (ArrayBuffer.isView(value)) return "length" in value ? "typedArray" : "opaque";
  // A subclass of a built-in may hold more than its content.
  if (Reflect.getPrototypeOf(grandparent) !== null) return "opaque";
  if (Array.isArray(value)) return "Array";
  const tag = tagOf(value);
  return BUILT_IN_KINDS.find((kind) => kind === tag) ?? "opaque";
}

/** The built-in tag of an object, such as "Date" or "Float32Array". */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

const privateStateByClass = new WeakMap<object, boolean>();

/** Whether the object's class has `#private` members, which no comparison of fields can see. */
export function hidesState({ constructor }: object): boolean {
  let hides = privateStateByClass.get(constructor);
  if (hides === undefined) privateStateByClass.set(constructor, (hides = usesPrivateMembers(constructor)));
  return hides;
}

/** Whether the object has an own enumerable field of this name. */
export function hasField(object: object, name: PropertyKey): boolean {
  return Object.prototype.propertyIsEnumerable.call(object, name);
}

/** The names of an object's own enumerable fields, symbols too. */
export function fieldNames(object: object): (string | symbol)[] {
  const symbols = Object.getOwnPropertySymbols(object);
  const names = Object.keys(object);
  return symbols.length === 0 ? names : [...names, ...symbols.filter((symbol) => hasField(object, symbol))];
}
