// Writes plain data as CBOR, and refuses whatever would not come back as it went in.
import { fieldNames, isEnumerable, type Fields } from "../../../values/fields";
import { MULTIPLIES, Walk } from "../../../values/growth";
import { classify, subclassOf, tagOf } from "../../../values/kind";
import { classNameOf } from "../../../values/print";
import { DEEPEST_DATA, FIRST_SIMPLE, FLOAT, MAJOR, SIMPLE_VALUES, TAG, TYPED_ARRAY_TAGS } from "./tags";

const utf8 = new TextEncoder();
const float = new DataView(new ArrayBuffer(8));
const LONE_SURROGATE = /\p{Surrogate}/u;
// A typed array longer than this is not searched for added fields. Listing its own names lists every index too, which
// takes far longer than writing its bytes.
const LONGEST_SEARCHED = 65_536;

/** Says why a part cannot be stored. Each level that the error passes through adds its name to the front of `path`. */
export class NotPlain extends Error {
  path = "";
}

/** The CBOR of plain data. Throws `NotPlain` for anything else. */
export function toCbor(data: unknown): Uint8Array {
  const writer = new Writer(data);
  writer.write(data, 0);
  return writer.bytes.subarray(0, writer.length);
}

class Writer {
  // V8 allocates a typed array of up to 64 bytes on its own heap, which is many times quicker than a larger one.
  bytes = new Uint8Array(64);
  length = 0;
  private readonly walk: Walk;

  constructor(whole: unknown) {
    this.walk = new Walk(whole);
  }

  write(value: unknown, depth: number): void {
    if (typeof value === "string") return this.text(value);
    if (typeof value === "number") return this.number(value);
    if (typeof value === "bigint") return this.bigint(value);
    const simple = SIMPLE_VALUES.indexOf(value);
    if (simple >= 0) return this.byte(FIRST_SIMPLE + simple);
    if (typeof value !== "object") throw new NotPlain(`is a ${typeof value}`);
    if (depth > DEEPEST_DATA) throw new NotPlain(`is cyclic, or nested more than ${DEEPEST_DATA} deep`);
    this.object(value as object, depth + 1);
  }

  private object(object: object, depth: number): void {
    const { kind, value } = classify(object);
    if (kind === "plain") return this.fields(value, depth);
    const isBuiltIn = kind === "Array" || kind === "Date" || kind === "Map" || kind === "Set";
    if (!isBuiltIn && (kind !== "typedArray" || subclassOf(value)))
      throw new NotPlain(`is an instance of ${classNameOf(object)}`);
    const [extra] = kind === "typedArray" && value.length > LONGEST_SEARCHED ? [] : fieldNames(object);
    if (extra !== undefined) throw new NotPlain(`has the added field ${String(extra)}`);
    if (kind === "typedArray") {
      if (classNameOf(value) !== "Buffer") this.head(MAJOR.tag, TYPED_ARRAY_TAGS[tagOf(value)] as number);
      this.byteString(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    } else if (kind === "Date") {
      const time = value.getTime();
      if (Math.round((time / 1000) * 1000) === time) this.head(MAJOR.tag, TAG.date);
      else return this.named("Date", time, depth);
      this.number(time / 1000);
    } else if (kind === "Map") {
      this.head(MAJOR.tag, TAG.map);
      this.list(MAJOR.map, value.size);
      for (const [name, member] of value) {
        this.part(name, depth, "keys()");
        this.part(member, depth, "values()");
      }
    } else {
      if (kind === "Set") this.head(MAJOR.tag, TAG.set);
      const items = kind === "Set" ? [...value] : value;
      this.list(MAJOR.array, items.length);
      for (let index = 0; index < items.length; index++) {
        if (!(index in items)) throw new NotPlain("is an array with holes");
        this.part(items[index], depth, index);
      }
    }
  }

  private fields(object: Fields, depth: number): void {
    const names = fieldNames(object);
    const prototype = Reflect.getPrototypeOf(object);
    if (prototype === null || !("hasOwnProperty" in prototype)) this.name("Object");
    this.list(MAJOR.map, names.length);
    for (const name of names) {
      if (typeof name === "symbol" || !isEnumerable(object, name))
        throw new NotPlain(`has the hidden field ${String(name)}`);
      this.text(name);
      this.part(object[name], depth, name);
    }
  }

  private part(value: unknown, depth: number, name: string | number): void {
    try {
      this.write(value, depth);
    } catch (error) {
      if (error instanceof NotPlain) error.path = `.${name}${error.path}`;
      throw error;
    }
  }

  private list(major: number, length: number): void {
    if (!this.walk.allows(length)) throw new NotPlain(MULTIPLIES);
    this.head(major, length);
  }

  private name(name: string): void {
    this.head(MAJOR.tag, TAG.named);
    this.head(MAJOR.array, 2);
    this.text(name);
  }

  private named(name: string, content: unknown, depth: number): void {
    this.name(name);
    this.write(content, depth);
  }

  private text(text: string): void {
    const { length } = text;
    let ascii = 0;
    if (length < 64) while (ascii < length && text.charCodeAt(ascii) < 0x80) ascii++;
    if (ascii === length) {
      this.head(MAJOR.text, length);
      for (let at = 0; at < length; at++) this.byte(text.charCodeAt(at));
    } else if (LONE_SURROGATE.test(text)) {
      this.named(
        "String",
        Uint16Array.from({ length }, (_, at) => text.charCodeAt(at)),
        0,
      );
    } else {
      this.byteString(utf8.encode(text), MAJOR.text);
    }
  }

  private number(value: number): void {
    if (Number.isInteger(value) && Math.abs(value) < 2 ** 32 && !Object.is(value, -0)) {
      return value < 0 ? this.head(MAJOR.negative, -1 - value) : this.head(MAJOR.positive, value);
    }
    this.byte(FLOAT);
    // NaN has many bit patterns. Always write the same one, or equal keys would get different digests.
    if (Number.isNaN(value)) float.setBigUint64(0, 0x7ff8n << 48n);
    else float.setFloat64(0, value);
    for (let at = 0; at < 8; at++) this.byte(float.getUint8(at));
  }

  private bigint(value: bigint): void {
    const digits = (value < 0n ? -1n - value : value).toString(16);
    const pairs = digits.padStart(digits.length + (digits.length % 2), "0").match(/../g) ?? [];
    this.head(MAJOR.tag, value < 0n ? TAG.negativeBigint : TAG.bigint);
    this.byteString(Uint8Array.from(pairs, (pair) => parseInt(pair, 16)));
  }

  private byteString(bytes: Uint8Array, major: number = MAJOR.bytes): void {
    this.head(major, bytes.length);
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  private head(major: number, count: number): void {
    if (count < 24) return this.byte((major << 5) | count);
    const power = count < 2 ** 8 ? 0 : count < 2 ** 16 ? 1 : 2;
    this.byte((major << 5) | (24 + power));
    for (let shift = 8 * 2 ** power - 8; shift >= 0; shift -= 8) this.byte(count >>> shift);
  }

  private byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  private reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = new Uint8Array(Math.max(2 * this.bytes.length, this.length + more + 64));
    larger.set(this.bytes);
    this.bytes = larger;
  }
}
