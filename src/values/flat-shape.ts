import { doubtfulGetters, type Fields } from "./fields";
import { hashAtom, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { classify } from "./kind";
import { sameTapes, tapeReader, write, type Tape } from "./tape";

/**
 * The fields of a key as they were read at one moment, with its hash. A lookup makes one, and a cache's entry has the
 * same members, so the two can be compared directly. A key that has a `FlatShape` is packed: up to three primitive
 * fields are in `first`, `second` and `third`. If it has more fields, or one that is an object, `third` is a tape (see
 * tape.ts) of all its values.
 */
export interface Reading {
  readonly hash: number;
  /** The key itself, or, if the key is packed, the shape that has the names of its fields. */
  readonly keyOrShape: object | FlatShape;
  readonly first: unknown;
  readonly second: unknown;
  readonly third: unknown;
}

/** The reading of a key that has no `FlatShape`, and so is kept whole and not packed. */
export function wholeReading(key: object, hash: number): Reading {
  return { hash, keyOrShape: key, first: undefined, second: undefined, third: undefined };
}

/** The key that was read. A packed key is rebuilt from its fields, as a new object at each call. */
export function keyOf(reading: Reading): object {
  return reading.keyOrShape instanceof FlatShape ? reading.keyOrShape.unpack(reading) : reading.keyOrShape;
}

/**
 * The fast path for the usual key, whose fields are plain data with the same names, in the same order, as those of the
 * first key of its class. It gives the same hash as `hashValue`, and lets a cache keep the fields' values in place of a
 * copy of the key.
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
  read(key: object, prototype: object | null): Reading | undefined {
    const { names, nameHashes } = this;
    let first: unknown;
    let second: unknown;
    let third: unknown;
    let tape: Tape | undefined;
    let sum = 0;
    let index = 0;
    // This code sees keys of many classes. V8 then reads `key[name]` fast only if the name comes from a for-in loop.
    for (const name in key) {
      if (name !== names[index]) return undefined;
      const value = (key as Fields)[name];
      let hash: number | undefined;
      if (tape !== undefined || index > 2 || (typeof value === "object" && value !== null)) {
        tape ??= index === 0 ? [] : [first, second, third].slice(0, index);
        hash = write(value, tape);
        if (hash === undefined) return undefined;
      } else {
        if (index === 0) first = value;
        else if (index === 1) second = value;
        else third = value;
        hash = hashAtom(value);
      }
      sum = (sum + mix(nameHashes[index++] as number, hash)) | 0;
    }
    if (index !== names.length || prototype !== this.prototype) return undefined;
    // A for-in loop misses non-enumerable and symbol-named fields, so a key that has any must take the general path.
    // The search for symbols takes half of a lookup's time, but without it unequal keys could share a value.
    if (Object.getOwnPropertyNames(key).length !== index || Object.getOwnPropertySymbols(key).length > 0)
      return undefined;
    return { hash: hashKeyFrom(this.classId, sum), keyOrShape: this, first, second, third: tape ?? third };
  }

  /** A new key with the fields that were read. */
  unpack({ first, second, third }: Reading): object {
    const next = tapeReader(Array.isArray(third) ? third : [first, second, third]);
    const key = Object.create(this.prototype) as Fields;
    for (const name of this.names) key[name] = next();
    return key;
  }
}

/**
 * Whether two readings of one shape have identical values. `false` does not prove that the keys differ: a field may be
 * `NaN`, or a nested object may list its fields in another order.
 */
export function matches(a: Reading, b: Reading): boolean {
  if (a.first !== b.first || a.second !== b.second) return false;
  return a.third === b.third || (Array.isArray(a.third) && Array.isArray(b.third) && sameTapes(a.third, b.third));
}
