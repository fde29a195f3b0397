import { doubtfulGetters, type Fields } from "./fields";
import { hashAtom, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { classify } from "./kind";
import { isText, Shape, textReading, type Reading } from "./reading";
import { withoutSign } from "./snapshot";
import { readTape, write, type Tape } from "./tape";

/**
 * The fast path for the usual key, whose fields are plain data with the same names, in the same order, as those of the
 * first key of its class.
 */
export class FlatShape extends Shape {
  private readonly nameHashes: readonly number[];
  private readonly classId: number;

  private constructor(
    private readonly names: readonly string[],
    private readonly prototype: object,
  ) {
    super();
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

  read(key: object, prototype: object | null): Reading | undefined {
    const { names, nameHashes } = this;
    let first: unknown;
    let second: unknown;
    let third: unknown;
    let tape: Tape | undefined;
    let sum = 0;
    let index = 0;
    let text: string | undefined;
    // This code sees keys of many classes. V8 then reads `key[name]` fast only if the name comes from a for-in loop.
    for (const name in key) {
      if (name !== names[index]) return undefined;
      const value = (key as Fields)[name];
      let hash: number | undefined;
      if (names.length === 1 && isText(value)) {
        text = value;
        hash = 0;
      } else if (tape !== undefined || index > 2 || (typeof value === "object" && value !== null)) {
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
    if (text !== undefined) return textReading(this, text);
    return { hash: hashKeyFrom(this.classId, sum), keyOrShape: this, first, second, third: tape ?? third };
  }

  unpack({ first, second, third }: Reading): object {
    const { names } = this;
    const values = Array.isArray(third) ? readTape(third) : [first, second, third];
    const key = Object.create(this.prototype) as Fields;
    for (let index = 0; index < names.length; index++) key[names[index] as string] = withoutSign(values[index]);
    return key;
  }

  hashOfText(text: string): number {
    return hashKeyFrom(this.classId, mix(this.nameHashes[0] as number, hashAtom(text)));
  }

  textIn(key: object): unknown {
    return Object.hasOwn(key, this.names[0] as string) ? (key as Fields)[this.names[0] as string] : undefined;
  }
}
