// The short way for the arrays, plain objects and keys inside a key. One walk hashes them and writes them out in a list,
// the tape. From then on only tapes are compared and kept, so nothing is asked twice what it holds.
//
// On a tape, a primitive or a function stands for itself. An array is `LIST`, its length and its items. An object is its
// prototype, the count of its fields, and the name and value of each.

import type { Fields } from "./fields";
import { hashAtom, hashComposite, hashKeyFrom, ITEMS_SEED, mix } from "./hash";
import { idOf } from "./identity";
import { kindOf, MAX_NESTING } from "./kind";

/** Values, written out. */
export type Tape = unknown[];

/** Each level takes two places or more. So what is cyclic, too deep or large goes the general way, which judges it. */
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
  // Whatever was added to an array is listed after its length. Asking takes longer than all the rest of this walk.
  if (tape.push(LIST, length) + length > LONGEST || Reflect.ownKeys(array).pop() !== "length") return undefined;
  let items = ITEMS_SEED;
  for (let index = 0; index < length; index++) {
    const hash = write(array[index], tape);
    if (hash === undefined) return undefined;
    items = mix(items, hash);
  }
  return hashComposite(ARRAY_HASH, items, 0);
}

/** Whether two tapes are the same. Equal values may differ on tape: by the order of their fields, or by a `NaN`. */
export function sameTapes(a: Tape, b: Tape): boolean {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return index === b.length;
}

/** Makes new values from a tape, one at each call. */
export function player(tape: Tape): () => unknown {
  let position = 0;
  const next = (): unknown => {
    const head = tape[position++];
    // As in a Map, -0 becomes 0.
    if (typeof head !== "object" || head === null) return head === 0 ? 0 : head;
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
  return next;
}
