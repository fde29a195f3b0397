// The ways to get a value from the current scope.

import { checkDependency, Modifier, nameOfDependency, type Dependency } from "../../declare/dependency";
import { fixed } from "../../declare/fixed-key";
import { Optional } from "../../declare/modifiers";
import { NO_DEPS } from "../../declare/recipe";
import { hasCode, RegistryError } from "../../errors";
import { notFound } from "../../kernel/bindings/errors";
import { SelfResolving } from "../../kernel/bindings/inner-modifiers";
import { isProvided, lookUp, slotOf } from "../../kernel/bindings/lookup";
import { Scope } from "../../kernel/bindings/scope";
import { isAnswering } from "../../kernel/graph/entry";
import type { Registry } from "../../registry";
import { currentFrame, KEPT_BY_ROOT, scopeIn, type Frame } from "./frames";

function noCurrentScope(frame: Frame, name: string): RegistryError {
  if (frame === KEPT_BY_ROOT) {
    const explanation =
      `${name} was called in the build of a singleton or of a key's value, or in work that such a build started. ` +
      "That is shared by all requests, so it has no current scope. Make the call in a method that a request uses. " +
      "For code that runs anywhere, such as a logger, inject optionalCurrent(x).";
    return new RegistryError("CAPTIVE", explanation, [name]);
  }
  const explanation = frame
    ? `${name} was called in a scope of another registry. Make the scope from the registry that provides this service.`
    : `${name} was called while no scope is current. Call it inside runInScope(scope, work), or in a handler that comes ` +
      "after a scope middleware, such as expressScopes. A transient has a scope while it is built only if it is got from one.";
  return new RegistryError("NEEDS_SCOPE", explanation, [name]);
}

/** The scope of the request, or of the `runInScope` call, that the calling code belongs to. Outside any, it throws `NEEDS_SCOPE`. */
export function currentScope(): Registry {
  const frame = currentFrame();
  const scope = scopeIn(frame);
  if (!scope) throw noCurrentScope(frame, "currentScope()");
  return scope.registry as Registry;
}

class Current extends SelfResolving {
  constructor(protected readonly target: Dependency) {
    super();
  }

  get name(): string {
    return `current(${nameOfDependency(this.target)})`;
  }

  resolve({ root }: Scope): () => unknown {
    return () => {
      const frame = currentFrame();
      const scope = scopeIn(frame);
      if (scope?.root === root) return (scope.registry as Registry).get(this.target);
      if (frame === undefined && this.target instanceof Optional) return undefined;
      throw noCurrentScope(frame, this.name);
    };
  }

  override get madeFrom(): readonly Dependency[] {
    return [this.target];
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

class OptionalCurrent extends Current {
  override get name(): string {
    return `optionalCurrent(${nameOfDependency(this.target)})`;
  }

  override resolve({ root }: Scope): () => unknown {
    return () => {
      const scope = currentFrame();
      if (!(scope instanceof Scope) || scope.root !== root || !scope.parent || !isAnswering(scope)) return undefined;
      try {
        return (scope.registry as Registry).get(this.target);
      } catch (error) {
        // A closing scope still gives its disposers the values that are alive, but builds no others.
        if (scope.phase !== "open" && hasCode(error, "DISPOSED")) return undefined;
        throw error;
      }
    };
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

/**
 * As `current`, but the function gives `undefined` wherever there is no live request: outside one, in the build of a
 * shared value, and after the scope's end. It is what a logger should use.
 */
export function optionalCurrent<T>(dependency: Dependency<T>): Modifier<() => T | undefined> {
  checkDependency(dependency, "The argument of optionalCurrent()");
  return new OptionalCurrent(fixed(dependency)) as Modifier as Modifier<() => T | undefined>;
}
