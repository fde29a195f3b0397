// `getter` and `asyncGetter`: an injected function that makes a key from its arguments, and gets it as `lazy` would.

import type { Key, KeyClass, Modifier, Resolved } from "../../declare/dependency";
import { checkKeyClass } from "../../declare/generator-recipe";
import { Getter } from "./getter-modifier";

const getters = new WeakMap<KeyClass, Getter>();
const asyncGetters = new WeakMap<KeyClass, Getter>();

/** There is one of each kind for a key class, so that a React component asks for the same one at each render. */
function getterOf(keyClass: unknown, isAsync: boolean): Getter {
  checkKeyClass(keyClass, `The argument of ${isAsync ? "asyncGetter" : "getter"}()`);
  const known = isAsync ? asyncGetters : getters;
  const modifier = known.get(keyClass) ?? new Getter(keyClass, isAsync);
  known.set(keyClass, modifier);
  return modifier;
}

/** A key function, or a key class that can be constructed. */
type KeyMaker<Args extends readonly unknown[], K extends Key> = ((new (...args: Args) => K) | ((...args: Args) => K)) &
  KeyClass;

/** Gives a function that makes a key from its arguments, and gets the value. As with `lazy`, that is not tracked. */
export function getter<Args extends readonly unknown[], K extends Key>(
  keys: KeyMaker<Args, K>,
): Modifier<(...args: Args) => Resolved<K>> {
  return getterOf(keys, false) as Modifier as Modifier<(...args: Args) => Resolved<K>>;
}

/** As `getter`, for values that may be async. */
export function asyncGetter<Args extends readonly unknown[], K extends Key>(
  keys: KeyMaker<Args, K>,
): Modifier<(...args: Args) => Promise<Resolved<K>>> {
  return getterOf(keys, true) as Modifier as Modifier<(...args: Args) => Promise<Resolved<K>>>;
}
