// `getter` and `asyncGetter`: an injected function that makes a key from its arguments, and gets it as `lazy` would.

import type { Dependency, Key, KeyClass, Modifier, Resolved } from "../../declare/dependency";
import { checkKeyClass } from "../../declare/generator-recipe";
import { Lazy } from "../../declare/modifiers";
import type { Callable } from "../../declare/recipe";
import type { Constructor } from "../../declare/token";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { scopeOf, type Scope } from "../../kernel/bindings/scope";
import { thrownToCaller } from "../../kernel/construct/causes";
import type { Entry } from "../../kernel/graph/entry";
import { getByShortcut, getKeyAsync, hitByShortcut, shortcutFor } from "../../kernel/resolve/key-shortcut";
import { getForCaller } from "../../kernel/resolve/requests";
import { ownShapes } from "../../values/own-shapes";
import { nameOf } from "../../values/print";
import { NativePromise } from "../../values/promises";
import type { ArgumentsShape } from "./arguments-shape";
import { refuseMapArguments } from "./map-guard";

/** The data behind `getter` and `asyncGetter`. */
export class Getter extends SelfResolving {
  /** Set for a key function, whose arguments can be looked up with no key being made. */
  private readonly shape: ArgumentsShape | undefined;
  /** Stands for all its keys, where only their class matters. */
  private readonly anyKey: Key;
  private readonly requiresThree: boolean;

  constructor(
    override readonly needed: KeyClass,
    private readonly isAsync: boolean,
  ) {
    super();
    this.shape = ownShapes.get(needed.prototype) as ArgumentsShape | undefined;
    this.anyKey = Object.create(needed.prototype) as Key;
    this.requiresThree = needed.length >= 3;
  }

  get name(): string {
    return `${this.isAsync ? "asyncGetter" : "getter"}(${nameOf(this.needed)})`;
  }

  partsIn(): Dependency[] {
    return [new Lazy(() => this.anyKey)];
  }

  resolve(_scope: Scope, user: Entry): Callable {
    return this.isAsync ? this.asyncFunctionFor(user) : this.functionFor(user);
  }

  private functionFor(user: Entry): Callable {
    const scope = scopeOf(user);
    const { shape, anyKey } = this;
    const { prototype } = this.needed;
    return (...args) => {
      const reading = args.length > 3 ? undefined : shape?.packFew(args[0], args[1], args[2]);
      const shortcut = reading === undefined ? undefined : shortcutFor(prototype, scope);
      if (shortcut === undefined) return this.get(user, ...args);
      try {
        return getByShortcut(shortcut, reading!, scope, user);
      } catch (error) {
        throw thrownToCaller(error, anyKey, scope, user);
      }
    };
  }

  private asyncFunctionFor(user: Entry): Callable {
    const scope = scopeOf(user);
    const { shape } = this;
    const { prototype } = this.needed;
    return (...args) => {
      const reading = args.length > 3 ? undefined : shape?.packFew(args[0], args[1], args[2]);
      const shortcut = reading === undefined ? undefined : shortcutFor(prototype, scope);
      return (shortcut && hitByShortcut(shortcut, reading!, scope, user)) ?? this.getAsync(user, ...args);
    };
  }

  private get(user: Entry, ...args: unknown[]): unknown {
    return getForCaller(this.keyFor(args), scopeOf(user), user);
  }

  private getAsync(user: Entry, ...args: unknown[]): Promise<unknown> {
    try {
      return getKeyAsync(this.keyFor(args), scopeOf(user), user);
    } catch (error) {
      return NativePromise.reject(error);
    }
  }

  /** The get reads the key at once, so a key function's needs no copy of its arguments. */
  private keyFor(args: unknown[]): Key {
    if (args.length === 3 && !this.requiresThree) refuseMapArguments("get", args[0], args[1], args[2]);
    return this.shape?.frozenKey(args) ?? new (this.needed as Constructor<Key, unknown[]>)(...args);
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
