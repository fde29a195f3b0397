import { RegistryError } from "../errors";
import { asCompared } from "./comparisons";
import { fieldNames, hasPrivateMembers, hidesState, inheritsFields, type Fields } from "./fields";
import { MULTIPLIES, Walk } from "./growth";
import { idOf, isReference } from "./identity";
import { classify, FieldwiseValue, MAX_NESTING, tagOf, textOf, type Classified } from "./kind";
import { classNameOf, print, shorten } from "./print";
import { privateCopy } from "./snapshot";

// Keys often come from requests. With a random seed, a client cannot prepare keys that all collide.
const SEED = (Math.random() * 0x100000000) | 0;
const PAIR_FACTOR = (Math.random() * 0x100000000) | 0x10001;
// Mixing a hash with itself multiplies it by MIX_FACTOR + 1, which loses one bit for each factor of 2 in that sum. So
// the factor is one more than a multiple of four, which loses only one.
const MIX_FACTOR = ((Math.random() * 0x100000000) & ~3) | 0x10001;
const float = new Float64Array(1);
const floatHalves = new DataView(float.buffer);

/** Folds one more hash into a running one. The order matters, and no two inputs cancel each other. */
export function mix(hash: number, next: number): number {
  let mixed = (Math.imul(hash, MIX_FACTOR) + next) | 0;
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

// Each kind of value starts its hash from a different number. If `[]` and `{}` had the same hash, so would all 2^n
// lists of n items made of those two, and a client could fill one bucket with them.
const [NAN, TRUE, FALSE, NULL, UNDEFINED] = [mix(SEED, 1), mix(SEED, 2), mix(SEED, 3), mix(SEED, 4), mix(SEED, 5)];

const ITEMS_SEED = mix(SEED, 6);

function hashTagged(tag: string, content: number): number {
  return mix(hashString(tag), content);
}

// Most short strings in keys are the same few over and over: names of fields, kinds, locales, currencies. Hashing one
// takes longer than all the rest of a lookup, so the latest are remembered, each in a place that its length and three
// of its characters choose. A string that finds another in its place is just hashed, and takes the place over.
const REMEMBERED = 128;
const LONGEST_REMEMBERED = 32;
const rememberedTexts = new Array<string>(REMEMBERED).fill("");
const rememberedHashes = new Int32Array(REMEMBERED);

function hashString(text: string): number {
  const { length } = text;
  if (length < 3 || length > LONGEST_REMEMBERED) return hashCharacters(text);
  const sample = text.charCodeAt(length - 1) + 7 * text.charCodeAt(length - 2) + 29 * text.charCodeAt(0);
  const place = (sample + 61 * length) & (REMEMBERED - 1);
  if (rememberedTexts[place] !== text) {
    rememberedHashes[place] = hashCharacters(text);
    rememberedTexts[place] = text;
  }
  return rememberedHashes[place] as number;
}

function hashCharacters(text: string): number {
  const { length } = text;
  let hash = SEED ^ length;
  // Each multiplication must wait for the one before it, so taking two characters in a step halves the time. If the
  // length is odd, the first character is hashed by itself.
  if (length & 1) hash = Math.imul(hash ^ text.charCodeAt(0), 0x85ebca6b);
  for (let index = length & 1; index < length; index += 2) {
    hash = Math.imul(hash ^ text.charCodeAt(index) ^ Math.imul(text.charCodeAt(index + 1), PAIR_FACTOR), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return value | 0;
  if (Number.isNaN(value)) return NAN;
  float[0] = value;
  return mix(mix(NAN, floatHalves.getInt32(0)), floatHalves.getInt32(4));
}

function hashSymbol(symbol: symbol): number {
  try {
    // A WeakMap refuses registered symbols, and in older engines all of them.
    if (Symbol.keyFor(symbol) === undefined) return hashTagged("id", idOf(symbol as unknown as object));
  } catch {
    // This engine cannot give the symbol an id, so it is hashed by its description.
  }
  return hashTagged("symbol", hashString(symbol.toString()));
}

/** The hash of a primitive, a symbol or a function. */
export function hashAtom(value: unknown): number {
  if (typeof value === "number") return hashNumber(value);
  if (typeof value === "string") return hashString(value);
  if (typeof value === "boolean") return value ? TRUE : FALSE;
  if (typeof value === "symbol") return hashSymbol(value);
  if (typeof value === "bigint") return hashTagged("bigint", hashString(value.toString(16)));
  if (isReference(value)) return hashTagged("id", idOf(value));
  return value === null ? NULL : UNDEFINED;
}

// The hashes of a value's parts are each mixed with their name or position, and then only added up. The processor can
// then work on all the parts at once, where a chain of `mix` calls would make each wait for the one before.

/** What the item at this position adds to the hash of a list. */
export function hashItem(index: number, item: number): number {
  return mix((ITEMS_SEED + index) | 0, item);
}

/** The hash of a key, from the sum of its fields' hashes. It has 30 bits, which every engine stores unboxed. */
export function hashKeyFrom(classId: number, fields: number): number {
  return mix(classId, fields) >> 2;
}

/** The hash of a plain object or a built-in, from those of its kind, its content and its fields. */
export function hashComposite(kind: number, content: number, fields: number): number {
  return (kind + content + fields) | 0;
}

/**
 * Says why a part of a key cannot be compared. Each level that the error passes through adds its name to the front of
 * `field`, which ends up as the path to that part.
 */
class Refusal extends Error {
  field = "";
}

function whyOpaque(value: object): string {
  const name = classNameOf(value);
  if (inheritsFields(value))
    return "inherits fields from another object. Give it fields of its own, as by spreading both";
  if (value instanceof FieldwiseValue) {
    if (!hidesState(value)) return `has equals() but no hashCode(). Give ${name} both, or neither`;
    const hidden = hasPrivateMembers(value) ? "#private members" : "a getter that reads more than its fields";
    return `uses ${hidden}, which cannot be compared. Keep that state in ordinary fields, or give ${name} equals() and hashCode()`;
  }
  return (
    `is an instance of ${name}, which could be compared by value or by reference. ` +
    `Call compareBy(${name}, (value) => itsPlainData) once, or put its plain values in the key. ` +
    "If it never changes, you can also give it equals() and hashCode(), or wrap it in byIdentity()"
  );
}

function hashPart(part: unknown, depth: number, name: PropertyKey, walk: Walk): number {
  if (typeof part !== "object" || part === null) return hashAtom(part);
  try {
    return hashObject(part, depth + 1, walk);
  } catch (error) {
    if (error instanceof Refusal) error.field = `.${String(name)}${error.field}`;
    throw error;
  }
}

function count(walk: Walk, steps: number): void {
  if (!walk.allows(steps)) throw new Refusal(`${MULTIPLIES}. Give it an id in their place, or wrap it in byIdentity()`);
}

function hashObject(input: object, depth: number, walk: Walk): number {
  if (depth > MAX_NESTING) {
    throw new Refusal(`is cyclic, or nested more than ${MAX_NESTING} deep. Flatten it, or wrap it in byIdentity()`);
  }
  const classified = classify(input);
  const { kind, value } = classified;
  if (kind === "opaque") throw new Refusal(whyOpaque(input));
  if (kind === "identity") return hashTagged(kind, idOf(value.value));
  if (kind === "compared") {
    const { object, description } = asCompared(value);
    if (description === undefined) throw new Refusal("must be described by what its function in compareBy() returns");
    return mix(idOf(Reflect.getPrototypeOf(object) as object), hashPart(description, depth, "compareBy()", walk));
  }
  if (kind === "equatable") {
    const code = value.hashCode();
    if (code === undefined || isReference(code)) throw new Refusal("must return a number or string from hashCode()");
    return hashTagged(kind, hashAtom(code));
  }
  // The hashes of the fields are added up, so that their order makes no difference.
  let fields = 0;
  const names = fieldNames(input);
  count(walk, names.length);
  for (const name of names)
    fields = (fields + mix(hashAtom(name), hashPart((input as Fields)[name], depth, name, walk))) | 0;
  if (kind === "key") return hashKeyFrom(idOf(Reflect.getPrototypeOf(input) as object), fields);
  const content = kind === "plain" ? 0 : hashContent(classified, depth, walk);
  return hashComposite(hashString(kind === "typedArray" ? tagOf(value) : kind), content, fields);
}

/** The hash of what a built-in holds besides its fields. */
function hashContent(classified: Classified, depth: number, walk: Walk): number {
  const { kind, value } = classified;
  let hash = 0;
  switch (kind) {
    case "Array":
    case "typedArray":
      count(walk, value.length);
      for (let index = 0; index < value.length; index++)
        hash = (hash + hashItem(index, hashPart(value[index], depth, index, walk))) | 0;
      return hash;
    case "Set":
      count(walk, value.size);
      for (const member of value) hash = (hash + mix(SEED, hashPart(member, depth, "values()", walk))) | 0;
      return hash;
    case "Map":
      count(walk, value.size);
      for (const [name, member] of value) {
        hash =
          (hash + mix(mix(SEED, hashPart(name, depth, "keys()", walk)), hashPart(member, depth, "values()", walk))) | 0;
      }
      return hash;
    case "Date":
      return mix(SEED, hashNumber(value.getTime()));
    case "ArrayBuffer":
      return hashContent(classify(new Uint8Array(value)), depth, walk);
    default:
      return hashString(textOf(classified) ?? "");
  }
}

/** A hash that equal values share. This is also where a value that cannot be a key is refused, as `BAD_KEY`. */
export function hashValue(value: unknown): number {
  try {
    return typeof value === "object" && value !== null ? hashObject(value, 0, new Walk(value)) : hashAtom(value);
  } catch (error) {
    throw badKey(value, error);
  }
}

/** A copy of a key that has been hashed. It reads the key's getters again, and they may throw this time. */
export function copyKey<K>(key: K): K {
  try {
    return privateCopy(key);
  } catch (error) {
    throw badKey(key, error);
  }
}

/** The error for a key that was refused, or whose own code threw while it was being compared. */
export function badKey(key: unknown, error: unknown): RegistryError {
  const name = print(key);
  if (!(error instanceof Refusal)) {
    const explanation = `${name} cannot be a key: its equals(), hashCode(), a getter or a function in compareBy() threw. See the cause.`;
    return new RegistryError("BAD_KEY", explanation, [name], { cause: error });
  }
  const field = error.field.slice(1).replace(/(?<=^|\.)_args\b/g, "args");
  const subject = field === "" ? "it" : `its field "${shorten(field, 60)}"`;
  return new RegistryError("BAD_KEY", `${name} cannot be a key: ${subject} ${error.message}.`, [name]);
}
