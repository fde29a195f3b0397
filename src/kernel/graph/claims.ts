// Several entries can have the same object as their value, as when a factory returns one of its dependencies.
// Each takes a claim on the object, so that it is disposed only once, and not while another entry still has it.

import type { Callable } from "../../declare/recipe";
import { ASYNC_DISPOSE, DISPOSE } from "../../declare/symbols";
import { isReference } from "../../values/identity";

/** The value's own dispose method. `isOnlyOfItsClass` is a hint for speed, and does not change the answer. */
function ownDisposerOf(value: object, isOnlyOfItsClass?: boolean): Callable | undefined {
  const members = value as Record<PropertyKey, unknown>;
  try {
    // Reflect.get skips V8's inline caches, which take microseconds to fill and only pay off on a class's next
    // instance.
    const disposer: unknown = isOnlyOfItsClass
      ? (Reflect.get(value, ASYNC_DISPOSE) ?? Reflect.get(value, DISPOSE) ?? Reflect.get(value, "dispose"))
      : (members[ASYNC_DISPOSE] ?? members[DISPOSE] ?? members.dispose);
    return typeof disposer === "function" ? (disposer as Callable) : undefined;
  } catch {
    // A strict proxy throws for a member that it lacks.
    return undefined;
  }
}

function disposeItself(value: unknown): unknown {
  return ownDisposerOf(value as object)?.call(value);
}

/** What `take` returns for an object that another entry claimed first. It is the first claim's disposer that runs. */
const NOT_THE_OWNER: Callable = () => undefined;

/** A scope, as far as this file needs to know it. */
interface ScopeChain {
  readonly registry: object;
  readonly parent: ScopeChain | undefined;
}

/** Whether the value is the public `Registry` of this scope, or of a scope above it. */
function isRegistryAround(owner: ScopeChain | undefined, value: object): boolean {
  while (owner !== undefined && owner.registry !== value) owner = owner.parent;
  return owner !== undefined;
}

/**
 * Counts the entries that claim each disposable object. The object is disposed when the last claim ends, with the
 * disposer that the first claim chose.
 */
export class Claims {
  private readonly counts = new Map<unknown, number>();
  /**
   * The objects that came with `dispose: false`. An entry that passes one on must not run the object's own disposer.
   */
  private readonly borrowed = new WeakSet();
  /** The first claim's disposer, for each object whose first claim has ended while others remain. */
  private readonly ownersDisposers = new Map<unknown, Callable>();

  /**
   * Claims the value for an entry. `option` is the recipe's `dispose`. Returns the disposer to pass to `letGo` later,
   * or `undefined` if the entry has nothing to dispose.
   */
  take(
    owner: ScopeChain,
    value: unknown,
    option: Callable | false | undefined,
    isOnlyOfItsClass?: boolean,
  ): Callable | undefined {
    if (!isReference(value)) return option || undefined;
    // A factory may return the registry itself, which has a dispose method. Disposing the entry must not close it.
    if (!option && isRegistryAround(owner, value)) return undefined;
    if (option || this.has(value)) return this.add(value, option);
    if (!ownDisposerOf(value, isOnlyOfItsClass)) return undefined;
    if (option === false) this.borrowed.add(value);
    return this.borrowed.has(value) ? undefined : this.add(value, option);
  }

  /** As `take` with no option, for an object that is known to have a dispose method. */
  takeDisposable(owner: ScopeChain, value: object): Callable | undefined {
    if (isRegistryAround(owner, value) || (this.borrowed.has(value) && !this.has(value))) return undefined;
    return this.add(value, undefined);
  }

  private add(value: object, option: Callable | false | undefined): Callable {
    const count = this.counts.get(value) ?? 0;
    this.counts.set(value, count + 1);
    return count > 0 ? NOT_THE_OWNER : option || disposeItself;
  }

  /** Whether any entry has a claim on the value. */
  has(value: unknown): boolean {
    return this.counts.size > 0 && this.counts.has(value);
  }

  /** Records that the value is someone else's to dispose, unless an entry has claimed it already. */
  borrow(value: unknown): void {
    if (isReference(value) && ownDisposerOf(value) && !this.counts.has(value)) this.borrowed.add(value);
  }

  /** Ends one claim. If that was the last, returns the disposer to run. */
  letGo(value: unknown, disposer: Callable): Callable | undefined {
    const count = this.counts.get(value) ?? 0;
    if (count > 1) {
      this.counts.set(value, count - 1);
      if (disposer !== NOT_THE_OWNER) this.ownersDisposers.set(value, disposer);
      return undefined;
    }
    this.counts.delete(value);
    if (disposer !== NOT_THE_OWNER) return disposer;
    const ownersDisposer = this.ownersDisposers.get(value);
    this.ownersDisposers.delete(value);
    return ownersDisposer ?? disposer;
  }
}
