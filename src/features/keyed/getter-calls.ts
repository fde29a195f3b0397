// The calls of one injected getter. For a key function they look the arguments up as they are, and make no key.

import type { Key, KeyClass } from "../../declare/dependency";
import type { Constructor } from "../../declare/token";
import { scopeOf, type CacheShortcut, type Scope, type ShortcutHandle } from "../../kernel/bindings/scope";
import { thrownToCaller } from "../../kernel/construct/causes";
import type { Entry } from "../../kernel/graph/entry";
import { getByShortcut, getKeyAsync, hitByShortcut, shortcutFor } from "../../kernel/resolve/key-shortcut";
import { getForCaller } from "../../kernel/resolve/requests";
import { ownShapes } from "../../values/own-shapes";
import { nameOf } from "../../values/print";
import { NativePromise } from "../../values/promises";
import type { Reading } from "../../values/reading";
import type { ArgumentsShape } from "./arguments-shape";
import { looksMapped, passedToMap } from "./map-guard";

const NO_HANDLE: ShortcutHandle = { shortcut: undefined };

/** Gets the values of one key function or key class, on behalf of one user. */
export class GetterCalls {
  private readonly scope: Scope;
  /** Only a key function has one. */
  private readonly shape: ArgumentsShape | undefined;
  private handle = NO_HANDLE;

  constructor(
    private readonly keyClass: KeyClass,
    private readonly user: Entry,
  ) {
    this.scope = scopeOf(user);
    this.shape = ownShapes.get(keyClass.prototype) as ArgumentsShape | undefined;
  }

  /** The function that `getter` gives. */
  syncFunction(): (...args: unknown[]) => unknown {
    // Handing `args` on as an array would make V8 allocate it at every call, where spreading it does not.
    return (...args) => {
      const shortcut = this.shortcut();
      if (shortcut === undefined || args.length > 3) return this.get(...args);
      const reading = this.shape?.packFew(args[0], args[1], args[2]);
      return reading === undefined ? this.get(...args) : this.getPacked(shortcut, reading);
    };
  }

  /** The function that `asyncGetter` gives. */
  asyncFunction(): (...args: unknown[]) => Promise<unknown> {
    return (...args) => {
      const shortcut = this.shortcut();
      if (shortcut === undefined || args.length > 3) return this.getAsync(...args);
      const reading = this.shape?.packFew(args[0], args[1], args[2]);
      return (reading && hitByShortcut(shortcut, reading, this.scope, this.user)) ?? this.getAsync(...args);
    };
  }

  private shortcut(): CacheShortcut | undefined {
    return this.scope.phase === "open" ? (this.handle.shortcut ?? this.findShortcut()) : undefined;
  }

  private findShortcut(): CacheShortcut | undefined {
    const shortcut = this.shape && shortcutFor(this.shape.prototype, this.scope);
    this.handle = shortcut?.handle ?? NO_HANDLE;
    return shortcut;
  }

  private getPacked(shortcut: CacheShortcut, reading: Reading): unknown {
    try {
      return getByShortcut(shortcut, reading, this.scope, this.user);
    } catch (error) {
      throw thrownToCaller(error, this.keyFor([]), this.scope, this.user);
    }
  }

  private get(...args: unknown[]): unknown {
    return getForCaller(this.keyFor(args), this.scope, this.user);
  }

  private getAsync(...args: unknown[]): Promise<unknown> {
    try {
      return getKeyAsync(this.keyFor(args), this.scope, this.user);
    } catch (error) {
      return NativePromise.reject(error);
    }
  }

  /** The get reads the key at once and no user sees it, so a key function's needs no copy of its arguments. */
  private keyFor(args: unknown[]): Key {
    const { keyClass, shape } = this;
    if (looksMapped(args) && keyClass.length < 3) throw passedToMap(`The getter of ${nameOf(keyClass)}`, "get");
    return shape ? shape.bareKey(args) : new (keyClass as Constructor<Key, unknown[]>)(...args);
  }
}
