import { RegistryError } from "../errors";
import { idOf, isReference } from "./identity";
import { classify, fieldNames, FieldwiseValue, hidesState, MAX_NESTING } from "./kind";
import { classNameOf, print, shorten } from "./print";

// Keys often come from requests. With a random seed, a client cannot prepare keys that all collide.
const SEED = (Math.random() * 0x100000000) | 0;
const PAIR_FACTOR = (Math.random() * 0x100000000) | 0x10001;
const float = new Float64Array(1);
const floatHalves = new DataView(float.buffer);

/** Folds one more hash into a running one. The order matters. */
export function mix(hash: number, next: number): number {
  let mixed = Math.imul(hash ^ next, 0x9e3779b1);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

function hashString(text: string): number {
  const { length } = text;
  let hash = SEED ^ length;
  // Two characters a step, because each step must wait for the one before. An odd first character goes by itself.
  if (length & 1) hash = Math.imul(hash ^ text.charCodeAt(0), 0x85ebca6b);
  for (let index = length & 1; index < length; index += 2) {
    hash = Math.imul(hash ^ text.charCodeAt(index) ^ Math.imul(text.charCodeAt(index + 1), PAIR_FACTOR), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return value | 0;
  if (Number.isNaN(value)) return SEED;
  float[0] = value;
  return mix(mix(SEED, floatHalves.getInt32(0)), floatHalves.getInt32(4));
}

function hashSymbol(symbol: symbol): number {
  try {
    return idOf(symbol as unknown as object);
  } catch {
    // A WeakMap refuses registered symbols, and in older engines all of them.
    return hashString(symbol.toString());
  }
}

/** The hash of a primitive, a symbol or a function. */
export function hashAtom(value: unknown): number {
  if (typeof value === "number") return hashNumber(value);
  if (typeof value === "string") return hashString(value);
  if (typeof value === "boolean") return value ? ~SEED : SEED + 1;
  if (typeof value === "symbol") return hashSymbol(value);
  return isReference(value) ? idOf(value) : ~hashString(String(value));
}

/** The hash of a key, from the sum of its fields' hashes. It has 30 bits, which every engine stores unboxed. */
export function hashKeyFrom(classId: number, fields: number): number {
  return mix(classId, fields) >> 2;
}

/** Why a part of a key cannot be compared. Its `field` grows as it unwinds. */
class Refusal extends Error {
  field = "";
}

function whyOpaque(value: object): string {
  const name = classNameOf(value);
  if (value instanceof FieldwiseValue) {
    return hidesState(value)
      ? `uses #private members, which cannot be compared. Make them ordinary fields, or give ${name} equals() and hashCode()`
      : `has equals() but no hashCode(). Give ${name} both, or neither`;
  }
  return (
    `is an instance of ${name}, which could be compared by value or by reference. ` +
    "Put its plain values in the key, give it equals() and hashCode(), or wrap it in byIdentity()"
  );
}

function hashPart(part: unknown, depth: number, name: PropertyKey): number {
  try {
    return hashAt(part, depth + 1);
  } catch (error) {
    if (error instanceof Refusal) error.field = `.${String(name)}${error.field}`;
    throw error;
  }
}

function hashAt(input: unknown, depth: number): number {
  if (typeof input !== "object" || input === null) return hashAtom(input);
  if (depth > MAX_NESTING) {
    throw new Refusal(`is cyclic, or nested more than ${MAX_NESTING} deep. Flatten it, or wrap it in byIdentity()`);
  }
  const { kind, value } = classify(input);
  // Where order does not count, the parts are summed.
  let hash = 0;
  switch (kind) {
    case "key":
    case "plain":
      for (const name of fieldNames(value)) hash = (hash + mix(hashAtom(name), hashPart(value[name], depth, name))) | 0;
      return kind === "key" ? hashKeyFrom(idOf(value.constructor), hash) : mix(SEED, hash);
    case "Array":
    case "typedArray":
      hash = SEED;
      for (let index = 0; index < value.length; index++) hash = mix(hash, hashPart(value[index], depth, index));
      return mix(hash, value.length);
    case "Set":
      for (const member of value) hash = (hash + mix(SEED, hashPart(member, depth, "values()"))) | 0;
      return hash;
    case "Map":
      for (const [name, member] of value) {
        hash = (hash + mix(mix(SEED, hashPart(name, depth, "keys()")), hashPart(member, depth, "values()"))) | 0;
      }
      return hash;
    case "Date":
      return mix(SEED, hashNumber(value.getTime()));
    case "RegExp":
    case "URL":
      return hashString(value.toString());
    case "identity":
      return idOf(value.value);
    case "equatable": {
      const code = value.hashCode();
      if (code === undefined || isReference(code)) throw new Refusal("must return a number or string from hashCode()");
      return mix(SEED, hashAtom(code));
    }
    default:
      throw new Refusal(whyOpaque(input));
  }
}

/** A hash that equal values share. This is also where a value that cannot be a key is refused, as `BAD_KEY`. */
export function hashValue(value: unknown): number {
  try {
    return hashAt(value, 0);
  } catch (error) {
    throw badKey(value, error);
  }
}

/** The error for a key that was refused, or whose own code threw while it was being compared. */
export function badKey(key: unknown, error: unknown): RegistryError {
  const name = print(key);
  if (!(error instanceof Refusal)) {
    const explanation = `${name} cannot be a key: its equals(), hashCode() or a getter threw. See the cause.`;
    return new RegistryError("BAD_KEY", explanation, [name], { cause: error });
  }
  const subject = error.field === "" ? "it" : `its field "${shorten(error.field.slice(1), 60)}"`;
  return new RegistryError("BAD_KEY", `${name} cannot be a key: ${subject} ${error.message}.`, [name]);
}
