// The current scope, which follows a request's work through its awaits and callbacks.

import { AsyncLocalStorage } from "node:async_hooks";
import { checkFunction } from "../../declare/arguments";
import { checkDependency, Modifier, nameOfDependency, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { Optional } from "../../declare/modifiers";
import { NO_DEPS } from "../../declare/recipe";
import { RegistryError } from "../../errors";
import { notFound } from "../../kernel/bindings/errors";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { isProvided, lookUp, slotOf } from "../../kernel/bindings/lookup";
import { scopeOf, type Scope } from "../../kernel/bindings/scope";
import { installAmbient } from "../../kernel/construct/ambient";
import { dependentOf } from "../../kernel/construct/cycles";
import type { Entry } from "../../kernel/graph/entry";
import { scopeBehind, type Registry } from "../../registry";

/**
 * Takes the place of the current scope during the build of a value that the root keeps, such as a singleton, and in
 * whatever that build starts. All requests share that value, so it must not see the scope of the one that asked first.
 */
const KEPT_BY_ROOT = "kept by the root";

/** What the calling code has as its current scope. */
type Frame = Scope | typeof KEPT_BY_ROOT | undefined;

const frames = new AsyncLocalStorage<Frame>();

/** The frame in which the user's code runs for this build. A transient of the root has that of the build it is for. */
function frameFor(build: Entry | undefined): Frame {
  if (build?.owner.parent) return scopeOf(build);
  let outermost = build;
  while (outermost && !outermost.slot.keeps) outermost = dependentOf(outermost);
  return outermost && KEPT_BY_ROOT;
}

installAmbient({
  // An alias or an `all()` list runs none of the user's code, so it does not matter which scope is current for it.
  suits: (entry) => !(entry.slot.builds || entry.slot.keeps) || frames.getStore() === frameFor(entry),
  runFor: (entry, step, ...args) => frames.run(frameFor(entry), step, ...args),
});

function noCurrentScope(frame: Frame, name: string): RegistryError {
  if (frame === KEPT_BY_ROOT) {
    const explanation =
      `${name} was called in the build of a singleton or of a key's value, or in work that such a build started. ` +
      "That is shared by all requests, so it has no current scope. Make the call in a method that a request uses.";
    return new RegistryError("CAPTIVE", explanation, [name]);
  }
  const explanation = frame
    ? `${name} was called in a scope of another registry. Make the scope from the registry that provides this service.`
    : `${name} was called while no scope is current. Call it inside runInScope(scope, work), or in a handler that comes ` +
      "after expressScopes, fastifyScopes or honoScopes. A transient has a scope while it is built only if it is got from one.";
  return new RegistryError("NEEDS_SCOPE", explanation, [name]);
}

/** Calls `work`, and makes the scope current for all that it does and awaits. It does not dispose the scope. */
export function runInScope<Result>(scope: Registry, work: () => Result): Result {
  const frame = scopeBehind(scope, "The first argument of runInScope()");
  checkFunction(work, "The second argument of runInScope()");
  return frames.run(frame, work);
}

/** The scope of the request, or of the `runInScope` call, that the calling code belongs to. Outside any, it throws `NEEDS_SCOPE`. */
export function currentScope(): Registry {
  const frame = frames.getStore();
  if (typeof frame !== "object") throw noCurrentScope(frame, "currentScope()");
  return frame.registry as Registry;
}

class Current extends SelfResolving {
  constructor(private readonly target: Dependency) {
    super();
  }

  get name(): string {
    return `current(${nameOfDependency(this.target)})`;
  }

  resolve({ root }: Scope): () => unknown {
    return () => {
      const frame = frames.getStore();
      if (typeof frame === "object" && frame.root === root) return (frame.registry as Registry).get(this.target);
      if (frame === undefined && this.target instanceof Optional) return undefined;
      throw noCurrentScope(frame, this.name);
    };
  }

  /**
   * The target is got later, from a scope that may not exist yet. So all that `validate` can check is that it has a
   * provider.
   */
  partsIn(scope: Scope): readonly Dependency[] {
    const { target } = this;
    if (target instanceof Modifier || isProvided(scope, target) || lookUp(scope, slotOf(target))) return NO_DEPS;
    throw notFound(scope, slotOf(target));
  }
}

/**
 * Gives a function that gets the dependency from the current scope, so that a singleton can serve each request's user.
 * With `optional(x)`, that function gives `undefined` outside any scope.
 */
export function current<T>(dependency: Dependency<T>): Modifier<() => T> {
  checkDependency(dependency, "The argument of current()");
  return new Current(fixed(dependency)) as Modifier as Modifier<() => T>;
}
