import type { Callable } from "../../declare/recipe";
import { ASYNC_DISPOSE, DISPOSE } from "../../declare/symbols";
import { isReference } from "../../values/identity";

function ownDisposerOf(value: object, isOnlyOfItsClass?: boolean): Callable | undefined {
  const members = value as Record<PropertyKey, unknown>;
  try {
    // Reflect.get skips V8's inline caches, which take microseconds to fill and only pay off on a class's next instance.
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

/** Stands in for the disposer of a slot that was not the first to hold its value. */
const NOT_THE_OWNER: Callable = () => undefined;

/** An owner, as far as this file needs to know it. */
interface ScopeChain {
  readonly registry: object;
  readonly parent: ScopeChain | undefined;
}

function isRegistryAround(owner: ScopeChain | undefined, value: object): boolean {
  while (owner !== undefined && owner.registry !== value) owner = owner.parent;
  return owner !== undefined;
}

/** Counts the slots that hold each disposable object, so that it is disposed once, when the last lets go, as the first one says. */
export class Claims {
  private readonly counts = new Map<unknown, number>();
  private readonly borrowed = new WeakSet();
  /** The disposers of owners that let go while others still held the object. */
  private readonly ownersDisposers = new Map<unknown, Callable>();

  /** Records that a slot holds the value. Returns what to pass to `letGo`, or `undefined` if nothing is owed. */
  take(
    owner: ScopeChain,
    value: unknown,
    option: Callable | false | undefined,
    isOnlyOfItsClass?: boolean,
  ): Callable | undefined {
    if (!isReference(value)) return option || undefined;
    // A registry outlives all that it holds, so a slot that passes it on neither owns nor borrows it.
    if (!option && isRegistryAround(owner, value)) return undefined;
    const count = this.counts.size === 0 ? 0 : (this.counts.get(value) ?? 0);
    if (count === 0 && !option) {
      if (!ownDisposerOf(value, isOnlyOfItsClass)) return undefined;
      if (option === false) this.borrowed.add(value);
      if (this.borrowed.has(value)) return undefined;
    }
    this.counts.set(value, count + 1);
    return count > 0 ? NOT_THE_OWNER : option || disposeItself;
  }

  /** Whether a slot owns the value. */
  has(value: unknown): boolean {
    return this.counts.size > 0 && this.counts.has(value);
  }

  /** Records that the value is someone else's, unless a slot already owns it. */
  borrow(value: unknown): void {
    if (isReference(value) && ownDisposerOf(value) && !this.counts.has(value)) this.borrowed.add(value);
  }

  /** Undoes one `take`. Returns the disposer to run, if that was the last. */
  letGo(value: unknown, disposer: Callable): Callable | undefined {
    const count = this.counts.get(value) ?? 0;
    if (count > 1) {
      this.counts.set(value, count - 1);
      if (disposer !== NOT_THE_OWNER) this.ownersDisposers.set(value, disposer);
      return undefined;
    }
    const ownersDisposer = this.ownersDisposers.get(value);
    this.counts.delete(value);
    this.ownersDisposers.delete(value);
    return ownersDisposer ?? disposer;
  }
}
