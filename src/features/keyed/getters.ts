// `getter` and `asyncGetter`: an injected function that makes a key from its arguments, and gets it as `lazy` would.

import type { Dependency, Key, KeyClass, Modifier, Resolved } from "../../declare/dependency";
import { checkKeyClass } from "../../declare/generator-recipe";
import { Lazy } from "../../declare/modifiers";
import type { Callable } from "../../declare/recipe";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import type { Scope } from "../../kernel/bindings/scope";
import type { Entry } from "../../kernel/graph/entry";
import { nameOf } from "../../values/print";
import { GetterCalls } from "./getter-calls";

/** The data behind `getter` and `asyncGetter`. */
export class Getter extends SelfResolving {
  constructor(
    override readonly needed: KeyClass,
    private readonly isAsync: boolean,
  ) {
    super();
  }

  get name(): string {
    return `${this.isAsync ? "asyncGetter" : "getter"}(${nameOf(this.needed)})`;
  }

  partsIn(): Dependency[] {
    // A survey looks only at the class of a key, so one with no fields stands for them all.
    return [new Lazy(() => Object.create(this.needed.prototype))];
  }

  resolve(_scope: Scope, user: Entry): Callable {
    const calls = new GetterCalls(this.needed, user);
    return this.isAsync ? calls.asyncFunction() : calls.syncFunction();
  }
}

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
