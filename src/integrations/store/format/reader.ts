// Reads the CBOR that the writer makes. Whatever the bytes, it takes time and memory in proportion to their number.
import type { Fields } from "../../../values/fields";
import { toHex } from "./digests";
import { DEEPEST_DATA, FIRST_SIMPLE, FLOAT, MAJOR, NodeBuffer, SIMPLE_VALUES, TAG, TYPED_ARRAY_TAGS } from "./tags";

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
const float = new DataView(new ArrayBuffer(8));
// Up to this length, a loop beats the call to a TextDecoder.
const LONGEST_BY_HAND = 12;

/** The data in these bytes. Throws if they are anything but one well-formed item. */
export function fromCbor(bytes: Uint8Array): unknown {
  const reader = new Reader(bytes);
  const data = reader.read(0);
  if (reader.at !== bytes.length) malformed();
  return data;
}

function malformed(): never {
  throw new Error("It is not well-formed.");
}

class Reader {
  at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  read(depth: number): unknown {
    const first = this.byte();
    const major = first >> 5;
    if (major === MAJOR.simple) return this.simple(first);
    const count = this.count(first);
    if (major === MAJOR.positive) return count;
    if (major === MAJOR.negative) return -1 - count;
    if (major === MAJOR.text) return this.text(count);
    if (major === MAJOR.bytes) {
      const memory = this.copy(count);
      return NodeBuffer?.from(memory) ?? new Uint8Array(memory);
    }
    // This only guards the stack, so it leaves ample room for the record around the data, and for tags.
    if (depth > 2 * DEEPEST_DATA + 8) malformed();
    if (major === MAJOR.tag) return this.tagged(count, depth + 1);
    return major === MAJOR.array ? this.items(count, depth + 1) : this.fields({}, count, depth + 1);
  }

  private tagged(tag: number, depth: number): unknown {
    if (tag === TAG.date) return new Date(Math.round(1000 * this.number(depth)));
    if (tag === TAG.set) return new Set(this.items(this.countOf(MAJOR.array), depth));
    if (tag === TAG.named) return this.named(depth);
    if (tag === TAG.map) {
      const map = new Map<unknown, unknown>();
      for (let left = this.countOf(MAJOR.map); left > 0; left--) map.set(this.read(depth), this.read(depth));
      return map;
    }
    const memory = this.copy(this.countOf(MAJOR.bytes));
    if (tag === TAG.bigint || tag === TAG.negativeBigint) {
      const size = BigInt(`0x0${toHex(new Uint8Array(memory))}`);
      return tag === TAG.bigint ? size : -1n - size;
    }
    const name = Object.keys(TYPED_ARRAY_TAGS).find((each) => TYPED_ARRAY_TAGS[each] === tag) ?? malformed();
    return new (Reflect.get(globalThis, name) as Uint8ArrayConstructor)(memory);
  }

  private named(depth: number): unknown {
    const name = this.countOf(MAJOR.array) === 2 && this.text(this.countOf(MAJOR.text));
    if (name === "Object") return this.fields(Object.create(null) as Fields, this.countOf(MAJOR.map), depth);
    if (name === "Date") return new Date(this.number(depth));
    const units = name === "String" && this.read(depth);
    return units instanceof Uint16Array ? Array.from(units, (unit) => String.fromCharCode(unit)).join("") : malformed();
  }

  private items(count: number, depth: number): unknown[] {
    const items: unknown[] = [];
    while (items.length < count) items.push(this.read(depth));
    return items;
  }

  private fields(object: Fields, count: number, depth: number): Fields {
    for (let left = count; left > 0; left--) {
      const name = this.read(depth);
      const value = this.read(depth);
      if (typeof name !== "string") malformed();
      if (name !== "__proto__") object[name] = value;
      else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
    }
    return object;
  }

  private simple(first: number): unknown {
    if (first >= FIRST_SIMPLE && first < FIRST_SIMPLE + SIMPLE_VALUES.length)
      return SIMPLE_VALUES[first - FIRST_SIMPLE];
    if (first !== FLOAT) malformed();
    for (let at = 0; at < 8; at++) float.setUint8(at, this.byte());
    return float.getFloat64(0);
  }

  private number(depth: number): number {
    const value = this.read(depth);
    return typeof value === "number" ? value : malformed();
  }

  private text(length: number): string {
    const { bytes } = this;
    const start = this.skip(length);
    let text = "";
    for (let at = start; length <= LONGEST_BY_HAND && at < this.at && (bytes[at] as number) < 0x80; at++) {
      text += String.fromCharCode(bytes[at] as number);
    }
    if (text.length === length) return text;
    // A Buffer's own method is several times quicker.
    if ("readUInt8" in bytes)
      return (bytes as { toString(...args: unknown[]): string }).toString("utf8", start, this.at);
    return utf8.decode(bytes.subarray(start, this.at));
  }

  private copy(length: number): ArrayBuffer {
    const start = this.bytes.byteOffset + this.skip(length);
    return new Uint8Array(new Uint8Array(this.bytes.buffer, start, length)).buffer;
  }

  /** Passes over some bytes, and gives the position of the first. */
  private skip(length: number): number {
    if (length > this.bytes.length - this.at) malformed();
    this.at += length;
    return this.at - length;
  }

  private countOf(major: number): number {
    const first = this.byte();
    return first >> 5 === major ? this.count(first) : malformed();
  }

  private count(first: number): number {
    const short = first & 31;
    if (short < 24) return short;
    if (short > 26) malformed();
    let count = 0;
    for (let left = 2 ** (short - 24); left > 0; left--) count = count * 256 + this.byte();
    return count;
  }

  private byte(): number {
    return this.bytes[this.at++] ?? malformed();
  }
}
