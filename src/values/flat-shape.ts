import { doubtfulGetters, type Fields } from "./fields";
import { hashAtom, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { classify } from "./kind";
import { snapshot } from "./snapshot";

/**
 * A key as it was read at one moment, with its hash. A lookup carries one, and a cache's entry keeps the same fields.
 * With a shape, the key's values are in `first`, `second` and `third`, which lists the rest if there are more than three.
 */
export interface Reading {
  readonly hash: number;
  /** The key, or the shape by which its fields are packed. */
  readonly stored: object | FlatShape;
  readonly first: unknown;
  readonly second: unknown;
  readonly third: unknown;
}

/** The reading of a key that has no shape. */
export function wholeReading(key: object, hash: number): Reading {
  return { hash, stored: key, first: undefined, second: undefined, third: undefined };
}

/** The key that was read. One that is packed is made anew each time. */
export function keyOf(reading: Reading): object {
  return reading.stored instanceof FlatShape ? reading.stored.unpack(reading) : reading.stored;
}

/**
 * The short way for the usual key, whose fields are primitives with the same names, in the same order, as those of
 * the first key of its class. It gives the same hash as `hashValue`, and stores the key without a copy.
 */
export class FlatShape {
  private readonly nameHashes: readonly number[];
  private readonly classId: number;

  private constructor(
    private readonly names: readonly string[],
    private readonly prototype: object,
  ) {
    this.nameHashes = names.map(hashAtom);
    this.classId = idOf(prototype);
  }

  /** The shape of this key, unless it has `equals`, or members that plain assignment could not rebuild. */
  static of(key: object): FlatShape | undefined {
    const names = Object.keys(key);
    const prototype = Reflect.getPrototypeOf(key) as object;
    const isPlain = classify(key).kind === "key" && doubtfulGetters(key).length === 0;
    return isPlain && !names.some((name) => name in prototype) ? new FlatShape(names, prototype) : undefined;
  }

  /** Reads each field once. Gives `undefined` if the key is not of this shape. */
  read(key: object): Reading | undefined {
    const { names, nameHashes } = this;
    const rest = names.length > 3 ? new Array<unknown>(names.length - 2) : undefined;
    let first: unknown;
    let second: unknown;
    let third: unknown = rest;
    let sum = 0;
    let index = 0;
    // Only a for-in loop reads fields fast whatever their class.
    for (const name in key) {
      const value = (key as Fields)[name];
      if (name !== names[index] || (typeof value === "object" && value !== null)) return undefined;
      if (index === 0) first = value;
      else if (index === 1) second = value;
      else if (rest === undefined) third = value;
      else rest[index - 2] = value;
      sum = (sum + mix(nameHashes[index++] as number, hashAtom(value))) | 0;
    }
    if (index !== names.length || Object.getPrototypeOf(key) !== this.prototype) return undefined;
    // The loop misses hidden and symbol-named fields. Looking for the latter takes half of a lookup's time.
    if (Object.getOwnPropertyNames(key).length !== index || Object.getOwnPropertySymbols(key).length > 0)
      return undefined;
    return { hash: hashKeyFrom(this.classId, sum), stored: this, first, second, third };
  }

  /** Whether two readings of this shape are plainly of one key. With a `NaN`, they never are. */
  matches(a: Reading, b: Reading): boolean {
    if (a.first !== b.first || a.second !== b.second) return false;
    return this.names.length > 3 ? sameItems(a.third as unknown[], b.third as unknown[]) : a.third === b.third;
  }

  /** A new key with the fields that were read. */
  unpack({ first, second, third }: Reading): object {
    const { names } = this;
    const values = names.length > 3 ? [first, second, ...(third as unknown[])] : [first, second, third];
    const key = Object.create(this.prototype) as Fields;
    for (let index = 0; index < names.length; index++) key[names[index] as string] = snapshot(values[index]);
    return key;
  }
}

function sameItems(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.every((value, index) => value === b[index]);
}
