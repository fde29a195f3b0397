import { hashAtom, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { classify, type Fields } from "./kind";

/** Room for a key's fields in the record that the key finds. If there are more than three, `third` lists the rest. */
export interface PackedFields {
  first: unknown;
  second: unknown;
  third: unknown;
}

/**
 * The short way for the usual key, whose fields are primitives with the same names, in the same order, as those of
 * the first key of its class. It gives the same hash as `hashValue`, and stores the key without a copy.
 * It looks for symbol-named fields only in that first key, as that costs half as much again as a whole lookup.
 */
export class FlatShape {
  private readonly nameHashes: readonly number[];
  private readonly classId: number;
  /** The fields of the key that was last hashed. */
  private readonly values: unknown[];

  private constructor(
    private readonly names: readonly string[],
    private readonly prototype: object,
  ) {
    this.nameHashes = names.map(hashAtom);
    this.classId = idOf(prototype.constructor);
    this.values = Array.from({ length: Math.max(names.length, 3) });
  }

  /** The shape of this key, unless it has `equals`, or fields that a plain loop and assignment would miss. */
  static of(key: object): FlatShape | undefined {
    const names = Object.keys(key);
    const prototype = Reflect.getPrototypeOf(key) as object;
    const isPlain = classify(key).kind === "key" && names.length === Reflect.ownKeys(key).length;
    return isPlain && !names.some((name) => name in prototype) ? new FlatShape(names, prototype) : undefined;
  }

  /** The key's hash, or `undefined` if it is not of this shape. */
  hash(key: object): number | undefined {
    const { names, nameHashes, values } = this;
    let sum = 0;
    let index = 0;
    // Only a for-in loop reads fields fast whatever their class.
    for (const name in key) {
      const value = (key as Fields)[name];
      if (name !== names[index] || (typeof value === "object" && value !== null)) return undefined;
      values[index] = value;
      sum = (sum + mix(nameHashes[index++] as number, hashAtom(value))) | 0;
    }
    return index === names.length ? hashKeyFrom(this.classId, sum) : undefined;
  }

  /** Stores the key that was last hashed. */
  pack(packed: PackedFields): void {
    const { values } = this;
    packed.first = values[0];
    packed.second = values[1];
    packed.third = values.length > 3 ? values.slice(2) : values[2];
  }

  /** Whether these are plainly the fields of the key that was last hashed. With a `NaN`, they never are. */
  matches({ first, second, third }: PackedFields): boolean {
    const { values } = this;
    if (first !== values[0] || second !== values[1]) return false;
    return values.length > 3
      ? (third as unknown[]).every((value, at) => value === values[at + 2])
      : third === values[2];
  }

  /** A new key with the stored fields. */
  unpack({ first, second, third }: PackedFields): object {
    const { names } = this;
    const values = names.length > 3 ? [first, second, ...(third as unknown[])] : [first, second, third];
    const key = Object.create(this.prototype) as Fields;
    for (let index = 0; index < names.length; index++) key[names[index] as string] = values[index];
    return key;
  }
}
