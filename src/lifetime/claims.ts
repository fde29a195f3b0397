import type { Callable } from "../declare/recipe";
import { isReference } from "../values/identity";
import { ASYNC_DISPOSE, DISPOSE } from "../declare/symbols";

function ownDisposerOf(value: object): Callable | undefined {
  const members = value as Record<PropertyKey, unknown>;
  try {
    const disposer = members[ASYNC_DISPOSE] ?? members[DISPOSE] ?? members.dispose;
    return typeof disposer === "function" ? (disposer as Callable) : undefined;
  } catch {
    // A strict proxy throws for a member that it lacks.
    return undefined;
  }
}

function disposeItself(value: unknown): unknown {
  return ownDisposerOf(value as object)?.call(value);
}

/** Counts the slots that hold each disposable object, so that it is disposed once, when the last lets go. */
export class Claims {
  private readonly counts = new Map<unknown, number>();
  private readonly borrowed = new WeakSet();
  /** `dispose` options of slots that let go while others still held the object. */
  private readonly bequests = new Map<unknown, Callable>();

  /** Records that a slot holds the value. Returns what to pass to `letGo`, or `undefined` if nothing is owed. */
  take(value: unknown, option: Callable | false | undefined): Callable | undefined {
    if (!isReference(value)) return option || undefined;
    const count = this.counts.size === 0 ? 0 : (this.counts.get(value) ?? 0);
    if (count === 0 && !option) {
      if (!ownDisposerOf(value)) return undefined;
      if (option === false) this.borrowed.add(value);
      if (this.borrowed.has(value)) return undefined;
    }
    this.counts.set(value, count + 1);
    return option || disposeItself;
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
      if (disposer !== disposeItself) this.bequests.set(value, disposer);
      return undefined;
    }
    const bequest = this.bequests.get(value);
    this.counts.delete(value);
    if (bequest) this.bequests.delete(value);
    return bequest ?? disposer;
  }
}
