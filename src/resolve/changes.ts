// The calls that reach back into what is already built: invalidate, override and replace.

import { activeBindings, slotOf, wrapped } from "../bindings/lookup";
import { bind, unbind } from "../bindings/registration";
import { remote } from "../bindings/remote";
import type { Binding, Scope } from "../bindings/scope";
import { entriesOf, ownersOf } from "../bindings/storage";
import { KeyedEntry } from "../cache/cache";
import { Key, Modifier } from "../declare/dependency";
import type { Callable, Recipe } from "../declare/recipe";
import type { TypeId } from "../declare/token";
import type { Entry } from "../lifetime/entry";
import { invalidate } from "../lifetime/invalidation";
import { holdersOf, isWithin } from "../lifetime/links";
import { dependentsWithin, type Trace } from "./dependents";

/** What something built from the binding holds: its values, or its mark if it keeps none. */
export function tracesOf(binding: Binding, scope: Scope): Trace[] {
  if (!binding.keeps) return binding.mark ? [binding.mark] : [];
  return ownersOf(binding, scope).flatMap(
    (owner) => owner.caches?.get(binding) ?? owner.entries.get(binding) ?? binding.entry ?? [],
  );
}

/** The binding, and its other half if it has one. */
export function withTwin(binding: Binding): Binding[] {
  return binding.twin ? [binding, binding.twin] : [binding];
}

/** The binding, and if it is an override, those that come back when it is restored. */
function withOverridden(binding: Binding): Binding[] {
  if (binding.role !== "override") return withTwin(binding);
  const { scope, recipe } = binding;
  return bindingsInSight(scope, recipe.token).filter((other) => other.scope === scope);
}

/** Drops a value, or all of a key class's, with all that was built from it. An alias leads on to its target. Gives what a store has yet to confirm. */
export function invalidateValue(scope: Scope, target: TypeId | Key, matches?: Callable): Promise<unknown> | undefined {
  scope.family.runningTree?.interrupt();
  const stale: Entry[][] = [];
  const targets = new Set([target]);
  for (const current of targets) {
    const key = current instanceof Key ? current : undefined;
    stale.push(dependentsWithin(scope, [scope.family.markOf(slotOf(current))]));
    for (const binding of activeBindings(scope, slotOf(current)).flatMap(withOverridden)) {
      const { kind, deps = [] } = binding.recipe;
      const isOfKey = (entry: Entry): boolean => !key || (entry instanceof KeyedEntry && entry.isTransientOf(key));
      // A given value cannot be built again, so it stays.
      if (kind === "value") stale.push(entriesOf(binding, scope).flatMap(holdersOf));
      else if (binding.keeps) stale.push(entriesOf(binding, scope, key));
      else stale.push(dependentsWithin(scope, tracesOf(binding, scope)).filter(isOfKey));
      if (kind === "alias") for (const next of deps) if (!(next instanceof Modifier)) targets.add(next);
    }
  }
  // The predicate sees every key before any is dropped, so that nothing is lost if it throws.
  const isMatch = (entry: Entry): unknown => !matches || (entry instanceof KeyedEntry && matches(entry.keyToShare()));
  const entries = stale.flat().filter(isMatch);
  const sent = remote?.invalidating(scope, targets, entries, matches !== undefined);
  invalidate(entries);
  return sent;
}

/** Every binding of the token that something in the scope may have been built from, also one that is shadowed by now. */
export function bindingsInSight(scope: Scope, token: TypeId): Binding[] {
  const { chosen, link } = scope.family;
  const bindings = new Set([...activeBindings(scope, token), chosen.get(token), link?.bindingFor(token, scope, false)]);
  for (let current: Scope | undefined = scope; current; current = current.parent) {
    for (let binding = current.bindings.get(token); binding; binding = binding.beneath) bindings.add(binding);
  }
  return [...bindings].flatMap((binding) => (binding ? withTwin(binding) : []));
}

/** What was built from the token, in or under the scope. */
export function builtFrom(scope: Scope, token: TypeId, bindings: readonly Binding[]): Entry[] {
  scope.family.runningTree?.interrupt();
  const outers = activeBindings(scope, token)
    .map((binding) => wrapped(binding, scope, token))
    .filter(({ inner }) => inner);
  const traces = bindings.concat(outers).flatMap((binding) => tracesOf(binding, scope));
  return dependentsWithin(scope, [...traces, scope.family.markOf(token)]);
}

/** Takes what a binding that will never be used again owns in or under the scope. */
export function retire(binding: Binding, scope: Scope): Entry[] {
  const { keeps, mark } = binding;
  binding.retired ||= binding.scope === scope;
  if (!keeps || (binding.scope !== scope && binding.recipe.lifetime === "singleton")) return [];
  // What a named scope above keeps is still used there.
  const entries = [...entriesOf(binding, scope), ...(mark ? [mark] : [])].filter(({ owner }) => isWithin(owner, scope));
  for (const owner of ownersOf(binding, scope).filter((each) => isWithin(each, scope))) {
    owner.caches?.get(binding)?.eviction?.stop();
    owner.caches?.delete(binding);
  }
  return entries;
}

/** Changes a token's provider for good. Overrides of it stay on top. */
export function replace(scope: Scope, recipe: Recipe): void {
  const { token } = recipe;
  const inSight = bindingsInSight(scope, token);
  const replaced = inSight.filter((binding) => binding.role !== "override" || binding.scope !== scope);
  const stale = builtFrom(scope, token, inSight);
  bind(scope, recipe, "replacement");
  invalidate(stale.concat(replaced.flatMap((binding) => retire(binding, scope))));
}

/** Puts a provider on top of a token's others. Returns the function that takes it off again. */
export function override(scope: Scope, recipe: Recipe): () => void {
  const { token } = recipe;
  const stale = builtFrom(scope, token, bindingsInSight(scope, token));
  let binding: Binding | undefined = bind(scope, recipe, "override");
  invalidate(stale.concat(remote?.overridden(scope) ?? []));
  return () => {
    const restored = binding;
    binding = undefined;
    if (!restored || scope.phase !== "open") return;
    // Only the override on top can have anything built from it.
    const dependents = scope.bindings.get(token) === restored ? builtFrom(scope, token, [restored]) : [];
    unbind(restored);
    invalidate(dependents.concat(retire(restored, scope), remote?.overridden(scope) ?? []));
  };
}
