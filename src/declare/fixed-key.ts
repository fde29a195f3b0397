// A key that is kept for later, as in `deps`, is copied when it is given, so that its caller may go on to change it.

import { meantBy } from "../values/handed-out";
import { hashValue } from "../values/hash";
import { ownShapeOf } from "../values/own-shapes";
import { privateCopy } from "../values/snapshot";
import { Key, type Dependency } from "./dependency";

const originals = new WeakMap<Key, Key>();

/** The dependency as it is now. For a key that is a copy, which later changes to the caller's key do not affect. */
export function fixed<D extends Dependency>(dependency: D): D {
  if (!(dependency instanceof Key) || originals.has(dependency)) return dependency;
  try {
    hashValue(dependency);
    const copy = privateCopy(meantBy(dependency));
    originals.set(copy, asGiven(dependency));
    return copy;
  } catch {
    // The key cannot be hashed. That is allowed if its class turns out to be transient. If not, the get reports it.
    return dependency;
  }
}

/** The caller's own key, which is what a transient generator is given. */
export function asGiven(key: Key): Key {
  return originals.get(key) ?? ownShapeOf(key)?.asGiven(key) ?? key;
}
