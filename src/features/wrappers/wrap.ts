// Adds wrappers to a scope, and finds those that apply to a get.

import type { TypeId } from "../../declare/token";
import { Member } from "../../kernel/bindings/inner-modifiers";
import { announce } from "../../kernel/bindings/registration";
import type { Binding, OuterBinding, OuterBindings, Scope } from "../../kernel/bindings/scope";
import { dependentsOf, isWithin, subtreeOf } from "../../kernel/graph/edges";
import type { Entry } from "../../kernel/graph/entry";
import { invalidate, invalidateForProviders } from "../../kernel/graph/invalidation";
import { outersOf } from "../../kernel/graph/outer-entries";
import { bindingsInSight, builtFrom, originsOf, ownBindings } from "../../kernel/resolve/changes";
import { dependentsWithin } from "../../kernel/resolve/dependents";
import { record } from "../plugins/journal";
import { chainFrom, RedirectedAlias, type Chain } from "./aliases";
import { StandIn } from "./stand-ins";
import { CheckedWrapper } from "./wrapper";
import { WrapperBinding } from "./wrapper-binding";

/**
 * A node of the tree in which a wrapper remembers its bindings. The path to a node is a chain of aliases and their
 * provider, and `binding` is what the wrapper has put in front of that chain.
 */
interface Applied {
  binding?: Binding;
  readonly longer: WeakMap<Binding, Applied>;
}

const wrappersByScope = new WeakMap<Scope, Map<TypeId, Set<CheckedWrapper>>>();
const appliedByWrapper = new WeakMap<CheckedWrapper, Applied>();

/** Whether the scope itself has a wrapper for the token. */
export function hasWrapper(scope: Scope, token: TypeId): boolean {
  return wrappersByScope.get(scope)?.has(token) ?? false;
}

function appliedIn<K extends object>(map: WeakMap<K, Applied>, key: K): Applied {
  const applied = map.get(key) ?? { longer: new WeakMap() };
  map.set(key, applied);
  return applied;
}

/** The binding that passes the values of `inner` through the wrapper. It is the same for as long as its chain is. */
function apply(wrapper: CheckedWrapper, inner: Binding, scope: Scope): Binding {
  const chain = chainFrom(inner, scope);
  let applied = appliedIn(appliedByWrapper, wrapper);
  for (const binding of [...chain.aliases, chain.provider]) applied = appliedIn(applied.longer, binding);
  applied.binding ??= bindChain(wrapper, chain);
  return applied.binding;
}

function bindChain(wrapper: CheckedWrapper, { aliases, provider, key }: Chain): Binding {
  // The binding belongs to the deepest scope among the wrapper's and the chain's, so that its values outlive none of
  // them.
  let deepest = wrapper.scope;
  for (const { scope } of [...aliases, provider]) if (isWithin(scope, deepest)) deepest = scope;

  let target = new Member(new WrapperBinding(wrapper, provider, aliases, deepest), key);
  for (const alias of [...aliases].reverse()) target = new Member(new RedirectedAlias(alias, target, wrapper.token));
  return target.binding;
}

/** Fills the kernel's seam for one root and its scopes. */
class RootWrappers implements OuterBindings {
  /** The tokens that have ever been wrapped. */
  readonly tokens = new WeakSet<TypeId>();

  has(token: TypeId): boolean {
    return this.tokens.has(token);
  }

  around(binding: Binding, scope: Scope, token: TypeId): Binding {
    if (!this.has(token) || binding.recipe.kind === "fromScope") return binding;
    const wrappers: CheckedWrapper[] = [];
    for (let current: Scope | undefined = scope; current; current = current.parent) {
      for (const wrapper of wrappersByScope.get(current)?.get(token) ?? []) wrappers.push(wrapper);
    }
    wrappers.sort((a, b) => a.order - b.order);
    return wrappers.reduce((inner, wrapper) => apply(wrapper, inner, scope), binding);
  }

  /**
   * Keeps the old wrapped values that may be needed as stand-ins. The cache's owner wraps the new value at once. A
   * scope's own wrappers run only at its next get, so their old values are kept only if that get might have to wait.
   */
  beforeReplacing(stale: Entry, next: Entry, ownersView: OuterBinding | undefined): void {
    for (const outer of outersOf(stale)) {
      const old = outer instanceof StandIn ? outer.old : outer;
      const { slot } = old;
      if (!(slot instanceof WrapperBinding) || slot.entryFor(next)?.state === "ready") continue;
      if (outer instanceof StandIn && outer.isPastTime()) continue;
      if (slot === ownersView || slot.mayWait()) slot.standIns.add(old, next);
    }
  }

  forget(scope: Scope): void {
    wrappersByScope.delete(scope);
  }
}

/**
 * What was built from the token in or under the scope, also from the providers that scopes under it have of their own.
 */
function builtFromAnyProvider(scope: Scope, token: TypeId): Entry[] {
  const stale = builtFrom(scope, token, bindingsInSight(scope, token));
  if (!scope.root.shadowed.has(token)) return stale;
  const below = subtreeOf(scope).slice(1);
  return stale.concat(
    below.flatMap((each) =>
      dependentsWithin(
        each,
        ownBindings(each, token).flatMap((binding) => originsOf(binding, each)),
      ),
    ),
  );
}

/** Puts a wrapper around a token's values. Returns the function that takes it off again. */
export function addWrapper(scope: Scope, token: TypeId, given: unknown): () => void {
  const wrapper = new CheckedWrapper(scope, token, given);
  const { root } = scope;
  const stale = builtFromAnyProvider(scope, token);
  const rootWrappers = root.outerBindings instanceof RootWrappers ? root.outerBindings : new RootWrappers();
  root.outerBindings = rootWrappers;
  rootWrappers.tokens.add(token);
  const byToken = wrappersByScope.get(scope) ?? new Map<TypeId, Set<CheckedWrapper>>();
  wrappersByScope.set(scope, byToken);
  byToken.set(token, (byToken.get(token) ?? new Set()).add(wrapper));
  announce(scope, token, false);
  const remove = record(root, removeWrapper.bind(undefined, wrapper));
  invalidateForProviders(token, stale);
  return () => invalidate(remove());
}

function removeWrapper(wrapper: CheckedWrapper): Entry[] {
  const { scope, token } = wrapper;
  if (scope.phase !== "open") return [];
  wrapper.isRemoved = true;
  const byToken = wrappersByScope.get(scope);
  byToken?.get(token)?.delete(wrapper);
  if (byToken?.get(token)?.size === 0) byToken.delete(token);
  announce(scope, token, false);
  return dependentsOf(wrapper.placeholder);
}
