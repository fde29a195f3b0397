// The keys of one key function. To the rest of the library each is a key with one field, the array of its
// arguments, and is hashed, compared and copied as such. But nobody else makes these keys, so a cache reads only that.

import { Key } from "../../declare/dependency";
import { equalValues } from "../../values/equal";
import { copyKey, hashAtom, hashComposite, hashItem, hashKeyFrom, hashValue, mix } from "../../values/hash";
import { idOf } from "../../values/identity";
import type { ArgumentsKey, OwnShape } from "../../values/own-shapes";
import { BY_TEXT, isText, Shape, textReading, wholeReading, type Reading } from "../../values/reading";
import { faithfulSnapshot } from "../../values/handed-out";
import { keepUnproxied } from "../../values/unproxied";
import { withoutSign } from "../../values/snapshot";
import { readTape, write, type Tape } from "../../values/tape";

type Arguments = readonly unknown[];

abstract class KeyOfArguments extends Key implements ArgumentsKey {
  static {
    keepUnproxied(this, "Key");
  }

  declare _args: Arguments;

  get args(): Arguments {
    return Object.freeze(this._args);
  }

  /** What `console.log` shows in Node, Bun and Deno. */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }
}

/** What is behind a key that has objects among its arguments. */
interface Contents {
  /** The arguments as they were when the key was made. */
  readonly reading: Reading;
  /** The caller's own objects, for a transient generator. A key that a cache has handed out has none. */
  readonly given: Arguments | undefined;
}

const contentsByKey = new WeakMap<object, Contents>();
const [ARGS_HASH, ARRAY_HASH] = [hashAtom("_args"), hashAtom("Array")];

function isObject(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

/** How many arguments count. A trailing `undefined` is the same as no argument. */
function countOf(args: Arguments): number {
  let count = args.length;
  while (count > 0 && args[count - 1] === undefined) count--;
  return count;
}

/** Whether the caller's objects are as they were when they were copied. */
function isStillEqual(original: object, copy: object): boolean {
  try {
    return hashValue(original) === hashValue(copy) && equalValues(original, copy);
  } catch {
    return false;
  }
}

/** A new copy of the arguments that were packed. */
export function argumentsIn({ first, second, third }: Reading): unknown[] {
  if (second === BY_TEXT) return [first];
  if (Array.isArray(third)) return readTape(third);
  if (third !== undefined) return [withoutSign(first), withoutSign(second), withoutSign(third)];
  if (second !== undefined) return [withoutSign(first), withoutSign(second)];
  return first === undefined ? [] : [withoutSign(first)];
}

/** Makes, packs and unpacks the keys of one key function. */
export class ArgumentsShape extends Shape implements OwnShape {
  readonly prototype: object = Object.create(KeyOfArguments.prototype) as object;
  private readonly classId = idOf(this.prototype);

  /** Reads a call's arguments. Gives `undefined` if one is an object that is not plain data. */
  pack(args: Arguments): Reading | undefined {
    return (args.length <= 3 ? this.packFew(args[0], args[1], args[2]) : undefined) ?? this.packMany(args);
  }

  /** As `pack`, for up to three arguments. Gives `undefined` if any is an object. */
  packFew(first: unknown, second: unknown, third: unknown): Reading | undefined {
    if (isObject(first) || isObject(second) || isObject(third)) return undefined;
    const hasSecond = second !== undefined || third !== undefined;
    if (!hasSecond && isText(first)) return textReading(this, first);
    let items = hasSecond || first !== undefined ? hashItem(0, hashAtom(first)) : 0;
    if (hasSecond) items = (items + hashItem(1, hashAtom(second))) | 0;
    if (third !== undefined) items = (items + hashItem(2, hashAtom(third))) | 0;
    return { hash: this.hashFrom(items), keyOrShape: this, first, second, third };
  }

  private packMany(args: Arguments): Reading | undefined {
    const count = countOf(args);
    if (count <= 3 && args.length > 3) return this.pack(args.slice(0, 3));
    const tape: Tape = [];
    let items = 0;
    try {
      for (let index = 0; index < count; index++) {
        const hash = write(args[index], tape);
        if (hash === undefined) return undefined;
        items = (items + hashItem(index, hash)) | 0;
      }
    } catch {
      // A getter threw. The general rules will run it again, and report that.
      return undefined;
    }
    return { hash: this.hashFrom(items), keyOrShape: this, first: undefined, second: undefined, third: tape };
  }

  private hashFrom(items: number): number {
    return hashKeyFrom(this.classId, mix(ARGS_HASH, hashComposite(ARRAY_HASH, items, 0)));
  }

  hashOfText(text: string): number {
    return this.hashFrom(hashItem(0, hashAtom(text)));
  }

  /** A key of one string can always be packed, so no other key equals it. */
  textIn(): undefined {
    return undefined;
  }

  read(key: object): Reading | undefined {
    const reading = contentsByKey.get(key)?.reading;
    if (reading === undefined) return this.pack((key as ArgumentsKey)._args);
    return reading.keyOrShape === this ? reading : undefined;
  }

  unpack(reading: Reading): Key {
    if (!Array.isArray(reading.third)) return this.bareKey(argumentsIn(reading));
    // The reading may be a cache's entry, which a key must not keep in memory.
    const { hash, third } = reading;
    return this.packedKey({ hash, keyOrShape: this, first: undefined, second: undefined, third }, undefined);
  }

  /** The key for a call. It takes the array over. */
  keyFor(args: unknown[]): Key {
    if (!args.some(isObject)) return this.bareKey(args);
    const reading = this.pack(args);
    if (reading) return this.packedKey(reading, args);
    const key = this.bareKey(args);
    try {
      hashValue(key);
      return this.handOut(copyKey(key), faithfulSnapshot, args);
    } catch {
      // The arguments cannot be compared. That is allowed if the generator is transient. If not, the get reports it.
      return key;
    }
  }

  /** A key with these very arguments in it, and no copies. */
  bareKey(args: Arguments): Key {
    const key = Object.create(this.prototype) as KeyOfArguments;
    const count = countOf(args);
    key._args = count === args.length ? args : args.slice(0, count);
    return key;
  }

  private packedKey(reading: Reading, given: Arguments | undefined): Key {
    return this.copyingKey({ reading, given }, () => argumentsIn(reading));
  }

  /** Freezing would not stop a date or a map from being changed, so this key gives a new copy of its arguments each time. */
  private copyingKey(contents: Contents, copy: () => Arguments): Key {
    const key = Object.create(this.prototype, { _args: { enumerable: true, get: copy } }) as Key;
    contentsByKey.set(key, contents);
    return key;
  }

  handOut<K extends object>(meant: K, copy: <T>(value: T) => T, given?: Arguments): K {
    return this.copyingKey({ reading: wholeReading(meant, 0), given }, () => copy((meant as ArgumentsKey)._args)) as K;
  }

  meantBy<K extends object>(key: K): K {
    const meant = contentsByKey.get(key)?.reading.keyOrShape;
    return meant === undefined || meant === this ? key : (meant as K);
  }

  asGiven<K extends object>(key: K): K {
    const given = contentsByKey.get(key)?.given;
    const original = given && (this.bareKey(given) as K);
    return original && isStillEqual(original, this.meantBy(key)) ? original : key;
  }
}
