// Finds what was built from a token, for the calls that reach back into what is already built.

import { Key, Modifier } from "../../declare/dependency";
import type { Callable } from "../../declare/recipe";
import type { TypeId } from "../../declare/token";
import { badArgument } from "../../errors";
import { meantBy } from "../../values/handed-out";
import { ignore, isPromise } from "../../values/promises";
import { changeHooks } from "../bindings/change-hooks";
import { activeBindings, slotOf } from "../bindings/lookup";
import { unbind } from "../bindings/registration";
import type { Binding, Scope } from "../bindings/scope";
import { entriesOf, ownersOf } from "../bindings/storage";
import { KeyedEntry } from "../caches/cache";
import { dependentsOf, isWithin } from "../graph/edges";
import type { Entry } from "../graph/entry";
import { invalidateFor } from "../graph/invalidation";
import { noteCacheEnd } from "../graph/report";
import { dependentsWithin, type Origin } from "./dependents";

/** The entries and caches that anything built from the binding depends on: its values, or else its placeholder. */
export function originsOf(binding: Binding, scope: Scope): Origin[] {
  if (!binding.keeps) return binding.placeholder ? [binding.placeholder] : [];
  return ownersOf(binding, scope).flatMap(
    (owner) => owner.caches?.get(binding) ?? owner.entries.get(binding) ?? binding.entry ?? [],
  );
}

/** The binding, and its scoped variant if it has one. */
export function withVariant(binding: Binding): Binding[] {
  return binding.scopedVariant ? [binding, binding.scopedVariant] : [binding];
}

/** The binding, and if it is temporary, those that it hides. */
function withHidden(binding: Binding): Binding[] {
  if (binding.role !== "temporary") return withVariant(binding);
  const { scope, recipe } = binding;
  return bindingsInSight(scope, recipe.token).filter((other) => other.scope === scope);
}

/**
 * Drops a value, or all of a key class's, with all that was built from it. Invalidating an alias also invalidates its
 * target. Returns the promise of the change hooks, if any are installed.
 */
export function invalidateValue(scope: Scope, target: TypeId | Key, matches?: Callable): Promise<unknown> | undefined {
  scope.root.runningTree?.interrupt();
  const stale: Entry[][] = [];
  const targets = new Set([target instanceof Key ? meantBy(target) : target]);
  for (const current of targets) {
    const key = current instanceof Key ? current : undefined;
    scope.root.watchers?.forEach((watcher) => watcher.onInvalidating(current));
    stale.push(dependentsWithin(scope, [scope.root.placeholderFor(slotOf(current))]));
    for (const binding of activeBindings(scope, slotOf(current)).flatMap(withHidden)) {
      const { kind, deps = [] } = binding.recipe;
      const isOfKey = (entry: Entry): boolean => !key || (entry instanceof KeyedEntry && entry.isTransientOf(key));
      // A `useValue` cannot be built again, so it stays, and only what was built from it goes.
      if (kind === "value") stale.push(entriesOf(binding, scope).flatMap(dependentsOf));
      else if (binding.keeps) stale.push(entriesOf(binding, scope, key));
      else stale.push(dependentsWithin(scope, originsOf(binding, scope)).filter(isOfKey));
      if (kind === "alias") for (const next of deps) if (!(next instanceof Modifier)) targets.add(next);
    }
  }
  // The predicate sees every key before any is dropped, so that nothing is lost if it throws.
  const isMatch = (entry: Entry): unknown => !matches || (entry instanceof KeyedEntry && accepts(matches, entry));
  const entries = stale.flat().filter(isMatch);
  const sent = changeHooks?.invalidating(scope, targets, entries, matches !== undefined);
  invalidateFor([...targets], entries);
  return sent;
}

function accepts(predicate: Callable, entry: KeyedEntry): unknown {
  const answer = predicate(entry.keyToShow());
  if (!isPromise(answer)) return answer;
  answer.catch(ignore);
  throw badArgument(
    "The predicate of invalidate() gave a promise, which would count as true for every key. Await what it needs beforehand.",
  );
}

/**
 * Every binding of the token that something in the scope may have been built from, also one that is shadowed by now.
 */
export function bindingsInSight(scope: Scope, token: TypeId): Binding[] {
  const { chosen, link } = scope.root;
  const others = [...activeBindings(scope, token), chosen.get(token), link?.bindingFor(token, scope, false)];
  const bindings = new Set(others.flatMap((binding) => (binding ? withVariant(binding) : [])));
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (const binding of ownBindings(current, token)) bindings.add(binding);
  }
  return [...bindings];
}

/** The bindings that the scope itself has for the token. */
export function ownBindings(scope: Scope, token: TypeId): Binding[] {
  const bindings: Binding[] = [];
  for (let binding = scope.bindings.get(token); binding; binding = binding.beneath) {
    bindings.push(...withVariant(binding));
  }
  return bindings;
}

/** What was built from the token, in or under the scope. */
export function builtFrom(scope: Scope, token: TypeId, bindings: readonly Binding[]): Entry[] {
  scope.root.runningTree?.interrupt();
  const origins = bindings.flatMap((binding) => originsOf(binding, scope));
  return dependentsWithin(scope, [...origins, scope.root.placeholderFor(token)]);
}

/**
 * Ends the use of a binding in and under the scope, and removes its caches there. Returns the entries that it has
 * there, which the caller must invalidate.
 */
export function retire(binding: Binding, scope: Scope): Entry[] {
  const { keeps, placeholder } = binding;
  binding.retired ||= binding.scope === scope;
  if (!keeps || (binding.scope !== scope && binding.recipe.lifetime === "singleton")) return [];
  // A named scope above this one may own a value of the binding. The binding still serves that scope, so the value
  // stays.
  const entries = [...entriesOf(binding, scope), ...(placeholder ? [placeholder] : [])].filter(({ owner }) =>
    isWithin(owner, scope),
  );
  for (const owner of ownersOf(binding, scope).filter((each) => isWithin(each, scope))) {
    const cache = owner.caches?.get(binding);
    if (cache) noteCacheEnd(owner, cache);
    cache?.eviction?.stop();
    owner.caches?.delete(binding);
  }
  return entries;
}

/** Takes a binding out for good. Gives its entries, and what was built from them. */
export function removeProvider(binding: Binding): Entry[] {
  const { scope, retired } = binding;
  if (retired || scope.phase !== "open") return [];
  scope.root.runningTree?.interrupt();
  const dependents = dependentsWithin(
    scope,
    withVariant(binding).flatMap((each) => originsOf(each, scope)),
  );
  unbind(binding);
  scope.root.removals++;
  return dependents.concat(withVariant(binding).flatMap((each) => retire(each, scope)));
}
