// The fast path for the arrays, plain objects and keys inside a key. One walk hashes them and writes their contents into
// a flat array, the tape. A cache then keeps and compares only tapes, so the user's objects are read just once.
//
// On a tape, a primitive or a function stands for itself. An array is `LIST`, its length and its items. An object is its
// prototype, the count of its fields, and the name and value of each.

import type { Fields } from "./fields";
import { hashAtom, hashComposite, hashItem, hashKeyFrom, mix } from "./hash";
import { idOf } from "./identity";
import { kindOf, MAX_NESTING } from "./kind";
import { withoutSign } from "./snapshot";

/** Nested values, flattened into one array as the top of this file describes. */
export type Tape = unknown[];

/**
 * The most items that a tape may have. Each level of nesting adds at least two, so a value that is cyclic or too deep
 * always passes this limit. It is then left to `hashValue`, which accepts or refuses it.
 */
const LONGEST = 2 * MAX_NESTING - 2;
const LIST = {};
const NO_PROTOTYPE = {};
const [ARRAY_HASH, PLAIN_HASH] = [hashAtom("Array"), hashAtom("plain")];

/** Writes a value on the tape, and gives the hash that it has in `hashValue`. Gives `undefined` if it is not plain data. */
export function write(value: unknown, tape: Tape): number | undefined {
  if (typeof value === "object" && value !== null) return writeObject(value, tape);
  tape.push(value);
  return hashAtom(value);
}

function writeObject(object: object, tape: Tape): number | undefined {
  const prototype = Reflect.getPrototypeOf(object);
  const kind = kindOf(object, prototype);
  if (kind === "Array") return writeArray(object as unknown[], tape);
  if (kind !== "plain" && kind !== "key") return undefined;
  const names = Object.getOwnPropertyNames(object);
  if (tape.push(prototype ?? NO_PROTOTYPE, names.length) + names.length > LONGEST) return undefined;
  let fields = 0;
  let index = 0;
  for (const name in object) {
    if (name !== names[index++]) return undefined;
    tape.push(name);
    const hash = write((object as Fields)[name], tape);
    if (hash === undefined) return undefined;
    fields = (fields + mix(hashAtom(name), hash)) | 0;
  }
  if (index !== names.length || Object.getOwnPropertySymbols(object).length > 0) return undefined;
  return kind === "key" ? hashKeyFrom(idOf(prototype as object), fields) : hashComposite(PLAIN_HASH, 0, fields);
}

function writeArray(array: readonly unknown[], tape: Tape): number | undefined {
  const { length } = array;
  // An array with added fields cannot go on a tape. Their names come after "length" among its own keys. Listing those
  // keys takes longer than all the rest of this walk, but nothing else shows such fields.
  if (tape.push(LIST, length) + length > LONGEST || Reflect.ownKeys(array).pop() !== "length") return undefined;
  let items = 0;
  for (let index = 0; index < length; index++) {
    const hash = write(array[index], tape);
    if (hash === undefined) return undefined;
    items = (items + hashItem(index, hash)) | 0;
  }
  return hashComposite(ARRAY_HASH, items, 0);
}

/** Rebuilds the values on a tape, as new objects. */
export function readTape(tape: Tape): unknown[] {
  let position = 0;
  const next = (): unknown => {
    const head = tape[position++];
    if (typeof head !== "object" || head === null) return withoutSign(head);
    const length = tape[position++] as number;
    if (head === LIST) return Array.from({ length }, next);
    const object = Object.create(head === NO_PROTOTYPE ? null : head) as Fields;
    for (let index = 0; index < length; index++) {
      const name = next() as string;
      const value = next();
      // An assignment would run an inherited setter, such as that of __proto__.
      if (name in object)
        Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
      else object[name] = value;
    }
    return object;
  };
  const values: unknown[] = [];
  while (position < tape.length) values.push(next());
  return values;
}
