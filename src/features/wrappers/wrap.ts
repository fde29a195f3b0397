// Adds wrappers to a scope, and finds those that apply to a get.

import { Modifier } from "../../declare/dependency";
import type { TypeId } from "../../declare/token";
import { lookUpInner, slotOf } from "../../kernel/bindings/lookup";
import { announce } from "../../kernel/bindings/registration";
import type { Binding, OuterBindings, Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import { isPlainCaller } from "../../kernel/graph/delivery";
import { dependentsOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { bindingsInSight, builtFrom, retire } from "../../kernel/resolve/changes";
import { record } from "../plugins/journal";
import { TokenWrapping } from "./wrapper";

const wrappersByScope = new WeakMap<Scope, Map<TypeId, readonly TokenWrapping[]>>();

/** Whether the scope itself has a wrapper for the token. */
export function hasWrapper(scope: Scope, token: TypeId): boolean {
  return wrappersByScope.get(scope)?.has(token) ?? false;
}

class RootWrappers implements OuterBindings {
  readonly tokens = new WeakSet<TypeId>();

  has(token: TypeId): boolean {
    return this.tokens.has(token);
  }

  around(binding: Binding, scope: Scope, token: TypeId, aliases = 0): Binding {
    if (!this.has(token) || binding.recipe.kind === "fromScope") return binding;
    const wrappings: TokenWrapping[] = [];
    for (let current: Scope | undefined = scope; current; current = current.parent)
      wrappings.push(...(wrappersByScope.get(current)?.get(token) ?? []));
    wrappings.sort((a, b) => a.order - b.order);
    return wrappings.reduce((inner, wrapping) => wrapping.around(inner, originOf(inner, scope, aliases)), binding);
  }
}

// A longer chain is taken for a circle, which the build reports.
const MOST_ALIASES = 20;

/** The binding whose lifetime a binding's values have: its own, or for an alias its target's. */
export function originOf(binding: Binding, scope: Scope, aliases = 0): Binding {
  const [target] = binding.recipe.kind === "alias" && aliases < MOST_ALIASES ? (binding.recipe.deps ?? []) : [];
  const inner = target === undefined || target instanceof Modifier ? undefined : lookUpInner(scope, slotOf(target));
  // A bounded cache may drop the value at any time.
  if (!inner || inner.recipe.bounds) return binding;
  const wrappers = scope.root.outerBindings as RootWrappers | undefined;
  return originOf(wrappers?.around(inner, scope, inner.recipe.token, aliases + 1) ?? inner, scope, aliases + 1);
}

/** Puts a wrapper around a token's values. Returns the function that takes it off again. */
export function addWrapper(scope: Scope, token: TypeId, wrapper: unknown): () => void {
  let wrapping: TokenWrapping | undefined = new TokenWrapping(scope, token, wrapper);
  const byToken = wrappersByScope.get(scope) ?? new Map<TypeId, readonly TokenWrapping[]>();
  const change = (wrappings: readonly TokenWrapping[]): void => {
    if (wrappings.length > 0) byToken.set(token, wrappings);
    else byToken.delete(token);
    announce(scope, token, false);
  };
  // What earlier wrappers have made stays, to be wrapped in turn.
  const stale = new Set(builtFrom(scope, token, bindingsInSight(scope, token)));
  const isOuter = (entry: Entry): boolean =>
    bindingOf(entry)?.inner !== undefined && bindingOf(entry)?.recipe.token === token;
  for (const entry of stale)
    if (isOuter(entry))
      for (const dependent of dependentsOf(entry)) if (!isPlainCaller(dependent)) stale.add(dependent);
  wrappersByScope.set(scope, byToken);
  scope.root.outerBindings ??= new RootWrappers();
  (scope.root.outerBindings as RootWrappers).tokens.add(token);
  change([...(byToken.get(token) ?? []), wrapping]);
  const remove = (): Entry[] => {
    const removed = wrapping;
    wrapping = undefined;
    if (!removed || scope.phase !== "open") return [];
    change(byToken.get(token)?.filter((other) => other !== removed) ?? []);
    return dependentsOf(removed.placeholder).concat(removed.own.flatMap((binding) => retire(binding, scope)));
  };
  record(scope.root, remove);
  invalidate([...stale].filter((entry) => !isOuter(entry)));
  return () => invalidate(remove());
}
