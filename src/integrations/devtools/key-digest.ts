// The history must know a key again without keeping it. A key may be large, and may refer to a cached value.

import { asCompared } from "../../values/comparisons";
import { fieldNames, type Fields } from "../../values/fields";
import { hashAtom } from "../../values/hash";
import { idOf, isReference } from "../../values/identity";
import { classify, textOf, type Classified } from "../../values/kind";

const LONGEST_DIGEST = 200;

function classIdOf(object: object): number {
  return idOf(Reflect.getPrototypeOf(object) ?? Object);
}

function digestOfAtom(atom: unknown): string {
  if (typeof atom === "string") return JSON.stringify(atom);
  if (typeof atom === "symbol") return `symbol ${hashAtom(atom)}`;
  return isReference(atom) ? `object ${idOf(atom)}` : `${typeof atom} ${String(atom)}`;
}

function digestOfFields(object: object, names: readonly PropertyKey[]): string {
  const fields = names.map((name) => `${digestOfAtom(name)}:${digestOf((object as Fields)[name as string])}`);
  return `{${fields.sort().join()}}`;
}

/** What an object holds besides its fields. */
function digestOfContent(classified: Classified): string {
  const { kind, value } = classified;
  switch (kind) {
    case "key":
      return String(classIdOf(value));
    case "Array":
      return Array.from(value, digestOf).join();
    case "Set":
    case "Map":
      return Array.from<unknown, string>(value, digestOf).sort().join();
    case "typedArray":
      return `${value[Symbol.toStringTag]} ${value.join()}`;
    case "ArrayBuffer":
      return new Uint8Array(value).join();
    case "Date":
      return String(value.getTime());
    default:
      return JSON.stringify(textOf(classified) ?? "");
  }
}

function wholeDigestOf(part: unknown): string {
  const classified = classify(part);
  const { kind, value } = classified;
  if (kind === "atom") return digestOfAtom(part);
  if (kind === "identity") return `${kind}(${idOf(value.value)})`;
  if (kind === "compared") {
    const { object, description } = asCompared(value);
    return `${kind}(${classIdOf(object)} ${digestOf(description)})`;
  }
  if (kind !== "equatable") return `${kind}(${digestOfContent(classified)})${digestOfFields(value, fieldNames(value))}`;
  // Only its own `equals` knows what counts. Its primitive fields tell apart those that share a hash code.
  const primitives = Object.keys(value).filter((name) => !isReference(Reflect.get(value, name)));
  return `${kind}(${digestOfAtom(value.hashCode())})${digestOfFields(value, primitives)}`;
}

/** A short text that equal keys share. A long one is replaced by its length and 64 bits of hashes. */
export function digestOf(part: unknown): string {
  const text = wholeDigestOf(part);
  return text.length <= LONGEST_DIGEST ? text : `#${text.length} ${hashAtom(text)} ${hashAtom(`#${text}`)}`;
}
