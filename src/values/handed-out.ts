// A key that a cache hands out must find its value. With `compareBy`, its copy may not equal it: a `clone()` can give
// the copy a new id, and an object with no `clone()` can have changed since. So such a copy is remembered, with the key
// that it stands for. Once its user changes it, it is an ordinary key again.

import { Compared, comparisons } from "./comparisons";
import { equalValues } from "./equal";
import { hashValue } from "./hash";
import { ownShapeOf } from "./own-shapes";
import { copyWith, hasComparedParts, privateCopy, shareCompared } from "./snapshot";

interface HandedOut {
  readonly asHandedOut: object;
  readonly meant: object;
}

const handedOut = new WeakMap<object, HandedOut>();

/** A copy of a cache's private key, for a user's code. */
export function handOut<K extends object>(key: K, copy: <T>(value: T) => T): K {
  const shape = ownShapeOf(key);
  if (shape) return shape.handOut(key, copy);
  const given = copy(key);
  if (!hasComparedParts(key)) return given;
  try {
    if (!equalValues(key, given)) handedOut.set(given, { asHandedOut: privateCopy(given), meant: key });
  } catch {
    // A copy that cannot be described is refused as a key, if anyone uses it as one.
  }
  return given;
}

/** The private key that a copy stands for, or else the key itself. */
export function meantBy<K extends object>(key: K): K {
  const record = comparisons.byPrototype && handedOut.get(key);
  if (!record) return ownShapeOf(key)?.meantBy(key) ?? key;
  // This refuses a key that has since been given a cycle, which the comparison could not end.
  hashValue(key);
  return equalValues(key, record.asHandedOut) ? (record.meant as K) : key;
}

function shareFaithfully(given: object): object {
  const copy = shareCompared(given);
  if (!(given instanceof Compared) || equalValues(given, copy)) return copy;
  // Its clone() renews what it is compared by, as three.js does with a uuid.
  return equalValues(given, given.original) ? given.original : copy;
}

/** As `snapshot`, but with the user's own object in place of a clone that would not equal it. */
export function faithfulSnapshot<T>(value: T): T {
  return copyWith(value, faithfulSnapshot, shareFaithfully);
}
