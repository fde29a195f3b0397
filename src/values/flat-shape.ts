import { doubtfulGetters, type Fields } from "./fields";
import { hashAtom, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { classify } from "./kind";
import { player, sameTapes, write, type Tape } from "./tape";

/**
 * A key as it was read at one moment, with its hash. A lookup carries one, and a cache's entry keeps the same fields.
 * With a shape, up to three primitives are in `first`, `second` and `third`. If it has more, or an object,
 * `third` is a tape of all its values.
 */
export interface Reading {
  readonly hash: number;
  /** The key, or the shape by which its fields are packed. */
  readonly keyOrShape: object | FlatShape;
  readonly first: unknown;
  readonly second: unknown;
  readonly third: unknown;
}

/** The reading of a key that has no shape. */
export function wholeReading(key: object, hash: number): Reading {
  return { hash, keyOrShape: key, first: undefined, second: undefined, third: undefined };
}

/** The key that was read. One that is packed is made anew each time. */
export function keyOf(reading: Reading): object {
  return reading.keyOrShape instanceof FlatShape ? reading.keyOrShape.unpack(reading) : reading.keyOrShape;
}

/**
 * The short way for the usual key, whose fields are plain data with the same names, in the same order, as those of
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
  read(key: object, prototype: object | null): Reading | undefined {
    const { names, nameHashes } = this;
    let first: unknown;
    let second: unknown;
    let third: unknown;
    let tape: Tape | undefined;
    let sum = 0;
    let index = 0;
    // Only a for-in loop reads fields fast whatever their class.
    for (const name in key) {
      if (name !== names[index]) return undefined;
      const value = (key as Fields)[name];
      let hash: number | undefined;
      if (tape !== undefined || index > 2 || (typeof value === "object" && value !== null)) {
        hash = write(value, (tape ??= index === 0 ? [] : [first, second, third].slice(0, index)));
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
    // The loop misses hidden and symbol-named fields. Looking for the latter takes half of a lookup's time.
    if (Object.getOwnPropertyNames(key).length !== index || Object.getOwnPropertySymbols(key).length > 0)
      return undefined;
    return { hash: hashKeyFrom(this.classId, sum), keyOrShape: this, first, second, third: tape ?? third };
  }

  /** A new key with the fields that were read. */
  unpack({ first, second, third }: Reading): object {
    const next = player(Array.isArray(third) ? third : [first, second, third]);
    const key = Object.create(this.prototype) as Fields;
    for (const name of this.names) key[name] = next();
    return key;
  }
}

/** Whether two readings of one shape are plainly of one key. If not, they may still be. */
export function matches(a: Reading, b: Reading): boolean {
  if (a.first !== b.first || a.second !== b.second) return false;
  return a.third === b.third || (Array.isArray(a.third) && Array.isArray(b.third) && sameTapes(a.third, b.third));
}
